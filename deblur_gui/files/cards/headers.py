"""Making a header safe to use."""

import re
from collections.abc import Iterable

from astropy.io import fits

BLOCK = 2880  # bytes: every header and every data part fills whole blocks
COMMENTARY = ("", "COMMENT", "HISTORY")
# Cards that describe how one HDU was stored, and would be wrong on any other.
STORAGE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|GROUPS|BZERO|BSCALE|Z?BLANK|CHECKSUM|DATASUM"
    r"|DATAM(IN|AX)|IRAF-(MIN|MAX|BPX)|EXT(NAME|VER|LEVEL)|INHERIT|NEXTEND|END"
    r"|TFIELDS|T(TYPE|FORM|BCOL|SCAL|ZERO|NULL|UNIT|DISP|DIM)\d+|THEAP"
)


def printable(text: str) -> str:
    """Text as FITS allows it: anything but printable ASCII is written as its escape."""
    return re.sub(r"[^ -~]", lambda found: found[0].encode("unicode_escape").decode(), text)


def mended(cards: Iterable[fits.Card]) -> tuple[fits.Header, list[str]]:
    """A header of valid cards only, and a note if any were beyond repair."""
    kept, dropped = [], 0
    for card in cards:
        try:
            card.verify("silentfix+exception")
            copy = fits.Card.fromstring(card.image)
            copy.verify("exception")
            if not (copy.image.isascii() and copy.image.isprintable()):
                raise ValueError(copy.image)
            copy.value  # noqa: B018 (parsing is lazy)
            kept.append(copy)
        except (fits.VerifyError, ValueError, TypeError):
            dropped += 1
    notes = [f"Unreadable header cards were left out: {dropped}."] if dropped else []
    return fits.Header(kept), notes


def inherit(header: fits.Header, primary: fits.Header) -> None:
    """Add to an extension's header what an empty primary says of the whole observation."""
    own = set(header)
    for card in primary.cards:
        if card.keyword in COMMENTARY or not (
            card.keyword in own or STORAGE.fullmatch(card.keyword)
        ):
            header.append(card, useblanks=False, end=True)

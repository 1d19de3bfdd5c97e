"""FITS keywords in XISF. Their WCS counts rows from the bottom, though the top is stored first."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from astropy.io.fits import Card, Header

from deblur_gui.files.cards.headers import COMMENTARY, STORAGE, mended, printable
from deblur_gui.files.cards.hints import is_top_down, text
from deblur_gui.files.cards.references import without_loose_ends
from deblur_gui.files.frame import Frame
from deblur_gui.files.wcs import silence_astropy, with_rows_reversed

Keyword = dict[str, str]
_PARTS = ("name", "value", "comment")


def header_from(
    keywords: Iterable[Keyword], rows: int, by_pixinsight: bool
) -> tuple[Header, list[str]]:
    """For the rows as they are stored, and a note if any card was beyond repair."""

    def cards() -> Iterator[Card]:
        for each in keywords:
            name, value, comment = (printable(each.get(key, "")) for key in _PARTS)
            with suppress(ValueError):
                if name.strip() in COMMENTARY:
                    yield Card(name.strip(), f"{value} {comment}".strip())
                else:
                    yield Card(name, _typed(value.strip()), comment)

    silence_astropy()
    header, notes = mended(cards())
    # Capture programs say TOP-DOWN, and mean it for their WCS too. PixInsight only inherits it.
    by_pixinsight |= text(header, "PROGRAM").startswith("PIXINSIGHT")
    if by_pixinsight or not is_top_down(header):
        header = with_rows_reversed(header, rows)
    header["ROWORDER"] = "TOP-DOWN"
    return header, notes


def keywords_of(frame: Frame, history: Iterable[str]) -> Iterator[Keyword]:
    header = Header() if frame.header is None else without_loose_ends(frame.header, ())[0]
    if is_top_down(header):
        header = with_rows_reversed(header, frame.shape[0])
    header.remove("ROWORDER", ignore_missing=True, remove_all=True)
    for line in history:
        header.add_history(printable(line))
    for card in header.cards:
        if card.keyword in COMMENTARY:
            yield {"name": card.keyword or "COMMENT", "value": "", "comment": str(card.value)}
        elif not STORAGE.fullmatch(card.keyword):
            yield {"name": card.keyword, "value": _as_text(card.value), "comment": card.comment}


def _typed(value: str) -> Any:
    if len(value) > 1 and value[0] == value[-1] == "'":
        return value[1:-1].replace("''", "'").rstrip()
    with suppress(ValueError):
        return int(value)
    with suppress(ValueError):
        if math.isfinite(number := float(value.upper().replace("D", "E"))):
            return number
    return {"T": True, "F": False}.get(value, value)


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "T" if value else "F"
    if isinstance(value, str):
        return "'{}'".format(value.replace("'", "''"))
    return str(value).upper() if isinstance(value, int | float) else ""

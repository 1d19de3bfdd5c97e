"""The extensions that a header's cards refer to, which must go wherever the cards go."""

import re
from collections.abc import Iterable
from typing import Any

from astropy.io import fits

from deblur_gui.files.cards.headers import mended
from deblur_gui.files.cards.hints import text

DISTORTION_TABLES = ("D2IMARR", "WCSDVARR")
BEAMS = "BEAMS"
_OF_DISTORTIONS = {
    "WCSDVARR": r"(C[PQ]DIS|C[PQ]ERR|D[PQ])\d[A-Z]?(\..*)?",
    "D2IMARR": r"(D2IMDIS|D2IMERR|D2IM)\d?(\..*)?|AXISCORR",
}
_TABLE_NAME = re.compile(r"PS(\d\d?)_0([A-Z]?)")
_OF_AN_AXIS = r"(C(TYPE|RPIX|RVAL|DELT|UNIT){0}|P[SV]{0}_\d+){1}"
# ESO's files name an image's extensions of errors and flags, which describe only the input.
_OF_COMPANIONS = ("SCIDATA", "ERRDATA", "QUALDATA")


def tables_of(header: fits.Header, hdus: Iterable[Any]) -> tuple[Any, ...]:
    """Copies, with mended headers."""
    named = {BEAMS, *(name for name, _ in _tabulated_axes(header))}
    return tuple(
        type(hdu)(hdu.data.copy(), mended(hdu.header.cards)[0])
        for hdu in hdus
        if (type(hdu) is fits.ImageHDU and hdu.name in DISTORTION_TABLES and hdu.data is not None)
        or (type(hdu) is fits.BinTableHDU and hdu.name in named)
    )


def without_loose_ends(header: fits.Header, tables: Iterable[Any]) -> tuple[fits.Header, list[str]]:
    """Without the cards that refer to anything but these tables; and what is lost by that."""
    present, patterns, lost = {table.name for table in tables}, [*_OF_COMPANIONS], []
    for name, pattern in _OF_DISTORTIONS.items():
        kinds = (text(header, key) for key in header if re.fullmatch(pattern, key))
        if name not in present and (name == "D2IMARR" or "LOOKUP" in kinds):
            patterns.append(pattern)
            lost += ["the look-up tables of the distortion"] * _has(header, pattern)
    for name, pattern in _tabulated_axes(header):
        if name not in present:
            patterns.append(pattern)
            lost.append(f"the coordinates in the table {name}")
    if BEAMS not in present and "CASAMBM" in header:
        patterns.append("CASAMBM")
        lost.append("the planes' beams")
    loose = re.compile("|".join(patterns))
    kept = [card for card in header.cards if not loose.fullmatch(card.keyword)]
    return fits.Header(kept, copy=True), list(dict.fromkeys(lost))


def _has(header: fits.Header, pattern: str) -> bool:
    return any(re.fullmatch(pattern, key) for key in header)


def _tabulated_axes(header: fits.Header) -> list[tuple[str, str]]:
    """For each axis of the kind -TAB: the name of its table, and the pattern of its keywords."""
    return [
        (text(header, found[0]), _OF_AN_AXIS.format(*found.groups()))
        for found in filter(None, map(_TABLE_NAME.fullmatch, header))
        if text(header, f"CTYPE{found[1]}{found[2]}").endswith("-TAB")
    ]

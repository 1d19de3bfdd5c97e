"""Reading a header's coordinates."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from astropy import log
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from deblur_gui.files.cards.references import DISTORTION_TABLES, without_loose_ends

if TYPE_CHECKING:
    from astropy.wcs import WCS

_REFERENCE_ROW = re.compile(r"CRPIX2([A-Z]?)")
_SIP = re.compile(r"([AB])P?_\d+_(\d+)")


def silence_astropy() -> None:
    """Astropy warns of every sloppy card that it mends. `catch_warnings` is not thread-safe."""
    warnings.filterwarnings("ignore", category=AstropyWarning)
    log.setLevel("ERROR")


@contextmanager
def astropy_restored() -> Iterator[None]:
    """Undoes `silence_astropy`, for a caller whose own work goes on in this process."""
    level = log.level
    try:
        with warnings.catch_warnings():
            yield
    finally:
        log.setLevel(level)


def with_rows_reversed(header: fits.Header, rows: int) -> fits.Header:
    """The header of the same image, stored the other way up."""
    header, negated = header.copy(), []
    # The primary description has no letter, and each alternate has its own.
    for letter in {found[1] for found in map(_REFERENCE_ROW.fullmatch, header) if found}:
        if not isinstance(header[f"CRPIX2{letter}"], int | float):
            continue
        header[f"CRPIX2{letter}"] = rows + 1 - header[f"CRPIX2{letter}"]
        if any(re.fullmatch(rf"CD[12]_[12]{letter}", key) for key in header):
            negated += [f"CD1_2{letter}", f"CD2_2{letter}"]
        elif any(re.fullmatch(rf"PC[12]_[12]{letter}", key) for key in header):
            negated += [f"PC1_2{letter}", f"PC2_2{letter}"]
            header.setdefault(f"PC2_2{letter}", 1.0)
        else:
            negated.append(f"CDELT2{letter}")
            header.setdefault(f"CDELT2{letter}", 1.0)
    sip = filter(None, map(_SIP.fullmatch, header if negated else ()))
    negated += [term[0] for term in sip if int(term[2]) % 2 == (term[1] == "A")]
    for key in negated:
        if isinstance(header.get(key), int | float):
            header[key] = -header[key]
    return header


def celestial_wcs(header: fits.Header, tables: Sequence[fits.ImageHDU]) -> "WCS | None":
    wcs = _wcs_of(header, tables, naxis=2)
    return wcs if wcs is not None and wcs.has_celestial else None


def whole_wcs(header: fits.Header, tables: Sequence[fits.ImageHDU]) -> "WCS | None":
    """Of all the axes. Where a distortion allows only two, it is that of the sky."""
    wcs = _wcs_of(header, tables, naxis=None) or celestial_wcs(header, tables)
    return wcs if wcs is not None and any(wcs.wcs.ctype) else None


def _wcs_of(
    header: fits.Header, tables: Sequence[fits.ImageHDU], naxis: int | None
) -> "WCS | None":
    from astropy.wcs import WCS

    silence_astropy()
    tables = [table for table in tables if table.name in DISTORTION_TABLES]
    header = without_loose_ends(header, tables)[0]
    try:
        return WCS(header, fits.HDUList([fits.PrimaryHDU(), *tables]), naxis=naxis)
    except Exception:  # wcslib raises many kinds, and a frame is of use without coordinates
        return None

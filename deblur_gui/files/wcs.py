"""Reading a header's coordinates."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from astropy import log
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

if TYPE_CHECKING:
    from astropy.wcs import WCS

_LOOKUP_DISTORTION = re.compile(r"(CPDIS|CPERR|DP|D2IM|AXISCORR).*")
_CD, _PC = re.compile(r"CD[12]_[12]"), re.compile(r"PC[12]_[12]")
_SIP = re.compile(r"([AB])P?_\d+_(\d+)")


def silence_astropy() -> None:
    """Astropy warns of every sloppy card that it mends. `catch_warnings` is not thread-safe."""
    warnings.filterwarnings("ignore", category=AstropyWarning)
    log.setLevel("ERROR")


def with_rows_reversed(header: fits.Header, rows: int) -> fits.Header:
    """The header of the same image, stored the other way up."""
    header = header.copy()
    if not isinstance(header.get("CRPIX2"), int | float):
        return header
    header["CRPIX2"] = rows + 1 - header["CRPIX2"]
    if any(_CD.fullmatch(key) for key in header):
        negated = ["CD1_2", "CD2_2"]
    elif any(_PC.fullmatch(key) for key in header):
        negated = ["PC1_2", "PC2_2"]
        header.setdefault("PC2_2", 1.0)
    else:
        negated = ["CDELT2"]
    sip = filter(None, map(_SIP.fullmatch, header))
    negated += [term[0] for term in sip if int(term[2]) % 2 == (term[1] == "A")]
    for key in negated:
        if isinstance(header.get(key), int | float):
            header[key] = -header[key]
    return header


def celestial_wcs(header: fits.Header, tables: Sequence[fits.ImageHDU]) -> "WCS | None":
    from astropy.wcs import WCS

    silence_astropy()
    if not tables:
        header = fits.Header(
            [c for c in header.cards if not _LOOKUP_DISTORTION.fullmatch(c.keyword)]
        )
    try:
        wcs = WCS(header, fits.HDUList([fits.PrimaryHDU(), *tables]), naxis=2)
        return wcs if wcs.has_celestial else None
    except Exception:  # wcslib raises many kinds, and a frame is of use without coordinates
        return None

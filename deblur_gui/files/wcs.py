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


def silence_astropy() -> None:
    """Astropy warns of every sloppy card that it mends. `catch_warnings` is not thread-safe."""
    warnings.filterwarnings("ignore", category=AstropyWarning)
    log.setLevel("ERROR")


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

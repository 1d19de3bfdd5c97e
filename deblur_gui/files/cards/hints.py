"""What a header says about the detector and the picture, where that can be trusted."""

import math
import re
from typing import Any

from astropy.io.fits import Header

from deblur_gui.files.cards.patterns import is_pattern, shifted
from solvers.notes import Notes, warning

_COUNTS = re.compile(r"|adus?|dns?|cts?|counts?|data ?(numbers?|values?)")
_ELECTRONS = re.compile(r"e-?|electrons?|photons?|ph")
_GAIN = ("GAIN", "ATODGAIN", "ADCGAIN", "CCDGAIN", "EPADU")
READ_NOISE = ("RDNOISE", "READNOIS", "READNSE", "RON", "RNOISE", "ENOISE")
_SATURATION = ("SATURATE", "SATLEVEL", "SATURLEV", "SATLEV")
# Amateur capture programs, known by these cards, put the camera's slider position in GAIN.
_CAPTURE_PROGRAM = ("SWCREATE", "XPIXSZ", "OFFSET", "BLKLEVEL")
# Cards that give the magnitude of a flux of 1 in the image's own units.
ZERO_POINTS = ("MAGZERO", "MAGZP", "MAGZPT", "ZEROPT", "ZP")
UPSAMPLED = "UPSAMPLE"


def hints(header: Header) -> dict[str, Any]:
    """Keyword arguments for `Frame`."""
    row, column = number(header, "CENTROW"), number(header, "CENTCOL")
    return {
        "top_down": is_top_down(header),
        "psf_center": None if row is None or column is None else (round(row), round(column)),
        "bayer": _bayer_pattern(header),
        **_detector(header),
    }


def is_top_down(header: Header) -> bool:
    return text(header, "ROWORDER").startswith("TOP")


def text(header: Header, key: str) -> str:
    value = header.get(key)
    return value.strip().upper() if isinstance(value, str) else ""


def number(header: Header, key: str) -> float | None:
    return as_number(header.get(key))


def as_number(value: Any) -> float | None:
    """A finite number, even one that was written as text."""
    try:
        return float(value) if math.isfinite(float(value)) and not isinstance(value, bool) else None
    except (TypeError, ValueError):
        return None


def gain_cards(header: Header) -> tuple[str, ...]:
    """Those that are in electrons for each count, if this header has them."""
    slider = any(key in header for key in _CAPTURE_PROGRAM)
    return ("EGAIN",) if slider else ("EGAIN", *_GAIN)


def upsampling(header: Header) -> int:
    """How many of a result's pixels span one of the frame that it was restored from."""
    value = header.get(UPSAMPLED)
    return value if type(value) is int and value > 1 else 1


def unknown_mosaic(header: Header) -> Notes:
    named = text(header, "BAYERPAT")
    if named in ("", "NONE", "INVALID", "MONO") or is_pattern(named) or header.get("NAXIS") != 2:
        return ()
    said = f"BAYERPAT names a mosaic, {named}, that is neither Bayer's nor X-Trans"
    return (warning(f"{said}, so it was restored as it is: interpolate it to colour first."),)


def _bayer_pattern(header: Header) -> str | None:
    """Cameras name it from the top, and store the top first unless they say otherwise."""
    named = (text(header, key) for key in ("BAYERPAT", "COLORTYP", "FILTER"))
    pattern = next((each for each in named if is_pattern(each)), None)
    if pattern is None or header.get("NAXIS", 2) != 2:
        return None
    rows, columns = (
        round(number(header, f"{axis}BAYROFF") or number(header, f"BAYOFF{axis}") or 0)
        for axis in "YX"
    )
    if text(header, "ROWORDER").startswith("BOTTOM"):
        return shifted(pattern, rows + header.get("NAXIS2", 0) - 1, columns, row_step=-1)
    return shifted(pattern, rows, columns)


def _first_positive(header: Header, keys: tuple[str, ...]) -> float | None:
    return next((value for key in keys if (value := number(header, key)) and value > 0), None)


def _detector(header: Header) -> dict[str, float | None]:
    """These cards describe one raw exposure. Calibrated and stacked frames carry them stale."""
    unit = text(header, "BUNIT").lower()
    in_electrons = _ELECTRONS.fullmatch(unit)
    if not (in_electrons or _COUNTS.fullmatch(unit)):
        return {}
    saturation = _first_positive(header, _SATURATION)
    if (_first_positive(header, ("NCOMBINE", "STACKCNT")) or 1) > 1:
        return {"saturation": saturation}
    gain = _first_positive(header, gain_cards(header))
    return {
        "gain": 1.0 if in_electrons else gain,
        "read_noise": _first_positive(header, READ_NOISE),
        "saturation": saturation,
    }

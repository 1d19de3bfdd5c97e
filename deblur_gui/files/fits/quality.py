"""The extensions that tell how good each pixel is: flags, and errors or weights."""

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.cards.hints import number, text
from solvers.arrays import Array

FLAG_NAMES = ("DQ", "MASK", "MSK", "BPM", "FLAGS", "QUALITY")
# The power that turns each kind of extension into a standard deviation.
ERROR_POWERS = {
    **dict.fromkeys(("ERR", "ERROR", "SIGMA", "UNCERT"), 1.0),
    **dict.fromkeys(("VAR", "VARIANCE", "STAT"), 0.5),
    **dict.fromkeys(("IVAR", "INVVAR", "WHT", "WGT", "WEIGHT", "WEIGHTS"), -0.5),
}
_CCDDATA_POWERS = {"VARIANCEUNCERTAINTY": 0.5, "INVERSEVARIANCE": -0.5}
# Some flags only inform: "a source is here", "signal in the first read", "mended on the ramp".
# They sit on the brightest objects, so masking them would take away what is to be restored.
_HARMLESS_BITS = {"NICMOS": 1024 | 2048, "WFC3/IR": 2048 | 8192}
_DES_HARMLESS = 32 | 2048 | 4096 | 8192 | 16384  # STAR, SUSPECT, FIXED, NEAREDGE and TAPEBUMP
_RUBIN_BAD_PLANES = ("BAD", "SAT", "CR", "INTRP", "NO_DATA")


def flagged(flags: Array, flag_header: Header, header: Header) -> Array:
    """True where a pixel must not be fitted."""
    serious = _serious_bits(flag_header, header)
    if serious is None:
        return flags != 0
    with np.errstate(invalid="ignore"):
        return (flags.astype(np.int64) & serious) != 0


def standard_deviation(errors: Array, name: str, error_header: Header) -> Array:
    """Convert in place. What is not finite and positive afterwards has no usable error."""
    power = _CCDDATA_POWERS.get(text(error_header, "UTYPE"), ERROR_POWERS[name])
    with np.errstate(all="ignore"):
        return errors if power == 1 else np.power(errors, power, out=errors)


def _serious_bits(flag_header: Header, header: Header) -> int | None:
    instrument = text(header, "INSTRUME")
    keys = (instrument, f"{instrument}/{text(header, 'DETECTOR')}")
    harmless = next((_HARMLESS_BITS[key] for key in keys if key in _HARMLESS_BITS), 0)
    if serious := number(header, "SDQFLAGS"):
        return int(serious) & ~harmless
    if "DES_EXT" in flag_header or "DES_EXT" in header:
        return ~_DES_HARMLESS
    if text(header, "TELESCOP") in ("JWST", "ROMAN"):
        return 1  # DO_NOT_USE
    bits = [number(flag_header, f"MP_{plane}") for plane in _RUBIN_BAD_PLANES]
    if any(bit is not None for bit in bits):
        return sum({1 << int(bit) for bit in bits if bit is not None and 0 <= bit < 62})
    return ~harmless if harmless else None

"""Fitting floats into the integers of a picture format, and saying what that cost."""

import numpy as np

from solvers.arrays import Array


def quantise(planes: Array, white: float | None, bits: int) -> tuple[Array, list[str]]:
    """`white` is the largest value of the source's type, if it held plain integers."""
    dtype = np.dtype(f"u{bits // 8}")
    top = int(np.iinfo(dtype).max)
    factor = _factor(planes, white, top)
    warnings = []
    if factor != 1:
        warnings.append(
            f"The values were multiplied by {factor:.6g} to fill {bits} bits without clipping "
            "the brightest; FITS and float TIFF keep the units."
        )
    out = np.empty(planes.shape, dtype)
    low = high = blank = 0
    for plane, target in zip(planes, out, strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.rint(plane * np.float64(factor))
        low += int(np.count_nonzero(scaled < 0))
        high += int(np.count_nonzero(scaled > top))
        blank += int(np.count_nonzero(np.isnan(scaled)))
        target[...] = np.nan_to_num(np.clip(scaled, 0, top, out=scaled), copy=False)
    if low or high:
        warnings.append(
            f"{bits}-bit integers clipped {low:,} values below 0 and {high:,} above {top}; "
            "FITS and float TIFF keep them all."
        )
    if blank:
        warnings.append(f"{blank:,} blank pixels were saved as 0.")
    return out, warnings


def _factor(planes: Array, white: float | None, top: int) -> float:
    if white == 255 or (white == 65535 and top == 255):
        return top / white
    if white is not None and white <= top:
        return 1.0
    peak = float(planes.max(where=np.isfinite(planes), initial=0))
    # Keep the units where they use enough of the range to be seen and finely enough divided.
    return 1.0 if peak == 0 or top / 16 <= peak <= top else top / peak

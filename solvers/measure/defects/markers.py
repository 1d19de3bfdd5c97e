"""Values that stand for missing data, such as −9999 or 1e30."""

import numpy as np

from solvers.arrays import Array

_SAMPLES = 1 << 14
_MOST_MARKERS = 4
# How far a marker lies beyond all other values, over their own reach from their median. Light is
# never far below the sky, but a hot pixel or a lone star can be far above it.
_GAP_BELOW, _GAP_ABOVE = 10.0, 1e5


def marked_pixels(image: Array, mask: Array | None = None) -> Array | None:
    """None if there are none."""
    is_data = np.isfinite(image) if mask is None else np.isfinite(image) & (mask == 0)
    stride = image.size // _SAMPLES | 1
    sample = image.ravel()[::stride][is_data.ravel()[::stride]].astype(np.float64)
    marked = None
    for sign, gap in ((-1, _GAP_BELOW), (1, _GAP_ABOVE)):
        if (limit := _nearest_marker(image, is_data, sample, sign, gap)) is not None:
            found = is_data & (image >= limit if sign > 0 else image <= limit)
            marked = found if marked is None else marked | found
    return marked


def _nearest_marker(
    image: Array, is_data: Array, sample: Array, sign: int, gap: float
) -> float | None:
    """Of the few most extreme values on one side, the innermost that has a gap before it."""
    extreme, infinity, marker = np.max if sign > 0 else np.min, sign * np.inf, None
    value, chosen = float(extreme(image, where=is_data, initial=-infinity)), is_data
    for _ in range(_MOST_MARKERS):
        rest = sample[sign * sample < sign * value]
        if not (rest.size and sign * value > 0):
            break
        middle = float(np.median(rest))
        scatter = float(np.median(abs(rest - middle)))
        if not 0 < gap * scatter < sign * (value - middle):  # which spares a pass over the pixels
            break
        chosen = chosen & (image != value)
        following = float(extreme(image, where=chosen, initial=-infinity))
        if sign * (value - following) > gap * max(sign * (following - middle), scatter):
            marker = value
        value = following
    return marker


def with_markers(image: Array, mask: Array | None) -> Array | None:
    """The mask, with the marked pixels added to it."""
    marked = marked_pixels(image, mask)
    return mask if marked is None else marked if mask is None else marked | (mask != 0)

"""Bleed trails: the charge that a full pixel has spilled along its column or its row."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, widened
from solvers.measure.sampling import PixelReader, bands

_LONGEST_TAIL = 12
_SHORTEST_TRAIL = 4  # pixels, with its star
_CLEAR_TRAIL = 3  # times as long as it is wide
_NEARLY_FULL = 0.7  # of the saturation level, as the end of a trail is
_LEAST_WING = 0.08  # of that level, that a star has one pixel outside its saturated core


def bleeding_axis(pixels: PixelReader, level: float) -> int | None:
    """0 if the sensor spills along its columns, and 1 along its rows, as a clear trail shows."""
    for band in bands(pixels.shape):
        values = pixels.read(band)
        if not (saturated := values >= level).any():
            continue
        for (height, width), around, own in _patches(saturated):
            if max(height, width) >= max(_CLEAR_TRAIL * min(height, width), 2 * _SHORTEST_TRAIL):
                axis = int(width > height)
                if _trail_along(axis, own, values[around], level).any():
                    return axis
    return None


def first_spills(saturated: Array, axis: int) -> Array:
    """The next pixel at each end. What has only begun to spill is too short to show as a trail."""
    return np.asarray(ndimage.maximum_filter1d(saturated, 3, axis) & ~saturated)


def bleed_trails(saturated: Array, values: Array, level: float) -> Array:
    """The charge that has run along a column, and the pixels beside it, which got some too.

    A trail ends abruptly at its sides, whereas a star has wings.
    """
    trails = np.zeros(saturated.shape, bool)
    for (height, width), around, own in _patches(saturated):
        if height >= _SHORTEST_TRAIL:
            trails[around] |= _trail_along(0, own, values[around], level)
        if width >= _SHORTEST_TRAIL and not trails[around][own].any():
            trails[around] |= _trail_along(1, own, values[around], level)
    return trails


def _patches(saturated: Array) -> Iterator[tuple[list[int], Region, Array]]:
    """The size of each, a region round it, and its own pixels there."""
    labels = ndimage.label(saturated)[0]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        around = widened(box, _LONGEST_TAIL, labels.shape)
        yield [part.stop - part.start for part in box], around, labels[around] == label


def _trail_along(axis: int, own: Array, light: Array, level: float) -> Array:
    if axis:
        return _trail_down_columns(own.T, light.T, level).T
    return _trail_down_columns(own, light, level)


def _trail_down_columns(own: Array, light: Array, level: float) -> Array:
    depth = ndimage.distance_transform_edt(np.pad(own, 1))[1:-1, 1:-1]
    centre = np.mean(np.nonzero(depth == depth.max()), axis=1)
    star = np.hypot(*(np.indices(own.shape) - centre[:, None, None])) < depth.max()
    full = (light >= _NEARLY_FULL * level) | own
    tail = ndimage.binary_propagation(own, np.ones((3, 1)), full)
    beyond = tail.any(axis=1) & (abs(np.arange(len(own)) - centre[0]) >= depth.max())
    bled = _abrupt_rows(light[beyond], tail[beyond], level) >= max(2, beyond.sum() / 3)
    return ndimage.maximum_filter(tail, 3) & ~(star & own) & bled


def _abrupt_rows(light: Array, patch: Array, level: float) -> int:
    """Those in which the light is at its background right beside the patch, on either side."""
    light, rows = np.pad(light, [(0, 0), (3, 3)], constant_values=np.nan), np.arange(len(light))
    left, right = 3 + patch.argmax(axis=1), light.shape[1] - 4 - patch[:, ::-1].argmax(axis=1)
    beside, further = (light[rows, [left - step, right + step]] for step in (1, 3))
    flat = abs(beside - further) < _LEAST_WING * (level - further)  # a rise is a neighbour's wing
    return int(np.count_nonzero(flat.any(axis=0)))

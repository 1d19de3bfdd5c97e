"""Areas of one value that are no data: a rotated stack's corners, or the gaps of a mosaic."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import PixelReader, bands

_LINES = 96  # that are looked at, each way
_RUN, _BEYOND = 6, 8  # pixels of the value along a line, and of the data after them
_FEWEST_EDGES = 5
_CLEAR_STEP = 4.0  # times the noise
_ABRUPT = 0.7  # of the step is there after one pixel, which no blurred edge can do


class Padding(NamedTuple):
    value: float
    rim: int  # pixels beside it that resampling has mixed with it

    def areas(self, values: Array) -> tuple[Array, Array]:
        """The padding, and that with its rim."""
        equal = values == self.value
        if not equal.any():
            return equal, equal
        equal &= _count_nearby(equal) >= 3
        return equal, ndimage.maximum_filter(equal, 2 * self.rim + 1) if self.rim else equal


def find_padding(pixels: PixelReader, saturation: float | None = None) -> tuple[Padding, ...]:
    if min(pixels.shape) < _RUN + _BEYOND:
        return ()
    rows, columns = (np.unique(np.linspace(0, n - 2, _LINES).astype(int)) for n in pixels.shape)
    along, down = [], []
    for band in bands(pixels.shape):
        values = pixels.read(band)
        inside = rows[(rows >= band[0].start) & (rows < band[0].stop - 1)] - band[0].start
        along.append(values[np.stack([inside, inside + 1])])
        down.append(values.T[np.stack([columns, columns + 1])])
    edges = [_edges(np.concatenate(along, axis=1)), _edges(np.concatenate(down, axis=2))]
    counts = Counter(np.concatenate([each[:, 0] for each in edges]).tolist())
    candidates = [value for value, _ in counts.most_common(3) if value != saturation]
    return tuple(filter(None, (next(_judged(value, edges), None) for value in candidates)))


def constant_areas(values: Array) -> Array:
    """Pixels that equal all eight neighbours of some pixel."""
    flat = ndimage.maximum_filter(values, 3) == ndimage.minimum_filter(values, 3)
    return ndimage.maximum_filter(flat, 3)


def _edges(pairs: Array) -> Array:
    """Where a constant run of two neighbouring lines ends: its value, and those that follow."""
    found = []
    for line, beside in (pairs, pairs[..., ::-1]):
        same = (line[:, 1:] == line[:, :-1]) & (line[:, 1:] == beside[:, 1:])
        ends = line[:, _RUN : 1 - _BEYOND] != line[:, _RUN - 1 : -_BEYOND]
        for back in range(_RUN - 1):
            ends &= same[:, back : back + ends.shape[1]]
        which, first = np.nonzero(ends)
        found.append(line[which[:, None], first[:, None] + np.arange(_RUN - 1, _RUN + _BEYOND)])
    edges = np.concatenate(found)
    return edges[np.isfinite(edges).all(axis=1)]


def _judged(value: float, edges_each_way: list[Array]) -> Iterator[Padding]:
    for edges in edges_each_way:
        beyond = edges[edges[:, 0] == value, 1:] - value
        if len(beyond) < _FEWEST_EDGES or np.mean(beyond[:, 1:] == 0) > 0.1:
            continue
        noise = np.median(abs(np.diff(beyond[:, 3::2], 2))) / 1.65  # of one colour, in a mosaic
        level = np.median(beyond[:, -3:], axis=1)
        if np.median(abs(level)) > _CLEAR_STEP * noise > 0:
            risen = beyond[level != 0, :3] / level[level != 0, None]
            if np.median(risen[:, 1]) > _ABRUPT:
                off = np.quantile(abs(beyond[:, :2] - level[:, None]), 0.7, axis=0) > 3 * noise
                yield Padding(value, 2 if off[1] else int(off[0]))
        elif noise > 0 and 0.15 < np.mean(beyond > 0) < 0.85:  # round a sky that was subtracted
            yield Padding(value, 0)


def _count_nearby(flags: Array) -> Array:
    counts = flags.view(np.uint8)
    for axis in (0, 1):
        counts = ndimage.correlate1d(counts, np.ones(3), axis, mode="constant")
    return counts

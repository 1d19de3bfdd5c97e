"""Looking at a frame piece by piece, so that it need not be in memory all at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from solvers.arrays import Array, Region, Shape
from solvers.compute.threads import PIECE_PIXELS, spread
from solvers.errors import InputError

SIGMA_PER_MAD = 1.4826
_LARGEST = 1e70  # fourth powers must not overflow
_BAND_PIXELS = 1 << 20
_BANDS_AT_ONCE = 2  # each takes up to 100 MB
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class PixelReader:
    """`image` and `mask` need only a shape and slicing by rectangles, one thread at a time."""

    image: Any
    mask: Any = None
    checkpoint: Callable[[], None] | None = None  # called before each read
    _lock: Lock = field(default_factory=Lock, init=False, compare=False)

    @property
    def shape(self) -> Shape:
        return self.image.shape[0], self.image.shape[1]

    def read(self, window: Region) -> Array:
        """A copy in double precision, with NaN where a pixel is masked or not finite."""
        with self._lock:
            if self.checkpoint is not None:
                self.checkpoint()
            stored = self.image[window]
            masked = None if self.mask is None else self.mask[window]
        values = np.array(stored, dtype=np.float64, order="C")
        values[np.isinf(values)] = np.nan
        if masked is not None:
            values[np.asarray(masked, dtype=bool)] = np.nan
        if stored.dtype.itemsize > 4 and (abs(values) > _LARGEST).any():
            raise InputError(
                f"The image has values beyond {_LARGEST:g}: scale it down, or mask them."
            )
        return values


def bands(shape: Shape, multiple_of: int = 1, pixels: int = _BAND_PIXELS) -> Iterator[Region]:
    height = max(pixels // shape[1] // multiple_of, 1) * multiple_of
    for top in range(0, shape[0], height):
        yield slice(top, min(top + height, shape[0])), slice(0, shape[1])


def map_bands(
    work: Callable[[Region], _Result], shape: Shape, multiple_of: int = 1
) -> list[_Result]:
    """On the run's threads. The results are in order."""
    pixels = min(max(shape[0] * shape[1] // 4, PIECE_PIXELS), _BAND_PIXELS)
    regions = list(bands(shape, multiple_of, pixels))
    return spread(lambda at, _: work(regions[at]), len(regions), _BANDS_AT_ONCE)


def lattice(shape: Shape, side: int, most: int) -> list[Region]:
    """At most `most` × `most` windows, evenly spread; the whole frame if it is no larger."""

    def spans(length: int) -> list[slice]:
        if length <= side * most:
            return [slice(0, length)]
        starts = np.linspace(0, length - side, most).astype(int)
        return [slice(int(start), int(start) + side) for start in starts]

    return [(rows, columns) for rows in spans(shape[0]) for columns in spans(shape[1])]


def in_blocks(values: Array, block: Shape) -> Array:
    """[block row, block column, row, column], leaving out what does not fill a block."""
    rows, columns = values.shape[0] // block[0], values.shape[1] // block[1]
    whole = values[: rows * block[0], : columns * block[1]]
    return whole.reshape(rows, block[0], columns, block[1]).swapaxes(1, 2)


def cell_sums(values: Array, side: int) -> Array:
    """Over squares in the last two axes. Those at the far edges may be smaller."""
    for axis in (-2, -1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis)
    return values


def weighted_median(values: Array, weights: Array) -> Array:
    """Along the first axis. Unlike numpy's quantile, it takes weights that are all zero."""
    order = np.argsort(values, axis=0)
    below = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = np.take_along_axis(order, np.argmax(below >= below[-1] / 2, axis=0)[None], 0)
    return np.asarray(np.take_along_axis(values, middle, 0)[0])


def median_of_rows(values: Array) -> Array:
    """The median along the last axis, passing over NaN. Far quicker than `np.nanmedian`."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return ((lower + upper) / 2)[..., 0]

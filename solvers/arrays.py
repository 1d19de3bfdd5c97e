"""Type names for arrays, and rectangles within them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]
Region = tuple[slice, slice]
# One value for the whole image, or one value per pixel.
Field = float | Array


def float_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The smaller native float type that holds every value of a real type."""
    fits_single = stored.itemsize <= (4 if stored.kind == "f" else 2)
    return np.dtype(np.float32 if fits_single else np.float64)


def whole(shape: tuple[int, ...]) -> Region:
    return slice(0, shape[0]), slice(0, shape[1])


def area(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)


def clipped(region: Region, shape: Shape) -> Region:
    """The same pixels, with explicit starts and stops inside the frame."""
    rows, columns = (slice(*part.indices(n)[:2]) for part, n in zip(region, shape, strict=True))
    return rows, columns


def widened(region: Region, margin: int, shape: Shape) -> Region:
    rows, columns = (slice(max(part.start - margin, 0), part.stop + margin) for part in region)
    return clipped((rows, columns), shape)


def relative_to(region: Region, outer: Region) -> Region:
    rows, columns = (
        slice(part.start - other.start, part.stop - other.start)
        for part, other in zip(region, outer, strict=True)
    )
    return rows, columns


def within(window: Region, outer: Region) -> Region:
    """The reverse of `relative_to`."""
    return relative_to(window, (slice(-outer[0].start, None), slice(-outer[1].start, None)))


def overlap(first: Region, second: Region) -> Region:
    def shared(one: slice, other: slice) -> slice:
        start = max(one.start, other.start)
        return slice(start, max(min(one.stop, other.stop), start))

    return shared(first[0], second[0]), shared(first[1], second[1])


def sample_region(
    shape: tuple[int, ...], side: int = 1024, around: tuple[int, int] | None = None
) -> Region:
    """A part that is enough to judge by, however large the frame is; by default its middle."""
    spans = []
    for length, middle in zip(shape, around or (shape[0] // 2, shape[1] // 2), strict=True):
        start = max(min(middle - side // 2, length - side), 0)
        spans.append(slice(start, min(start + side, length)))
    return spans[0], spans[1]


def on_finer_grid(region: Region, factor: int) -> Region:
    rows, columns = (slice(factor * part.start, factor * part.stop) for part in region)
    return rows, columns


def repeated(image: Array, factor: int) -> Array:
    """Each pixel of the last two axes becomes a square of this side."""
    return image if factor == 1 else image.repeat(factor, -1).repeat(factor, -2)


def binned(image: Array, factor: int) -> Array:
    """The mean of each such square."""
    if factor == 1:
        return image
    parts = (image[..., i::factor, j::factor] for i, j in np.ndindex(factor, factor))
    return np.divide(sum(parts), factor**2)

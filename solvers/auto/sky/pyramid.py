"""Cubic B-spline filters between the levels of a pyramid."""

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import HALF, kernel

_EIGHTH, _SIXTEENTH = np.float32(1 / 8), np.float32(1 / 16)
_FOUR, _SIX = np.float32(4), np.float32(6)


@kernel
def expand(
    coarse: Array, base: Array | None, out: Array, top: int, left: int, first: int, last: int
) -> None:
    """out = base + the interpolated coarse level, for these rows.

    Pixel [0, 0] of `out` lies at [top / 2, left / 2] of the coarse level; both are 2 or 3.
    """
    width = coarse.shape[1]
    line, fine = np.empty(width, out.dtype), np.empty(2 * width, out.dtype)
    inner, shown = fine[2:], fine[left:]
    for row in range(first, last):
        place = row + top
        above, middle, below = coarse[place // 2 - 1], coarse[place // 2], coarse[place // 2 + 1]
        if place % 2:
            for i in range(width):
                line[i] = HALF * (middle[i] + below[i])
        else:
            for i in range(width):
                line[i] = _EIGHTH * (above[i] + _SIX * middle[i] + below[i])
        for i in range(width - 2):
            inner[2 * i] = _EIGHTH * (line[i] + _SIX * line[i + 1] + line[i + 2])
            inner[2 * i + 1] = HALF * (line[i + 1] + line[i + 2])
        target = out[row]
        if base is None:
            for i in range(target.size):
                target[i] = shown[i]
        else:
            below = base[row]
            for i in range(target.size):
                target[i] = shown[i] + below[i]


@kernel
def reduce(fine: Array, out: Array, top: int, left: int, first: int, last: int) -> None:
    """The adjoint of `expand`, for these rows of the coarse level."""
    height, width = fine.shape
    padded, none = np.zeros(2 * out.shape[1] + 4, out.dtype), np.zeros(width, out.dtype)
    line = padded[left + 2 :]
    for row in range(first, last):
        mid = 2 * row - top
        a = fine[mid - 2] if 0 <= mid - 2 < height else none
        b = fine[mid - 1] if 0 <= mid - 1 < height else none
        c = fine[mid] if 0 <= mid < height else none
        d = fine[mid + 1] if 0 <= mid + 1 < height else none
        e = fine[mid + 2] if 0 <= mid + 2 < height else none
        for i in range(width):
            line[i] = _EIGHTH * (a[i] + e[i] + _FOUR * (b[i] + d[i]) + _SIX * c[i])
        target = out[row]
        for i in range(target.size):
            ends, sides = padded[2 * i] + padded[2 * i + 4], padded[2 * i + 1] + padded[2 * i + 3]
            target[i] = _EIGHTH * (ends + _FOUR * sides + _SIX * padded[2 * i + 2])


@kernel
def binomial(image: Array, out: Array, add: bool, first: int, last: int) -> None:
    """[1 4 6 4 1]/16 along both axes, for these rows. Mirrored edges make it its own adjoint."""
    height, width = image.shape
    padded = np.empty(width + 4, out.dtype)
    line = padded[2:]
    for row in range(first, last):
        a, b = image[row - 2 if row > 1 else 1 - row], image[max(row - 1, 0)]
        c, d = image[row], image[min(row + 1, height - 1)]
        e = image[row + 2 if row + 2 < height else 2 * height - 3 - row]
        for i in range(width):
            line[i] = _SIXTEENTH * (a[i] + e[i] + _FOUR * (b[i] + d[i]) + _SIX * c[i])
        padded[0], padded[1] = line[1], line[0]
        line[width], line[width + 1] = line[width - 1], line[width - 2]
        target = out[row]
        if not add:
            target[:] = 0
        for i in range(width):
            ends, sides = padded[i] + padded[i + 4], padded[i + 1] + padded[i + 3]
            target[i] += _SIXTEENTH * (ends + _FOUR * sides + _SIX * padded[i + 2])

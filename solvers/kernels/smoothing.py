"""Symmetric, separable filters with mirrored edges. Taps run from a kernel's middle outwards."""

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel


@inline
def _mirrored(index: int, length: int) -> int:
    return -1 - index if index < 0 else min(index, 2 * length - 1 - index)


@kernel
def smooth_rows(
    image: Array, down: Array, across: Array, out: Array, first: int, last: int
) -> None:
    """Two taps are taken in each pass, so beyond the middle their number is even."""
    (height, width), reach = image.shape, len(across) - 1
    padded = np.empty(width + 2 * reach, out.dtype)
    line = padded[reach : reach + width]
    for row in range(first, last):
        middle, target = image[row], out[row]
        for i in range(width):
            line[i] = down[0] * middle[i]
        for k in range(1, len(down), 2):
            a, b = image[_mirrored(row - k, height)], image[_mirrored(row + k, height)]
            c, d = image[_mirrored(row - k - 1, height)], image[_mirrored(row + k + 1, height)]
            near, far = down[k], down[k + 1]
            for i in range(width):
                line[i] += near * (a[i] + b[i]) + far * (c[i] + d[i])
        for k in range(reach):
            padded[reach - 1 - k], padded[reach + width + k] = line[k], line[width - 1 - k]
        for i in range(width):
            target[i] = across[0] * line[i]
        for k in range(1, len(across), 2):
            a, b = padded[reach - k :], padded[reach + k :]
            c, d = padded[reach - k - 1 :], padded[reach + k + 1 :]
            near, far = across[k], across[k + 1]
            for i in range(width):
                target[i] += near * (a[i] + b[i]) + far * (c[i] + d[i])


@kernel
def smooth_at(image: Array, down: Array, across: Array, rows: Array, columns: Array) -> Array:
    (height, width), reach = image.shape, len(across) - 1
    found, sums = np.zeros(len(rows)), np.empty(2 * reach + 1, image.dtype)
    for k in range(len(rows)):
        left, right = max(columns[k] - reach, 0), min(columns[k] + reach + 1, width)
        sums[:] = 0
        for step in range(1 - len(down), len(down)):
            line, tap = image[_mirrored(rows[k] + step, height), left:right], down[abs(step)]
            for i in range(line.size):
                sums[i] += tap * line[i]
        for step in range(-reach, reach + 1):
            found[k] += across[abs(step)] * sums[_mirrored(columns[k] + step, width) - left]
    return found

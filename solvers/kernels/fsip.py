"""Building and applying a factorised sparse inverse. Neighbouring pixels share vector lanes."""

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel

_LANES = 64
_LEAST_PIVOT = 1e-13  # of the diagonal entry


@inline
def _subtract_products(total: Array, first: Array, second: Array, count: int) -> None:
    """total −= Σ first[m] · second[m] over m < count, in every lane."""
    for m in range(0, count - 3, 4):
        for lane in range(_LANES):
            total[lane] -= (
                first[m, lane] * second[m, lane]
                + first[m + 1, lane] * second[m + 1, lane]
                + first[m + 2, lane] * second[m + 2, lane]
                + first[m + 3, lane] * second[m + 3, lane]
            )
    for m in range(count - count % 4, count):
        for lane in range(_LANES):
            total[lane] -= first[m, lane] * second[m, lane]


@kernel
def factorise_rows(band: Array, pattern: Array, factor: Array, top: int, bottom: int) -> None:
    """Each pixel's row of L is the last row of the inverse Cholesky factor of its small matrix.

    A pivot lost to rounding drops its neighbour from the pattern, so L always exists.
    """
    size, columns = factor.shape[1], factor.shape[2]
    p, q = band.shape[0] - 1, band.shape[1] // 4
    lower = np.zeros((size, size, _LANES))  # its diagonal holds the reciprocals
    total, entry = np.zeros(_LANES), np.ones(_LANES)
    for row in range(top, bottom):
        for left in range(0, columns, _LANES):
            width = min(_LANES, columns - left)
            for k in range(size):
                for n in range(k + 1):
                    down, across = pattern[k, 0] - pattern[n, 0], pattern[k, 1] - pattern[n, 1]
                    line = band[down, across + 2 * q, row + p + pattern[n, 0]]
                    line = line[left + q + pattern[n, 1] :]
                    for lane in range(width):
                        entry[lane] = line[lane]
                    for lane in range(_LANES):
                        total[lane] = entry[lane]
                    _subtract_products(total, lower[k], lower[n], n)
                    if n < k:
                        for lane in range(_LANES):
                            lower[k, n, lane] = total[lane] * lower[n, n, lane]
                        continue
                    for lane in range(_LANES):
                        sound = total[lane] > _LEAST_PIVOT * abs(entry[lane])
                        lower[k, k, lane] = 1 / np.sqrt(total[lane]) if sound else 0.0
            _substitute_back(lower, entry, factor[row], left, width)


@inline
def _substitute_back(lower: Array, diagonal: Array, out: Array, left: int, width: int) -> None:
    size = len(lower)
    solution = np.zeros((size, _LANES))
    solution[size - 1] = 1
    for k in range(size - 1, -1, -1):
        for lane in range(_LANES):
            solution[k, lane] *= lower[k, k, lane]
        for n in range(k):
            for lane in range(_LANES):
                solution[n, lane] -= lower[k, n, lane] * solution[k, lane]
    for lane in range(width):
        if solution[size - 1, lane] == 0:  # its own pivot was lost: the diagonal must do
            solution[size - 1, lane] = 1 / np.sqrt(diagonal[lane])
    for k in range(size):
        for lane in range(width):
            out[k, left + lane] = solution[k, lane]


@kernel
def apply_factors(factor: Array, pattern: Array, source: Array, target: Array) -> None:
    """target += Lᵀ L source, on padded arrays. Each row of L is used twice while in the cache."""
    rows, size, columns = factor.shape
    p, q = source.shape[0] - rows, (source.shape[1] - columns) // 2
    middle = np.empty(columns)
    for row in range(rows):
        middle[:] = 0
        for k in range(size):
            entries, line = factor[row, k], source[row + p + pattern[k, 0], q + pattern[k, 1] :]
            for j in range(columns):
                middle[j] += entries[j] * line[j]
        for k in range(size):
            entries, line = factor[row, k], target[row + p + pattern[k, 0], q + pattern[k, 1] :]
            for j in range(columns):
                line[j] += entries[j] * middle[j]

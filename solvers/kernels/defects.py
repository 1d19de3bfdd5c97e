"""Finding pixels that no blurred scene could have made.

The searches for single pixels first mark a row's `suspects`, in a pass that vectorises.
"""

import math

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel, larger, smaller

_SHARPEST_STAR = 1.4  # its second difference over its height, at a FWHM of 1.3 pixels


@kernel
def mark_lone_pixels(
    padded: Array,
    lone: Array,
    sharpness: float,
    sigmas: float,
    slope: float,
    intercept: float,
    least_variance: float,
) -> None:
    """Mark pixels that stand out from all eight neighbours, while the neighbours do not follow.

    `padded` has a margin of two pixels. Nothing beside a NaN is marked.
    """
    suspects = np.empty(lone.shape[1], np.bool_)
    for i in range(2, padded.shape[0] - 2):
        lefts, values = padded[i, 1:], padded[i, 2:]
        for j in range(len(suspects)):
            variance = larger(slope * larger(values[j], lefts[j]) + intercept, least_variance)
            suspects[j] = (values[j] - lefts[j]) ** 2 > sigmas * sigmas * variance
        for j in range(2, padded.shape[1] - 2):
            if not suspects[np.uint64(j - 2)]:
                continue
            value, left = padded[i, j], padded[i, j - 1]
            variance = max(slope * max(value, left) + intercept, least_variance)
            sign = 1.0 if value > left else -1.0
            nearest, highest, lowest, mean = -math.inf, -math.inf, math.inf, 0.0
            for down in range(-2, 3):
                for across in range(-2, 3):
                    if down or across:
                        neighbour = sign * padded[i + down, j + across]
                        highest, lowest = max(highest, neighbour), min(lowest, neighbour)
                        if abs(down) < 2 and abs(across) < 2:
                            nearest, mean = max(nearest, neighbour), mean + neighbour / 8
            apart = sign * value - nearest > sigmas * math.sqrt(variance)
            # In a crowd, other stars hide how far the neighbours follow.
            following = max(mean - lowest, (highest - lowest) / 2)
            if apart and sign * value - mean > sharpness * following:
                lone[i - 2, j - 2] = True


@inline
def _insert(ordered: Array, count: int, value: float) -> int:
    """Among the first `count`, unless it is NaN. Returns how many there are then."""
    if math.isnan(value):
        return count
    at = count
    while at > 0 and ordered[at - 1] > value:
        ordered[at] = ordered[at - 1]
        at -= 1
    ordered[at] = value
    return count + 1


@kernel
def mark_pits(
    padded: Array,
    pits: Array,
    depth_over_spread: float,
    sigmas: float,
    slope: float,
    intercept: float,
    least_variance: float,
) -> None:
    """Mark pixels far under three quarters of the 5 × 5 round them, where those are level.

    `padded` has a margin of two pixels.
    """
    ordered, shallowest = np.empty(25), sigmas * math.sqrt(least_variance)
    suspects = np.empty(pits.shape[1], np.bool_)
    for i in range(2, padded.shape[0] - 2):
        line = padded[i]
        for j in range(len(suspects)):
            left, right = larger(line[j + 1], line[j]), larger(line[j + 3], line[j + 4])
            suspects[j] = smaller(left, right) - line[j + 2] > shallowest
        for j in range(2, padded.shape[1] - 2):
            if not suspects[np.uint64(j - 2)]:
                continue
            value, left = padded[i, j], max(padded[i, j - 1], padded[i, j - 2])
            least = sigmas * sigmas * max(slope * left + intercept, least_variance)
            if not (left - value) ** 2 > least:
                continue
            count = 0
            for row in range(i - 2, i + 3):
                for column in range(j - 2, j + 3):
                    count = _insert(ordered, count, padded[row, column])
            low, high = ordered[count // 4], ordered[3 * count // 4]
            depth = low - value
            pits[i - 2, j - 2] = depth > depth_over_spread * (high - low) and depth**2 > least


@kernel
def mark_sharp_pixels(
    padded: Array,
    sharp: Array,
    curvature: float,
    sigmas: float,
    slope: float,
    intercept: float,
    least_variance: float,
) -> None:
    """Mark pixels whose second difference is beyond the PSF's. `padded` has a margin of two.

    The PSF may have been guessed too wide, so what is round must be sharper than any star.
    """
    suspects, gentlest = np.empty(sharp.shape[1], np.bool_), sigmas * math.sqrt(6 * least_variance)
    for i in range(2, padded.shape[0] - 2):
        above, line, below = padded[i - 1, 2:], padded[i, 1:], padded[i + 1, 2:]
        for j in range(len(suspects)):
            sides = 2 * line[j + 1] - gentlest
            suspects[j] = (above[j] + below[j] < sides) | (line[j] + line[j + 2] < sides)
        for j in range(2, padded.shape[1] - 2):
            if not suspects[np.uint64(j - 2)]:
                continue
            value = padded[i, j]
            down = 2 * value - padded[i - 1, j] - padded[i + 1, j]
            across = 2 * value - padded[i, j - 1] - padded[i, j + 1]
            most, least = max(down, across), min(down, across)
            chance = 6 * sigmas**2 * max(slope * (value - most / 3) + intercept, least_variance)
            if not (most > 0 and most**2 > chance):
                continue
            lowest = highest = value
            for row in range(i - 2, i + 3):
                for column in range(j - 2, j + 3):
                    if padded[row, column] < lowest:
                        lowest = padded[row, column]
                    if padded[row, column] > highest and max(abs(row - i), abs(column - j)) < 2:
                        highest = padded[row, column]
            for step in (-1, 1):
                least = min(least, 2 * value - padded[i - 1, j + step] - padded[i + 1, j - step])
            is_ridge = value == highest and most > 3 * least
            limit = curvature if is_ridge else max(curvature, _SHARPEST_STAR)
            excess = most - limit * (value - lowest)
            sharp[i - 2, j - 2] = excess > 0 and excess**2 > chance / 4


@inline
def _stands_out(across: Array, j: int, least: float) -> int:
    """±1 if a pixel differs from both sides far more than they do from the pixels beyond."""
    value = across[j]
    for before, after in ((1, 1), (1, 2), (2, 1)):
        near, far = across[j - before], across[j + after]
        sign = 1 if value > near else -1
        height = min(sign * (value - near), sign * (value - far))
        if height > 0 and height**2 > least:
            follows = sign * (near + far - across[j - before - 2] - across[j + after + 2]) / 2
            # Of two pixels, the other must stand out as well.
            alike = sign * (value - across[j + after - before]) < height / 2
            # In a colour mosaic every line stands out, but not from the next but one.
            alone = sign * (value - across[j + after + 1]) > height / 2
            if alike and alone and height > 5 * follows - 3 * math.sqrt(least):
                return sign
    return 0


@kernel
def mark_lines(
    padded: Array,
    columns: Array,
    bad: Array,
    length: int,
    slope: float,
    intercept: float,
    least_variance: float,
) -> None:
    """Mark where most pixels of these columns stand out the same way.

    `padded` has a margin of four columns. It is read row by row, as it lies in memory.
    """
    signs = np.zeros((len(columns), len(padded)), np.int8)
    for i in range(len(padded)):
        across = padded[i]
        for at, column in enumerate(columns):
            before, value, after = across[column + 3], across[column + 4], across[column + 5]
            least = 2.25 * max(slope * max(before, after) + intercept, least_variance)
            if ((value - before) ** 2 > least) | ((value - after) ** 2 > least):
                signs[at, i] = _stands_out(across, column + 4, least)
    for at in range(len(columns)):
        for sign in (-1, 1):
            total = peak = marked = 0  # the evidence, summed
            for i in range(len(padded)):
                if signs[at, i] != sign:
                    total = max(total - 1, 0)
                    continue
                if total == 0:
                    marked, peak = i, 0
                total = min(total + 1, length)
                if total >= max(peak, 3 * length // 4):
                    bad[at, marked : i + 1] = True
                    marked, peak = i, total

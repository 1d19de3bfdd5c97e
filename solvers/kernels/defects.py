"""Finding pixels that no blurred scene could have made."""

import math

from solvers.arrays import Array
from solvers.compute.jit import kernel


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
    for i in range(2, padded.shape[0] - 2):
        for j in range(2, padded.shape[1] - 2):
            value, left = padded[i, j], padded[i, j - 1]
            variance = max(slope * max(value, left) + intercept, least_variance)
            if not (value - left) ** 2 > sigmas * sigmas * variance:
                continue
            sign = 1.0 if value > left else -1.0
            nearest, mean, base = -math.inf, 0.0, math.inf
            for down in range(-1, 2):
                for across in range(-1, 2):
                    if down or across:
                        neighbour = sign * padded[i + down, j + across]
                        nearest = max(nearest, neighbour)
                        mean += neighbour / 8
                        if down and across:
                            base = min(base, sign * padded[i + 2 * down, j + 2 * across])
            apart = sign * value - nearest > sigmas * math.sqrt(variance)
            if apart and sign * value - mean > sharpness * (mean - base):
                lone[i - 2, j - 2] = True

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

"""The edge-preserving penalty of surfaces: its gradient, and a step under its curvature.

The penalty is Σ φ(|∇x|) + φ(|∇²x|). Each φ is a parabola of some stiffness up to its knee, and
grows more slowly beyond. `x`, `slopes` and `bends` are padded by 2; the last two with zeros.
"""

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import ONE, TWO, kernel, larger, pixelwise

_FOUR = np.float32(4)


@kernel
def stiffness(x: Array, slopes: Array, bends: Array, terms: Array, first: int, last: int) -> None:
    """φ′(t)/t of both terms, for these rows. `terms` has a stiffness and 1/knee² for each."""
    (slope_stiffness, per_slope), (bend_stiffness, per_bend) = terms[0], terms[1]
    for row in range(first + 2, last + 2):
        above, here, below = x[row - 1, 1:], x[row, 1:], x[row + 1, 1:]
        of_slope, of_bend = slopes[row, 2:], bends[row, 2:]
        for i in range(x.shape[1] - 4):
            middle, right, down = here[i + 1], here[i + 2], below[i + 1]
            left, up = here[i], above[i + 1]
            slope = (right - middle) ** 2 + (down - middle) ** 2 + (left - middle) ** 2
            slope = (slope + (up - middle) ** 2) / TWO
            twist = (below[i + 2] - below[i] - above[i + 2] + above[i]) / _FOUR
            bend = (left + right - TWO * middle) ** 2 + (up + down - TWO * middle) ** 2
            bend += TWO * twist * twist
            of_slope[i] = slope_stiffness / np.sqrt(ONE + slope * per_slope)
            of_bend[i] = bend_stiffness / np.sqrt(ONE + bend * per_bend)


@kernel
def add_penalty(
    x: Array, slopes: Array, bends: Array, gradient: Array, curvature: Array, first: int, last: int
) -> None:
    """Add the gradient, and write a diagonal bound on the curvature, for these rows."""
    for row in range(first, last):
        x0, x1, x2, x3, x4 = x[row], x[row + 1], x[row + 2], x[row + 3], x[row + 4]
        s1, s2, s3 = slopes[row + 1], slopes[row + 2], slopes[row + 3]
        b1, b2, b3 = bends[row + 1], bends[row + 2], bends[row + 3]
        out, bound = gradient[row], curvature[row]
        for i in range(out.size):
            here, own = x2[i + 2], s2[i + 2]
            left, right, up, down = x2[i + 1], x2[i + 3], x1[i + 2], x3[i + 2]
            pull = (own + s2[i + 1]) * (here - left) + (own + s2[i + 3]) * (here - right)
            pull += (own + s1[i + 2]) * (here - up) + (own + s3[i + 2]) * (here - down)
            bend = TWO * b2[i + 2] * (_FOUR * here - left - right - up - down)
            bend += b2[i + 1] * (x2[i] - TWO * left + here)
            bend += b2[i + 3] * (x2[i + 4] - TWO * right + here)
            bend += b1[i + 2] * (x0[i + 2] - TWO * up + here)
            bend += b3[i + 2] * (x4[i + 2] - TWO * down + here)
            twist = b1[i + 1] * (here - x2[i] - x0[i + 2] + x0[i])
            twist += b1[i + 3] * (here - x2[i + 4] - x0[i + 2] + x0[i + 4])
            twist += b3[i + 1] * (here - x2[i] - x4[i + 2] + x4[i])
            twist += b3[i + 3] * (here - x2[i + 4] - x4[i + 2] + x4[i + 4])
            out[i] += pull / TWO + bend + twist / (TWO * _FOUR)
            sides = b2[i + 1] + b2[i + 3] + b1[i + 2] + b3[i + 2]
            corners = b1[i + 1] + b1[i + 3] + b3[i + 1] + b3[i + 3]
            bound[i] = _FOUR * (own + _FOUR * b2[i + 2] + sides) + corners / TWO
            bound[i] += s2[i + 1] + s2[i + 3] + s1[i + 2] + s3[i + 2]


@pixelwise
def scaled_step(
    ahead: Array,
    x: Array,
    gradient: Array,
    curvature: Array,
    coverage: Array,
    floor: float,
    momentum: float,
) -> None:
    """x takes the step from `ahead`, which goes on beyond it."""
    for i in range(x.size):
        new = larger(ahead[i] - gradient[i] / (curvature[i] + coverage[i]), floor)
        ahead[i], x[i] = new + momentum * (new - x[i]), new

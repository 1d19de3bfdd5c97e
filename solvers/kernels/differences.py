"""Three-point stencils down and across an image, with taps that may differ at the ends."""

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel


@inline
def _add_down(image: Array, row: int, taps: Array, out: Array) -> None:
    above, here, below = image[row - 1], image[row], image[(row + 1) % image.shape[0]]
    before, middle, after = taps[0, row], taps[1, row], taps[2, row]
    for j in range(out.size):
        out[j] += before * above[j] + middle * here[j] + after * below[j]


@inline
def _add_across(line: Array, taps: Array, out: Array) -> None:
    before, middle, after = taps[0], taps[1], taps[2]
    for j in range(out.size - 2):
        k = j + 1
        out[k] += before[k] * line[j] + middle[k] * line[k] + after[k] * line[j + 2]
    for k in range(0, out.size, max(out.size - 1, 1)):
        out[k] += before[k] * line[k - 1] + middle[k] * line[k]
        out[k] += after[k] * line[(k + 1) % out.size]


@kernel
def split(image: Array, down: Array, across: Array, out: Array, top: int, bottom: int) -> None:
    """out[0] and out[1] receive the stencils down and across."""
    for row in range(top, bottom):
        out[0, row] = 0
        _add_down(image, row, down, out[0, row])
        out[1, row] = 0
        _add_across(image[row], across, out[1, row])


@kernel
def merge(pair: Array, down: Array, across: Array, out: Array, top: int, bottom: int) -> None:
    """Adds the stencil down pair[0] and the stencil across pair[1] to `out`."""
    for row in range(top, bottom):
        _add_down(pair[0], row, down, out[row])
        _add_across(pair[1, row], across, out[row])

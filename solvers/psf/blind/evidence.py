"""How probable a frame is under a kernel, if scenes have sparse gradients.

This is the variational bound on the marginal likelihood, with a variance of its own for each
gradient. Unlike the power spectrum it sees phases, and unlike the sharpest fit it does not favour
leaving the blur alone.
"""

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.psf.blind.kernels import grid_for, transfer
from solvers.psf.blind.windows import Window

_UNEXPLAINED = 0.012  # the σ of what no kernel explains, at a contrast of 1
_TURNS, _STEPS = 6, 6


def sparse_cost(window: Window, kernel: Array, hidden_noise: float = 1.0) -> float:
    """Per pixel; lower is more probable. `hidden_noise` is a factor on the window's σ."""
    image, known, grid = window.image, window.known, grid_for(window.image, kernel)
    data, seen = np.zeros((2, *grid), np.float32), np.zeros((2, *grid), bool)
    rows, columns = image.shape
    data[0, : rows - 1, :columns], seen[0, : rows - 1, :columns] = np.diff(image, axis=0), known[1:]
    data[1, :rows, : columns - 1], seen[1, :rows, : columns - 1] = np.diff(image), known[:, 1:]
    noise = _UNEXPLAINED**2 + 3 * (hidden_noise * window.sigma) ** 2
    blur = transfer(kernel, grid)
    power, sharpness = abs(blur) ** 2, float(np.sum(kernel**2))

    def filtered(pair: Array, response: Array) -> Array:
        return np.array([fft.inverse(fft.forward(each) * response, grid[1]) for each in pair])

    slopes = filtered(data, blur.conj() / (power + 0.02))
    variance = np.mean(slopes**2, axis=0) + noise / sharpness
    for _ in range(_TURNS):
        damping = noise / variance
        left = filtered((data - filtered(slopes, blur)) * seen, blur.conj()) - damping * slopes
        scaling = 1 / (sharpness + damping)
        direction = scaling * left
        size = _dot(left, direction)
        for _ in range(_STEPS):  # of conjugate gradients
            change = filtered(direction, power) + damping * direction
            length = size / (_dot(direction, change) + 1e-30)
            slopes += length * direction
            left -= length * change
            size, before = _dot(left, scaled := scaling * left), size
            direction = scaled + size / (before + 1e-30) * direction
        variance = np.mean(slopes**2, axis=0) + noise * scaling
    residual = (data - filtered(slopes, blur)) * seen
    cost = _dot(residual, residual) / noise + _dot(slopes, slopes / variance)
    cost += 2 * np.sum(np.log1p(sharpness * variance / noise)[:rows, :columns], dtype=np.float64)
    return float(cost) / max(int(np.count_nonzero(seen)), 1)


def _dot(first: Array, second: Array) -> float:
    return float(np.einsum("pyx,pyx->py", first, second).sum(dtype=np.float64))

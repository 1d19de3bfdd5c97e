"""The cores of many sources at once, as elliptical Moffat profiles on sloping backgrounds."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.measure.stamps import distances

CORE_BETA = 3.2
_HALF = 2 ** (1 / CORE_BETA) - 1
_STEPS = 8
_MOST_PIXELS = 200


class Cores(NamedTuple):
    fwhm: Array
    stretch: Array  # complex: the logarithm of the axes' ratio, halved, at twice the angle
    error: Array  # of either, relative
    centres: Array


def fit_cores(stamps: Array, centres: Array, width: float) -> Cores:
    """By damped Gauss–Newton steps. `centres` are counted from the stamps' middles."""
    radius = stamps.shape[-1] // 2
    inside = distances(radius) <= 1.5 * width + 1
    stride = int(np.ceil(np.sqrt(inside.sum() / _MOST_PIXELS)))
    rows, columns = np.indices(inside.shape) - radius
    inside &= (rows % stride == 0) & (columns % stride == 0)
    y, x, data = rows[inside] / width, columns[inside] / width, stamps[:, inside]
    known = np.isfinite(data)
    data = data - np.fmin.reduce(data, axis=1)[:, None]
    data = np.nan_to_num(data / np.fmax(np.fmax.reduce(data, axis=1), 1e-300)[:, None])
    # The height, the place, the logarithm of the width, the stretch, and the background.
    values = np.zeros((9, len(stamps), 1))
    values[0], values[1:3, :, 0] = 1, np.clip(centres.T / width, -0.5, 0.5)
    for _ in range(_STEPS):
        height, row, column, size, plus, cross, level, down, across = values
        u, v, scale = x - column, y - row, 4 * _HALF * np.exp(-2 * size)
        base = 1 + scale * ((1 - 2 * plus) * u**2 + (1 + 2 * plus) * v**2 - 4 * cross * u * v)
        profile = base**-CORE_BETA
        pull = 2 * CORE_BETA * height * profile / base
        slopes = [
            profile,
            pull * scale * ((1 + 2 * plus) * v - 2 * cross * u),
            pull * scale * ((1 - 2 * plus) * u - 2 * cross * v),
            pull * (base - 1),
            pull * scale * (u**2 - v**2),
            pull * scale * 2 * u * v,
        ]
        jacobian = np.stack(np.broadcast_arrays(*slopes, 1.0, y, x), axis=1) * known[:, None]
        residual = (data - height * profile - level - down * y - across * x) * known
        inverse = np.linalg.inv(jacobian @ jacobian.swapaxes(1, 2) + 0.01 * np.eye(9))
        values += np.clip((inverse @ (jacobian @ residual[..., None])).swapaxes(0, 1), -0.3, 0.3)
        values[4:6] /= np.maximum(np.hypot(*values[4:6]) / 0.45, 1)
    stretch = (values[4] + 1j * values[5])[:, 0]
    fwhm = width * np.exp(values[3, :, 0]) / (1 - 4 * abs(stretch) ** 2) ** 0.25
    # What is left is mostly structure, whose pixels count as fewer.
    variance = np.mean(residual**2, axis=1) * max((width / stride) ** 2 / 2, 1)
    return Cores(fwhm, stretch, np.sqrt(variance * inverse[:, 3, 3]), width * values[1:3, :, 0].T)

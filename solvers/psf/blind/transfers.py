"""The transfer function of a Moffat profile, quickly enough for a fit.

Such a profile is a mixture of Gaussians, each of which is a product of a row and a column.
"""

import numpy as np
from scipy import special

from solvers.arrays import Array, Shape
from solvers.psf.blind.model_fit import Model

_SIGMAS = 0.15 * 1.35 ** np.arange(28)


class MoffatTransfer:
    """On the half spectrum of a grid, for an array that reaches `radius` pixels from its middle."""

    def __init__(self, grid: Shape, radius: int) -> None:
        places = np.arange(-radius, radius + 1)
        edges = np.append(places, radius + 1) - 0.5
        gaussians = np.diff(special.ndtr(edges / _SIGMAS[:, None]))
        self._down, self._across = (
            (gaussians @ np.cos(2 * np.pi * np.outer(places, each))).astype(np.float32)
            for each in (np.fft.fftfreq(grid[0]), np.fft.rfftfreq(grid[1]))
        )

    def __call__(self, model: Model) -> Array:
        shares = (1 - model.halo) * _shares(model.width, model.second)
        if model.halo:
            shares += model.halo * _shares(model.halo_width, model.second)
        transfer = (self._down.T * shares.astype(np.float32)) @ self._across
        return transfer / transfer[0, 0]


def _shares(fwhm: float, beta: float) -> Array:
    """The Gaussians' precisions have a gamma distribution."""
    precisions = np.square(fwhm / _SIGMAS) / (8 * (2 ** (1 / beta) - 1))
    return np.exp((beta - 1) * np.log(precisions) - precisions)

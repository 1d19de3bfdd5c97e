"""The noise of a frame, as a straight line from the expected value to the variance."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Field


class Noise(NamedTuple):
    """variance = max(slope · value + intercept, least_variance). Gaussian noise has no slope.

    The intercept holds the read noise, the noise of a sky that was subtracted, and, with a
    negative sign, any bias level.
    """

    slope: float
    intercept: float
    least_variance: float

    @classmethod
    def gaussian(cls, sigma: float) -> "Noise":
        return cls(0.0, sigma**2, sigma**2)

    @property
    def kind(self) -> str:
        return "poisson" if self.slope > 0 else "gaussian"

    @property
    def gain(self) -> float | None:
        return 1 / self.slope if self.slope > 0 else None

    @property
    def read_noise(self) -> float | None:
        """In electrons."""
        return math.sqrt(max(self.intercept, 0)) / self.slope if self.slope > 0 else None

    @property
    def sigma(self) -> float | None:
        return None if self.slope > 0 else math.sqrt(self.intercept)

    def variance(self, value: Field) -> Any:
        return np.maximum(self.slope * value + self.intercept, self.least_variance)

    def rescaled(self, offset: float, scale: float) -> "Noise":
        """The noise of (value + offset) / scale."""
        intercept = (self.intercept - self.slope * offset) / scale / scale
        return Noise(self.slope / scale, intercept, self.least_variance / scale / scale)

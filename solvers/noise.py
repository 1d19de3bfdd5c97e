"""The noise of a frame, as a straight line from the expected value to the variance."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array, Field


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


class NoiseSpectrum(NamedTuple):
    """Power by frequency: a sum of white noises, each smoothed by a Gaussian."""

    terms: tuple[tuple[float, float], ...] = ((0.0, 1.0),)  # the Gaussian's σ, and the power

    def passed_by(self, power: Array, squared_frequency: Array) -> float:
        """The variance after a filter with this power, over that of white noise of variance 1."""
        return float(np.sum(self.power(squared_frequency) * power) / np.sum(power))

    def power(self, squared_frequency: Array) -> Any:
        return sum(
            each * np.exp(-4 * math.pi**2 * s**2 * squared_frequency) for s, each in self.terms
        )

    def at_scale(self, sigma: float) -> float:
        """The same for a Gaussian filter."""
        frequency = (np.arange(64) + 0.5) / 128
        squared = np.add.outer(frequency**2, frequency**2)
        return self.passed_by(
            np.exp(-4 * math.pi**2 * sigma**2 * (squared - squared[0, 0])), squared
        )

    def in_band(self, finer: float, coarser: float) -> float:
        """The variance of the difference between two Gaussian smoothings with these σ."""
        squared = np.add.outer(*[((np.arange(128) + 0.5) / 256) ** 2] * 2)
        fine, coarse = (np.exp(-2 * (math.pi * each) ** 2 * squared) for each in (finer, coarser))
        return float(np.mean(self.power(squared) * np.square(fine - coarse)))

    @property
    def variance(self) -> float:
        """Of one pixel."""
        return self.at_scale(0.0)

    @property
    def is_correlated(self) -> bool:
        return any(sigma for sigma, _ in self.terms)

    def times(self, factor: float) -> "NoiseSpectrum":
        return NoiseSpectrum(tuple((sigma, factor * power) for sigma, power in self.terms))

"""The light under the stars, as a surface of cubic splines."""

import numpy as np
from scipy.interpolate import BSpline

from solvers.arrays import Array, Shape


class Splines:
    """Their knots are about `spacing` pixels apart. Without a spacing the surface is a plane."""

    def __init__(self, shape: Shape, spacing: float | None) -> None:
        self.down, self.across = self.bases = [_basis(length, spacing) for length in shape]
        self.shape = self.down.shape[1], self.across.shape[1]
        self.count = self.shape[0] * self.shape[1]

    def surface(self, terms: Array) -> Array:
        return self.down @ terms.reshape(self.shape) @ self.across.T

    def products(self, image: Array, power: int = 1) -> Array:
        """Of the image with each spline, or with a power of each."""
        down, across = self.down**power, self.across**power
        return (down.T @ image.reshape(len(down), -1) @ across).ravel()


def _basis(length: int, spacing: float | None) -> Array:
    intervals, degree = (1, 1) if spacing is None else (max(round(length / spacing), 1), 3)
    knots = np.arange(-degree, intervals + degree + 1) * length / intervals - 0.5
    return BSpline.design_matrix(np.arange(length), knots, degree).toarray()

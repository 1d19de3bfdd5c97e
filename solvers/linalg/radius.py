"""The largest eigenvalue of Aᵀ W A, or of Z W A, which limits the length of a fixed step."""

import numpy as np

from solvers.arrays import Field
from solvers.blur.operator import Operator
from solvers.blur.reblur import Reblur
from solvers.kernels.vectors import multiply, norm

_POWER_ITERATIONS = 20
_MARGIN = 1.05  # the power method comes from below


def squared_norm(blur: Operator, weights: Field) -> float:
    """‖√W A‖², or a little more."""
    if blur.boundary == "antireflective":
        return spectral_radius(blur, weights, blur.adjoint)
    # A matrix without negative entries has no eigenvalue above its largest row sum.
    bound = float(blur.adjoint(weights * blur.forward(np.ones(blur.grid.shape, blur.dtype))).max())
    return bound if bound <= _MARGIN else min(bound, spectral_radius(blur, weights, blur.adjoint))


def spectral_radius(blur: Operator, weights: Field, reblur: Reblur) -> float:
    # Trouble sits at edges and corners, where a random vector alone would have little weight.
    vector = np.random.default_rng(0).random(blur.grid.shape, np.float32).astype(blur.dtype)
    vector[[0, -1]] *= vector.shape[0] ** 0.5
    vector[:, [0, -1]] *= vector.shape[1] ** 0.5
    frame, size = np.empty(blur.frame_shape, blur.dtype), norm(vector)
    for _ in range(_POWER_ITERATIONS):
        multiply(vector, 1 / size)
        multiply(blur.forward(vector, frame), weights)
        size = max(norm(reblur(frame, vector)), 1e-12)
    return _MARGIN * size

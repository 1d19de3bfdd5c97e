"""Methods on an operator that is no convolution: a blur on a finer grid, and then binning."""

from collections import deque
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from scipy.special import kl_div

from solvers.blur.grid import Grid
from solvers.blur.operator import Meter
from solvers.errors import InputError
from solvers.noise import Noise
from solvers.problem.problem import Problem
from solvers.registry import start_method
from solvers.settings import Settings

FRAME, FINE, SKY = (6, 7), (12, 14), 0.2
KERNEL = np.array([[1, 2, 0], [2, 6, 3], [1, 2, 1]]) / 18


class Dense:
    """An `Operator` that is a matrix."""

    frame_shape, dtype = FRAME, np.dtype(float)

    def __init__(self, matrix, boundary):
        margins = ((1, 1), (1, 1)) if boundary == "free" else ((0, 0), (0, 0))
        self.matrix, self.boundary, self.meter = matrix, boundary, Meter()
        self.grid = Grid(FINE, self.dtype, margins, factor=2)

    def forward(self, scene, out=None):
        return self._apply(self.matrix, scene, np.empty(FRAME) if out is None else out)

    def adjoint(self, frame, out=None):
        return self._apply(self.matrix.T, frame, np.empty(self.grid.shape) if out is None else out)

    def mapped(self, change):
        return Dense(change(self.matrix), self.boundary)

    def _apply(self, matrix, image, out):
        self.meter.tick()
        out[...] = (matrix @ image.ravel()).reshape(out.shape)
        return out


@pytest.fixture(params=["periodic", "free"])
def problem_of(request, dense_blur, matrix_of, rng):
    binning = matrix_of(lambda x: x.reshape(FRAME[0], 2, FRAME[1], 2).sum((1, 3)), FINE)
    matrix = binning @ dense_blur(KERNEL, FINE, request.param)
    truth = 5.0 * (rng.random(matrix.shape[1]) < 0.05)
    data = rng.poisson(50 * (matrix @ truth + SKY)).reshape(FRAME) / 50

    def build(poisson, masked=True):
        weights = 1.0 * (np.arange(data.size) != 17).reshape(FRAME) if masked else 1.0
        blur = Dense(matrix, request.param)
        return Problem(blur, data, SKY, weights, poisson, Noise(1 / 50, 0.0, 1e-3))

    return build


def after(count, problem, method, **parameters):
    """Or the last iterate, if the method ends sooner."""
    return deque(
        islice(start_method(problem, Settings(method, parameters=parameters)), count + 1), 1
    )[0].x


def flattened(problem):
    weights = np.broadcast_to(problem.weights, FRAME)
    return problem.blur.matrix, problem.data.ravel(), weights.ravel()


@pytest.mark.parametrize("masked", [False, True])
def test_lr_is_the_textbook_iteration(problem_of, masked):
    problem = problem_of(poisson=True, masked=masked)
    matrix, data, weights = flattened(problem)
    x, coverage = np.full(matrix.shape[1], 1 / 4), matrix.T @ weights
    seen = coverage > 0
    for _ in range(20):
        x[seen] *= (matrix.T @ (weights * data / (matrix @ x + SKY)))[seen] / coverage[seen]
    ours = after(20, problem, "lr", start="flat")
    assert ours.shape == problem.blur.grid.shape
    np.testing.assert_allclose(ours.ravel(), x, rtol=1e-6, atol=1e-10)


# The scene has more pixels than the frame, so only its blurred image is unique.
@pytest.mark.parametrize(("method", "count"), [("sgp", 50_000), ("ip", 300)])
def test_it_reaches_the_least_squares_of_nnls(problem_of, method, count):
    problem = problem_of(poisson=False)
    matrix, data, weights = flattened(problem)
    best = nnls(weights[:, None] * matrix, weights * (data - SKY))[0]
    ours = after(count, problem, method).ravel()
    assert ours.min() >= 0
    np.testing.assert_allclose(weights * (matrix @ ours), weights * (matrix @ best), atol=1e-4)


def test_sgp_reaches_the_least_divergence_of_l_bfgs_b(problem_of):
    problem = problem_of(poisson=True)
    matrix, data, weights = flattened(problem)

    def divergence(x):
        model = matrix @ x + SKY
        return weights @ kl_div(data, model), matrix.T @ (weights * (1 - data / model))

    start, options = np.ones(matrix.shape[1]), {"ftol": 1e-15, "gtol": 1e-10}
    bounds = [(0, None)] * start.size
    best = minimize(divergence, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    ours = after(50_000, problem, "sgp").ravel()
    assert ours.min() >= 0
    np.testing.assert_allclose(weights * (matrix @ ours), weights * (matrix @ best.x), atol=1e-4)


@pytest.mark.parametrize("method", ["tikhonov", "tv", "hybr"])
def test_a_method_that_needs_the_kernel_refuses(problem_of, method):
    with pytest.raises(InputError, match="This method needs a blur that is a plain convolution"):
        after(1, problem_of(poisson=False), method)

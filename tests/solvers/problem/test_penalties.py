"""The penalties, and the whole objective's gradient and Hessian against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.blur.operator import Blur
from solvers.linalg.newton import NewtonSolver
from solvers.noise import Noise
from solvers.problem.differences import Differences
from solvers.problem.penalties import Entropy, Penalty, Tikhonov
from solvers.problem.problem import Problem


@pytest.mark.parametrize("boundary", ["periodic", "reflective"])
@given(rows=st.integers(1, 5), columns=st.integers(1, 5), order=st.integers(1, 2))
def test_differences(dense_differences, matrix_of, boundary, rows, columns, order):
    shape = (rows, columns)
    ours = Differences(Blur(np.ones((1, 1)), (0, 0), shape, boundary, np.float64), order)
    expected = dense_differences(shape, order, boundary)
    np.testing.assert_array_equal(matrix_of(ours.forward, shape), expected)
    np.testing.assert_array_equal(ours.matrix().toarray(), expected)
    adjoint = matrix_of(lambda pair: ours.add_adjoint(pair, np.zeros(shape)), (2, *shape))
    np.testing.assert_array_equal(adjoint, expected.T)
    assert np.linalg.norm(expected, 2) ** 2 <= ours.squared_norm + 1e-9


@pytest.mark.parametrize("kind", [None, Entropy, Tikhonov])
@pytest.mark.parametrize("poisson", [True, False])
@pytest.mark.parametrize("boundary", ["free", "reflective"])
def test_the_gradient_and_the_hessian(rng, boundary, poisson, kind):
    blur = Blur(rng.random((3, 4)) / 6, (1, 2), (6, 7), boundary, np.float64)
    data, weights = rng.uniform(0.5, 3, (2, 6, 7))
    x, prior, direction = rng.uniform(0.5, 2, (3, *blur.grid.shape))
    problem = Problem(blur, data, 0.3, weights, poisson, Noise.gaussian(0.1), prior=prior)
    penalty = kind(problem, 0.7) if kind else Penalty()

    def value_and_gradient(x):
        derivative = problem.new_frame()
        value = problem.fit(blur.forward(x), derivative).misfit + penalty.value(x)
        return value, penalty.add_gradient(x, blur.adjoint(derivative))

    (low, low_gradient), (high, high_gradient) = (
        value_and_gradient(x + step * direction) for step in (-1e-5, 1e-5)
    )
    assert np.sum(value_and_gradient(x)[1] * direction) == pytest.approx((high - low) / 2e-5)
    product, diagonal = problem.new_scene(), np.zeros_like(x) + penalty.curvature(x)
    NewtonSolver(blur).apply(problem.curvature(blur.forward(x)), diagonal, direction, product)
    assert product == pytest.approx((high_gradient - low_gradient) / 2e-5, rel=1e-5)

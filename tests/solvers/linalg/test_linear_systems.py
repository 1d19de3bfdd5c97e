import numpy as np
import pytest

from solvers.blur.operator import Blur
from solvers.linalg.damped import DampedLeastSquares
from solvers.linalg.hybrid import Hybrid, Projected
from solvers.linalg.newton import NewtonSolver
from solvers.linalg.radius import squared_norm
from solvers.settings import BOUNDARIES

SHAPE = (8, 10)
LOPSIDED = np.array([[5, 2, 0], [2, 5, 1], [1, 0, 1]]) / 17
SYMMETRIC = np.outer([1, 2, 1], [1, 3, 1]) / 20


def blur_of(kernel, boundary):
    return Blur(kernel, (1, 1), SHAPE, boundary, np.float64)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_norm_is_a_close_bound(dense_blur, rng, boundary):
    weights = rng.uniform(0.5, 2, SHAPE)
    matrix = np.sqrt(weights).reshape(-1, 1) * dense_blur(LOPSIDED, SHAPE, boundary)
    ratio = squared_norm(blur_of(LOPSIDED, boundary), weights) / np.linalg.norm(matrix, 2) ** 2
    assert 1 <= ratio < 1.1


@pytest.mark.parametrize("boundary", ["free", "periodic", "reflective"])
def test_the_newton_system_is_solved(dense_blur, rng, boundary):
    blur, matrix = blur_of(LOPSIDED, boundary), dense_blur(LOPSIDED, SHAPE, boundary)
    curvature = rng.random(SHAPE)
    diagonal, right_side = rng.uniform(0.01, 1, (2, *blur.grid.shape))
    solution, _ = NewtonSolver(blur).solve(
        curvature, diagonal, right_side.copy(), lambda relative, plain: plain < 1e-10, 500
    )
    hessian = matrix.T * curvature.ravel() @ matrix + np.diag(diagonal.ravel())
    assert hessian @ solution.ravel() == pytest.approx(right_side.ravel(), abs=1e-9)


@pytest.mark.parametrize(
    ("boundary", "kernel", "order"),
    [("periodic", LOPSIDED, 1), ("reflective", SYMMETRIC, 2), ("antireflective", SYMMETRIC, 0)],
)
def test_a_transform_solves_in_one_step(
    dense_blur, dense_differences, rng, boundary, kernel, order
):
    matrix, rough = dense_blur(kernel, SHAPE, boundary), dense_differences(SHAPE, order, boundary)
    reblur = matrix if boundary == "antireflective" else matrix.T
    data, x = rng.normal(size=SHAPE), np.zeros(SHAPE)
    steps = list(DampedLeastSquares(blur_of(kernel, boundary), 1.0, 0.1, order).improve(x, data))
    assert len(steps) == 1
    expected = np.linalg.solve(reblur @ matrix + 0.1 * rough.T @ rough, reblur @ data.ravel())
    assert x.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("boundary", ["free", "reflective"])
def test_the_hybrid_with_a_fixed_weight_reaches_tikhonovs_solution(dense_blur, rng, boundary):
    blur, matrix = blur_of(LOPSIDED, boundary), dense_blur(LOPSIDED, SHAPE, boundary)
    data, weights = rng.normal(size=SHAPE), rng.uniform(0.5, 2, SHAPE)
    solver = Hybrid(blur, weights, data.size)
    assert len(list(solver.steps(data, 40, damping=0.3))) == 40
    weighted = matrix.T * weights.ravel()
    damped = weighted @ matrix + 0.09 * np.eye(len(weighted))
    ours = solver.add_solution(np.zeros(blur.grid.shape))
    assert ours.ravel() == pytest.approx(np.linalg.solve(damped, weighted @ data.ravel()), abs=1e-6)


def test_the_adaptive_weight_makes_the_least_singular_value_stationary():
    projected = Projected([1.0, 0.5, 0.2, 0.01], [1.0, 1.0, 1.0, 1.0], 2.0)
    omega, damping = projected.omega(), projected.values[-1]
    assert omega < 1
    below, at, above = (projected.score(damping * f, 5, omega) for f in (0.999, 1, 1.001))
    assert abs(above - below) < 1e-7 * at


def test_the_hybrid_stops_by_itself_near_the_best_weight(rng):
    line = np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
    blur = Blur(np.outer(line, line) / line.sum() ** 2, (6, 6), (48, 48), "zero", np.float64)
    truth = np.kron(rng.random((12, 12)), np.ones((4, 4)))
    data = blur.forward(truth) + rng.normal(0, 0.02, truth.shape)
    solver = Hybrid(blur, 1.0, data.size)

    def error(damping):
        count = len(list(solver.steps(data, 60, damping)))
        return np.linalg.norm(solver.add_solution(np.zeros_like(truth)) - truth), count

    automatic, count = error(None)
    assert count < 60
    assert automatic < 1.1 * min(error(damping)[0] for damping in (0.03, 0.06, 0.12, 0.25))

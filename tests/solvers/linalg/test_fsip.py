import numpy as np
import pytest

from solvers.blur.operator import Blur
from solvers.linalg.band import Band, BlurBand
from solvers.linalg.fsip import Fsip
from solvers.linalg.mixed import MixedSystem
from solvers.problem.differences import Differences
from solvers.settings import BOUNDARIES

SHAPE = (9, 12)


@pytest.fixture
def system(rng, dense_blur, dense_differences):
    def build(boundary, shape=SHAPE, order=1):
        kernel = rng.random((min(3, shape[0]), 5))
        blur = Blur(kernel, (len(kernel) // 2, 2), shape, boundary, np.float64)
        scene = blur.grid.shape
        diagonals = tuple(10 ** rng.uniform(-2, 2, each) for each in (shape, (2, *scene), scene))
        parts = (
            dense_blur(kernel, shape, boundary),
            dense_differences(scene, order, boundary),
            np.eye(np.prod(scene)),
        )
        matrix = sum(m.T * d.ravel() @ m for m, d in zip(parts, diagonals, strict=True))
        return blur, Differences(blur, order), diagonals, matrix

    return build


def band_of(blur, differences, diagonals, p, q):
    band = Band(blur.grid.shape, p, q)
    BlurBand(blur).add_to(band, diagonals[0])
    band.add_sparse(differences.matrix(), diagonals[1])
    band.diagonal += diagonals[2]
    return band


def kolotilina_yeremin(matrix, shape, p, q):
    rows, columns = np.divmod(np.arange(len(matrix)), shape[1])
    factor = np.zeros_like(matrix)
    for i in range(len(matrix)):
        near = (rows[i] - rows <= p) & (abs(columns - columns[i]) <= q)
        pattern = np.flatnonzero(near[: i + 1])
        row = np.linalg.solve(matrix[np.ix_(pattern, pattern)], pattern == i)
        factor[i, pattern] = row / np.sqrt(row[-1])
    return factor


@pytest.mark.parametrize(
    ("shape", "p", "q", "order"),
    [(SHAPE, 0, 0, 1), (SHAPE, 2, 1, 1), (SHAPE, 3, 3, 2), ((1, 150), 0, 6, 2)],
)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_factor_is_that_of_the_dense_algorithm(system, matrix_of, boundary, shape, p, q, order):
    blur, differences, diagonals, matrix = system(boundary, shape, order)
    fsip = Fsip(band_of(blur, differences, diagonals, p, q), lambda: None)
    factor = kolotilina_yeremin(matrix, blur.grid.shape, p, q)
    ours = matrix_of(lambda unit: fsip(unit, np.empty_like(unit)), blur.grid.shape)
    np.testing.assert_allclose(ours, factor.T @ factor, atol=1e-9)


def test_a_singular_matrix_still_gives_a_positive_definite_preconditioner(matrix_of):
    band = Band((4, 5), 1, 1)
    band.values[:, :, 1:, 1:-1] = 1  # every pixel is a copy of its neighbours
    fsip = Fsip(band, lambda: None)
    ours = matrix_of(lambda unit: fsip(unit, np.empty_like(unit)), (4, 5))
    assert np.linalg.eigvalsh(ours).min() > 0


@pytest.mark.parametrize("preconditioner", ["fsip", "diagonal", "none"])
def test_the_system_is_solved(system, rng, preconditioner):
    blur, differences, diagonals, matrix = system("reflective")
    solver, right_side = MixedSystem(blur, differences, preconditioner), rng.normal(size=SHAPE)
    counts = []
    for _ in range(3):
        solution, count = solver.solve(diagonals, right_side.copy(), 1e-10, 2000)
        assert matrix @ solution.ravel() == pytest.approx(right_side.ravel(), abs=1e-6)
        counts.append(count)
    assert (counts[-1] < counts[0] / 2) == (preconditioner == "fsip")

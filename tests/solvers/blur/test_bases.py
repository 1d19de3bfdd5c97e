import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.blur.bases import basis_for, is_diagonal
from solvers.blur.operator import Blur
from solvers.blur.reblur import d_preconditioned, make_filter, symmetrized, z_variant

SHAPE = (7, 9)


def symmetrised(kernel):
    return (kernel + kernel[::-1] + kernel[:, ::-1] + kernel[::-1, ::-1]) / 4


@pytest.mark.parametrize("boundary", ["periodic", "reflective", "antireflective"])
@given(rows=st.integers(1, 7), columns=st.integers(2, 7), seed=st.integers(0, 99))
def test_the_transform_blurs_by_the_symmetrised_psf(dense_blur, boundary, rows, columns, seed):
    random = np.random.default_rng(seed)
    kernel, image = random.random((min(2 * rows - 1, 5), 3)), random.random((rows, columns))
    blur = Blur(kernel, (len(kernel) // 2, 1), image.shape, boundary, np.float64)
    basis = basis_for(blur)
    ours = basis.filter(image, basis.eigenvalues(kernel, blur.center), np.empty_like(image))
    nearest = kernel if boundary == "periodic" else symmetrised(kernel)
    assert ours.ravel() == pytest.approx(dense_blur(nearest, image.shape, boundary) @ image.ravel())


@pytest.mark.parametrize("boundary", ["reflective", "antireflective"])
def test_the_symmetrised_psf_gives_the_nearest_matrix(dense_blur, rng, boundary):
    kernel = rng.random((3, 3))
    units = [
        dense_blur(symmetrised(u), SHAPE, boundary).ravel() for u in np.eye(9).reshape(9, 3, 3)
    ]
    fitted = np.linalg.lstsq(np.transpose(units), dense_blur(kernel, SHAPE, boundary).ravel())[0]
    assert symmetrised(fitted.reshape(3, 3)) == pytest.approx(symmetrised(kernel))


def test_symmetry_is_judged_about_the_centre():
    kernel = np.outer([1, 2, 1], [1, 2, 1, 0]) / 16
    assert is_diagonal(Blur(kernel, (1, 1), SHAPE, "reflective", np.float64))
    assert not is_diagonal(Blur(kernel, (1, 2), SHAPE, "reflective", np.float64))
    assert not is_diagonal(Blur(kernel, (1, 1), SHAPE, "zero", np.float64))


@pytest.mark.parametrize("boundary", ["periodic", "zero", "reflective", "antireflective"])
def test_without_a_filter_z_is_the_blur_by_the_flipped_psf(dense_blur, rng, boundary):
    kernel, image = rng.random((3, 5)), rng.random(SHAPE)
    blur = Blur(kernel, (1, 2), SHAPE, boundary, np.float64)
    expected = dense_blur(kernel[::-1, ::-1], SHAPE, boundary) @ image.ravel()
    for build in (z_variant, d_preconditioned):
        assert build(blur, np.ones_like)(image, np.empty(SHAPE)).ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("boundary", "build"), [("periodic", z_variant), ("reflective", symmetrized)]
)
def test_tikhonovs_filter_gives_tikhonovs_inverse(dense_blur, rng, boundary, build):
    kernel, image = np.outer([1, 2, 1], [1, 3, 1]) / 20, rng.random(SHAPE)
    matrix = dense_blur(kernel, SHAPE, boundary)
    reblur = build(Blur(kernel, (1, 1), SHAPE, boundary, np.float64), make_filter("tikhonov", 0.1))
    expected = np.linalg.solve(matrix.T @ matrix + 0.1 * np.eye(63), matrix.T @ image.ravel())
    assert reblur(image, np.empty(SHAPE)).ravel() == pytest.approx(1.1 * expected)


@pytest.mark.parametrize(("name", "below"), [("lowpass", 0), ("hnp", 1), ("tyz", 5)])
def test_the_threshold_filters(name, below):
    assert make_filter(name, 0.2)(np.array([0, 0.1, 0.5, 1])) == pytest.approx([below, below, 4, 1])

"""The operator of the finer grid, against a convolution on that grid followed by binning."""

import numpy as np
import pytest
from scipy.signal import convolve2d

import solvers
from benchmarks.star_fields import gaussian_star, stamp
from solvers.blur.fine import FineBlur
from solvers.blur.operator import Blur
from solvers.blur.psf import as_psf
from solvers.psf.presets import phases_of_model

FRAME, FINE = (5, 6), (10, 12)


def binned(image):
    return image.reshape(len(image) // 2, 2, -1, 2).sum((1, 3))


def fine_blur(kernel, boundary):
    """From a kernel of 5 × 5 fine pixels, whose phases take up 3 × 3 of the frame's."""
    sources = np.eye(36).reshape(6, 6, 6, 6)[2:4, 2:4]
    phases = np.array([[binned(convolve2d(x, kernel, "same")) for x in row] for row in sources])
    return FineBlur(Blur(phases.mean((0, 1)), (1, 1), FRAME, boundary, float), phases)


@pytest.mark.parametrize("boundary", ["free", "zero", "periodic", "reflective", "antireflective"])
def test_it_is_a_blur_and_then_binning(boundary, dense_blur, matrix_of, rng):
    kernel = rng.random((5, 5))
    expected = matrix_of(binned, FINE) @ dense_blur(kernel, FINE, boundary)
    blur = fine_blur(kernel, boundary)
    np.testing.assert_allclose(matrix_of(blur.forward, blur.grid.shape), expected, atol=1e-12)
    np.testing.assert_allclose(matrix_of(blur.adjoint, FRAME), expected.T, atol=1e-12)


def test_squaring_its_kernels_squares_the_matrix(matrix_of, rng):
    blur = fine_blur(rng.random((5, 5)), "free")
    plain, squared = (matrix_of(b.forward, b.grid.shape) for b in (blur, blur.mapped(np.square)))
    np.testing.assert_allclose(squared, plain**2, atol=1e-12)


def true_phases(fwhm, radius):
    offsets = (-0.25, 0.25)
    return np.array([[stamp(gaussian_star(fwhm), radius, y, x) for x in offsets] for y in offsets])


def test_the_phases_of_a_wide_psf_are_interpolated():
    phases = as_psf(stamp(gaussian_star(3), 8)).in_each_phase
    np.testing.assert_allclose(phases, true_phases(3, 8), atol=0.01 * phases.max())


def test_a_narrow_model_keeps_what_interpolation_would_lose():
    truth = true_phases(1.1, 4)
    interpolated = as_psf(solvers.psf.gaussian(1.1, size=9)).in_each_phase
    errors = [abs(e - truth).max() for e in (phases_of_model("gaussian:fwhm=1.1", 9), interpolated)]
    assert errors[0] < min(0.015 * truth.max(), errors[1] / 3)

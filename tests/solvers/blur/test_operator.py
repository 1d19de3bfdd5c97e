import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve2d

import solvers
from solvers.blur.convolution import Convolution, backends
from solvers.blur.operator import Blur, make_blur
from solvers.blur.psf import as_psf
from solvers.blur.stencil import Stencil
from solvers.compute.threads import use_threads
from solvers.errors import InputError
from solvers.settings import BOUNDARIES

PADDING = {
    "periodic": {"mode": "wrap"},
    "zero": {"mode": "constant"},
    "reflective": {"mode": "symmetric"},
    "antireflective": {"mode": "reflect", "reflect_type": "odd"},
}


def extended(scene, kernel_shape, center, boundary):
    if boundary == "free":
        return scene
    margins = [(n - 1 - c, c) for n, c in zip(kernel_shape, center, strict=True)]
    return np.pad(scene, margins, **PADDING[boundary])


@st.composite
def geometries(draw):
    shape = draw(st.tuples(st.integers(1, 14), st.integers(2, 14)))
    kernel_shape = tuple(draw(st.integers(1, n)) for n in shape)
    center = tuple(draw(st.integers(0, n - 1)) for n in kernel_shape)
    return shape, kernel_shape, center, np.random.default_rng(draw(st.integers(0, 99)))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@given(geometries())
def test_forward_is_scipys_convolution_and_adjoint_is_its_transpose(boundary, geometry):
    shape, kernel_shape, center, rng = geometry
    kernel = rng.random(kernel_shape)
    blur = Blur(kernel, center, shape, boundary, np.float64)
    units = np.eye(np.prod(blur.grid.shape)).reshape(-1, *blur.grid.shape)
    columns = [
        convolve2d(extended(unit, kernel_shape, center, boundary), kernel, "valid")
        for unit in units
    ]
    dense = np.reshape(columns, (len(units), -1)).T
    scene, frame = rng.random(blur.grid.shape), rng.random(shape)
    np.testing.assert_allclose(blur.forward(scene).ravel(), dense @ scene.ravel(), atol=1e-11)
    np.testing.assert_allclose(blur.adjoint(frame).ravel(), dense.T @ frame.ravel(), atol=1e-11)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_grid_blends_its_kernels_on_the_objects_side(boundary, rng):
    shape, center, grid = (24, 31), (1, 3), rng.random((2, 3, 4, 5))
    blur = Blur(grid, center, shape, boundary, np.float64)
    scene, frame = rng.random(blur.grid.shape), rng.random(shape)
    padded = extended(scene, (4, 5), center, boundary)
    rows, columns = np.arange(27) - 2, np.arange(35) - 1
    expected = np.zeros(shape)
    for i, j in np.ndindex(2, 3):
        down = np.interp(rows, [5.5, 17.5], np.eye(2)[i])
        across = np.interp(columns, (np.arange(3) + 0.5) * 31 / 3 - 0.5, np.eye(3)[j])
        expected += convolve2d(padded * np.outer(down, across), grid[i, j], "valid")
    np.testing.assert_allclose(blur.forward(scene), expected, atol=1e-11)
    assert np.vdot(blur.adjoint(frame), scene) == pytest.approx(np.vdot(frame, expected))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
def test_every_back_end_gives_the_same_answer(dtype, wrap, transposed, rng):
    kernel, shape = rng.random((6, 9)), (331, 1303)
    stencil = Stencil(kernel, shape, shape, (2, 7), wrap, np.dtype(dtype))
    stencil = stencil.transposed() if transposed else stencil
    source = rng.random(shape).astype(dtype)
    padded = extended(source, kernel.shape, stencil.offset, "periodic" if wrap else "zero")
    expected = convolve2d(padded.astype(float), stencil.kernel, "valid")
    found = backends(stencil)
    assert len({backend.name for backend in found}) == 4
    for backend in found:
        alone, together = np.full((2, *shape), np.nan, dtype)
        backend(source, alone)
        with use_threads(3):
            backend(source, together)
        np.testing.assert_allclose(alone, expected, rtol=100 * np.finfo(dtype).eps)
        np.testing.assert_array_equal(alone, together)


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        (solvers.psf.gaussian(4, size=15), "separable"),
        (solvers.psf.motion(9, 30), "direct"),
        (solvers.psf.airy(radius=4, size=31), "tiled FFT"),
        (np.random.default_rng(0).random((900, 900)), "whole-frame FFT"),
    ],
)
def test_the_back_end_follows_the_psf(kernel, expected):
    stencil = Stencil(kernel, (2048, 2048), (2048, 2048), (1, 1), True, np.dtype(np.float32))
    assert Convolution(stencil).forward.name == expected


def test_a_border_of_zeros_does_not_widen_the_free_margin():
    kernel = np.zeros((41, 41))
    kernel[19:22, 18:23] = 1
    assert make_blur(as_psf(kernel), (50, 60), "free", np.float32).grid.shape == (52, 64)


def test_a_psf_too_wide_to_reflect_is_refused():
    with pytest.raises(InputError, match="too large"):
        Blur(np.ones((9, 9)), (4, 4), (4, 20), "reflective", np.float32)

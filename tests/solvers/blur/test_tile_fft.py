"""The FFT of tiles against scipy's convolution."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.signal import convolve

from solvers.blur.stencil import Stencil
from solvers.blur.tile_fft import LENGTHS, TileFft
from solvers.blur.tiled import TiledBackend
from solvers.kernels.overlap_save import convolve_blocks

SIDES = st.integers(1, 150)


@pytest.mark.parametrize("shape", list(zip(LENGTHS, reversed(LENGTHS), strict=True)))
def test_one_tile_of_any_length_is_a_circular_convolution(shape, rng):
    image, kernel = rng.normal(size=shape).astype(np.float32), rng.normal(size=(3, 5))
    fft, found = TileFft(shape, image.dtype), np.empty_like(image)
    tools = fft.transfers([kernel], (1, 2))[0], *fft.axes, fft.scratch(0)
    convolve_blocks(image, found, np.array([[0, 0, *shape]]), (0, 0), True, *tools)
    np.testing.assert_allclose(found, ndimage.convolve(image, kernel, mode="wrap"), atol=2e-5)


@given(SIDES, SIDES, st.integers(0, 20), st.integers(0, 20), st.booleans())
def test_tiles_join_into_the_whole_convolution(rows, columns, down, across, wrap):
    rng = np.random.default_rng(0)
    image, kernel = (
        rng.normal(size=(rows, columns)),
        rng.normal(size=(2 * down + 1, 2 * across + 1)),
    )
    found = np.full_like(image, np.nan)
    stencil = Stencil(kernel, image.shape, image.shape, (down, across), wrap, image.dtype)
    TiledBackend(stencil)(image, found)
    padded = np.pad(image, [(down, down), (across, across)], "wrap" if wrap else "constant")
    np.testing.assert_allclose(found, convolve(padded, kernel, "valid"), atol=1e-10)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names features of x86 processors")
def test_it_holds_with_the_narrowest_vectors(tmp_path):
    plain = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    check = "from solvers.compute.simd import LANES; assert LANES == 4"
    for words in (["-c", check], ["-m", "pytest", "-q", "-n0", "-m", "not slow", __file__]):
        subprocess.run([sys.executable, *words], env=os.environ | plain, check=True)

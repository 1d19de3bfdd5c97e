import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from benchmarks.star_fields import moffat_star, stamp
from solvers.blur.psf import as_psf
from solvers.errors import InputError
from solvers.psf import disk, gaussian, motion

OFF_MIDDLE = ((1, 6), (5, 0))


def test_an_array_is_normalised_and_left_unchanged():
    array = np.array([[0, 2, 0], [2, 12, 0], [0, -1, 0]], ">f4")
    before = array.copy()
    psf = as_psf(array)
    np.testing.assert_allclose(psf.values, np.maximum(before, 0) / 16)
    np.testing.assert_array_equal(array, before)
    assert "Negative" in psf.notes[0]


def test_a_signal_becomes_one_row():
    psf = as_psf([1, 5, 2, 1, 1])
    assert (psf.shape, psf.center) == ((1, 5), (0, 1))
    assert as_psf([1, 5, 2, 1, 1], 3).center == (0, 3)


def test_each_kernel_of_a_grid_is_normalised():
    grid = np.array([[k * gaussian(k, size=9) for k in (1, 2, 3)]] * 2)
    psf = as_psf(grid)
    np.testing.assert_allclose(psf.values.sum(axis=(2, 3)), 1)
    np.testing.assert_allclose(psf.central, gaussian(2, size=9))


@given(st.floats(1, 12), st.floats(-0.45, 0.45), st.floats(-0.45, 0.45), st.floats(0.5, 2))
def test_a_clear_core_is_centred_on_its_peak(width, row, col, stretch):
    kernel = np.pad(stamp(moffat_star(width, 3, stretch), 15, row, col), OFF_MIDDLE)
    assert kernel[as_psf(kernel).center] == pytest.approx(kernel.max())


@pytest.mark.parametrize(
    "kernel",
    [
        disk(3),
        disk(7.5),
        disk(8) * 64 - disk(4, size=17) * 16,
        motion(11, 0),
        motion(15, 30),
        motion(9, 45),
    ],
    ids=["small disk", "disk", "ring", "trail", "slanted trail", "diagonal trail"],
)
def test_a_psf_without_a_core_takes_the_middle(kernel, rng):
    kernel = np.pad(kernel, OFF_MIDDLE)
    kernel *= rng.normal(1, 0.03, kernel.shape)
    assert as_psf(kernel).center == (kernel.shape[0] // 2, kernel.shape[1] // 2)


def test_a_shake_with_a_bright_knot_takes_the_middle():
    kernel = motion(19, 20, size=21) + 0.3 * np.roll(gaussian(1.5, size=21), (-3, -8), (0, 1))
    assert as_psf(kernel).center == (10, 10)


def test_a_one_sided_psf_is_centred_on_its_peak_not_its_centroid():
    side = special.airy(np.linspace(3, -12, 40))[0] ** 2  # a cubic phase plate
    assert as_psf(np.outer(side, side)).center == (side.argmax(),) * 2


def test_an_even_symmetric_psf_takes_the_upper_middle():
    assert as_psf(np.outer([1, 3, 3, 1], [1, 2, 5, 5, 2, 1])).center == (2, 3)


@pytest.mark.parametrize(
    ("array", "center", "cause"),
    [
        (np.zeros((3, 3)), None, "no light"),
        ([[1, np.nan]], None, "not finite"),
        (np.ones((2, 3, 3)), None, "not 3-D"),
        ([], None, "empty"),
        ("gaussian", None, "real numbers"),
        ([[1, 2], [3]], None, "rectangular"),
        (np.ones((3, 3)), (3, 0), "outside"),
        (np.ones((3, 3)), (1.5, 1), "whole"),
    ],
)
def test_bad_psfs_are_refused(array, center, cause):
    with pytest.raises(InputError, match=cause):
        as_psf(array, center)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from solvers.errors import InputError
from solvers.measure.shapes import along_and_across, core_shape, fwhm, mtf, radial_profile
from solvers.psf import airy, disk, gaussian, moffat, motion

widths = st.floats(0.1, 12)
angles = st.floats(-360, 360)
any_model = st.one_of(
    st.builds(airy, widths, obstruction=st.floats(0, 0.9)),
    st.builds(gaussian, widths, widths, angles),
    st.builds(moffat, st.floats(0.1, 5), st.floats(1, 20), st.floats(0.5, 5), angles),
    st.builds(motion, widths, angles),
    st.builds(disk, widths),
)


def by_counting(inside, size, fine=200):
    axis = (np.arange(size * fine) + 0.5) / fine - size / 2
    counts = inside(axis[None, :], axis[:, None]).reshape(size, fine, size, fine).sum(axis=(1, 3))
    return counts / counts.sum()


@given(any_model)
def test_every_model_is_odd_centred_and_normalised(kernel):
    assert kernel.dtype == np.float64
    assert kernel.shape[0] == kernel.shape[1] and len(kernel) % 2 == 1
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(kernel, kernel[::-1, ::-1], atol=1e-8)


@pytest.mark.parametrize("width", [0.3, 1, 2.5, 9])
def test_gaussian_is_the_integral_over_each_pixel(width):
    kernel = gaussian(width)
    edges = np.arange(len(kernel) + 1) - len(kernel) / 2
    line = np.diff(special.ndtr(edges * math.sqrt(8 * math.log(2)) / width))
    np.testing.assert_allclose(kernel, np.outer(line, line) / line.sum() ** 2, atol=1e-8)


def test_moffat_is_the_integral_over_each_pixel():
    alpha = 1.2 / 2 / math.sqrt(2 ** (1 / 3) - 1)

    def pixel(col):
        def profile(y, x):
            return (1 + (x**2 + y**2) / alpha**2) ** -3

        return integrate.dblquad(profile, col - 0.5, col + 0.5, -0.5, 0.5)[0]

    row = moffat(1.2, 3, size=9)[4, 4:]
    np.testing.assert_allclose(row / row[0], [pixel(c) / pixel(0) for c in range(5)], rtol=1e-5)


@pytest.mark.parametrize("obstruction", [0, 0.4])
def test_airy_matches_the_fourier_transform_of_its_pupil(obstruction):
    side, diameter = 1024, 128  # so λ/D is 8 pixels
    distance = np.hypot(*(np.indices((side, side)) - side // 2)) / (diameter / 2)
    pattern = np.fft.fftshift(abs(np.fft.fft2((distance <= 1) & (distance >= obstruction))) ** 2)
    expected = pattern[side // 2 - 30 : side // 2 + 31, side // 2 - 30 : side // 2 + 31]
    scale = math.degrees(500e-9 / 2.0) * 3600 / 8
    kernel = airy(aperture=2.0, wavelength=500, pixel_scale=scale, obstruction=obstruction, size=61)
    np.testing.assert_allclose(kernel, expected / expected.sum(), atol=0.012 * kernel.max())


@pytest.mark.parametrize("obstruction", [0, 0.5])
def test_airy_radius_is_that_of_the_first_dark_ring(obstruction):
    assert np.argmin(airy(20, obstruction=obstruction, size=61)[30, 30:]) == 20


def test_disk_and_motion_cover_each_pixel_by_area():
    np.testing.assert_allclose(
        disk(2.7), by_counting(lambda x, y: np.hypot(x, y) < 2.7, 7), atol=2e-5
    )
    cos, sin = math.cos(math.radians(33)), math.sin(math.radians(33))

    def trail(x, y):
        return (abs(x * cos + y * sin) < 3.3) & (abs(y * cos - x * sin) < 0.5)

    np.testing.assert_allclose(motion(6.6, 33, size=9), by_counting(trail, 9), atol=1e-4)


def test_motion_takes_a_fractional_length():
    np.testing.assert_allclose(motion(3.5, 90)[:, 2], np.array([0.25, 1, 1, 1, 0.25]) / 3.5)


def test_a_large_array_keeps_a_narrow_core_exact():
    core = gaussian(0.2, size=801)[398:403, 398:403]
    np.testing.assert_allclose(core, gaussian(0.2, size=5), atol=1e-9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gaussian(0), "fwhm must be at least"),
        (lambda: gaussian(math.nan), "fwhm must be a number"),
        (lambda: disk(1e9), "radius must be at most"),
        (lambda: motion(5, size=8), "odd"),
        (lambda: airy(), "either a radius"),
        (lambda: airy(3, aperture=1), "either a radius"),
        (lambda: airy(aperture=2400, wavelength=500, pixel_scale=1), "units are metres"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("width", [2, 3.3, 12])
def test_the_measured_width_is_the_models(width):
    assert fwhm(gaussian(width)) == pytest.approx(width, rel=0.005)
    assert fwhm(moffat(width)) == pytest.approx(width, rel=0.045)


def test_an_ellipse_is_measured_along_its_axes():
    core = core_shape(gaussian(8, 3, 30))
    assert (core.major, core.minor, core.angle) == pytest.approx((8, 3, 30), rel=0.01)
    kernel = gaussian(8, 3, 45, size=11)
    assert kernel[7, 7] > kernel[3, 7]


def test_the_width_of_a_one_row_kernel():
    assert fwhm(gaussian(6).sum(axis=0)) == pytest.approx(6, rel=0.02)


def test_curves_of_a_gaussian_follow_its_formula():
    kernel, variance = gaussian(6), 36 / (8 * math.log(2)) + 1 / 12
    frequency, contrast = mtf(kernel)
    np.testing.assert_allclose(contrast, np.exp(-2 * np.pi**2 * variance * frequency**2), atol=2e-3)
    radius, mean = radial_profile(kernel)
    np.testing.assert_allclose(mean / mean[0], np.exp(-(radius**2) / variance / 2), atol=5e-3)


@pytest.mark.parametrize("angle", [0, 30, 45, 110])
def test_a_trail_is_measured_along_and_across(angle):
    along, across = along_and_across(motion(15, angle))
    assert along.fwhm == pytest.approx(15, abs=0.3) and across.fwhm < 1.5
    frequency, contrast = along.mtf
    low = frequency < 0.2
    np.testing.assert_allclose(contrast[low], abs(np.sinc(15 * frequency[low])), atol=0.03)
    assert across.mtf[1][low].min() > 0.8
    assert along_and_across(moffat(4)) is None

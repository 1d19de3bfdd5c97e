"""The PSF across the field, and the shapes and frames that it must cope with."""

import numpy as np
import pytest

from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp, star_field
from solvers.measure.shapes import core_shape, fwhm
from solvers.psf.stars.measurement import psf_from_stars

SHAPE = (240, 300)
STAR = moffat_star(3)


def frame_of(profile_at, rng, count=110):
    """`profile_at` takes a place, from -1 to 1 down and across."""
    image = np.full(SHAPE, 300.0)
    for row, col in rng.uniform(0, np.subtract(SHAPE, 1), (count, 2)):
        profile = profile_at(2 * row / SHAPE[0] - 1, 2 * col / SHAPE[1] - 1)
        add_star(image, profile, row, col, 10 ** rng.uniform(4, 5.5), 16)
    return rng.poisson(image)


def mismatch(kernel, profile):
    """The share of the light that is misplaced, twice over, with the best of all small shifts."""
    shifts = np.arange(-2, 2.01, 0.125)
    radius = len(kernel) // 2
    return min(abs(kernel - stamp(profile, radius, 0, shift)).sum() for shift in shifts)


def test_a_steady_psf_gets_one_kernel(rng):
    assert psf_from_stars(frame_of(lambda v, u: STAR, rng)).psf.values.ndim == 2


def test_a_tilt_is_followed_by_default_and_on_a_grid_that_is_asked_for(rng):
    frame = frame_of(lambda v, u: gaussian_star(4 + 1.5 * u), rng)
    assert psf_from_stars(frame).psf.values.ndim == 4
    assert psf_from_stars(frame, grid=1).psf.values.ndim == 2
    widths = [[fwhm(each) for each in row] for row in psf_from_stars(frame, grid=3).psf.values]
    true = [fwhm(stamp(gaussian_star(width), 16)) for width in (3, 4, 5)]
    np.testing.assert_allclose(widths, [true] * 3, rtol=0.05)


def test_stars_that_are_long_in_the_corners_are_not_taken_for_galaxies(rng):
    def radial(v, u):
        turn, ratio = np.exp(-1j * np.arctan2(v, u)), 1 + 0.4 * (u**2 + v**2)
        return lambda x, y: STAR(((x + 1j * y) * turn).real / ratio, ((x + 1j * y) * turn).imag)

    kernels = psf_from_stars(frame_of(radial, rng), grid=5).psf.values
    for row, col in (0, 0), (0, 4), (4, 0), (4, 4), (2, 2):
        true = core_shape(stamp(radial(0.4 * row - 0.8, 0.4 * col - 0.8), 16))
        found = core_shape(kernels[row, col])
        assert (found.major, found.minor) == pytest.approx((true.major, true.minor), rel=0.05)


def test_one_sided_coma_points_outwards_on_both_sides(rng):
    def comet(v, u):
        return lambda x, y: STAR(x, y) + 0.25 * moffat_star(4.5)(x - 2.5 * u, y - 2.5 * v)

    left, _, right = psf_from_stars(frame_of(comet, rng), grid=3).psf.values[1]
    for kernel, u in (left, -2 / 3), (right, 2 / 3):
        assert mismatch(kernel, comet(0, u)) < 0.6 * mismatch(kernel, comet(0, -u))


@pytest.mark.parametrize(
    "profile",
    [
        lambda x, y: STAR(x, y) + 0.3 * STAR(x - 7, y),
        lambda x, y: STAR(x, y) + 0.07 * np.exp(-np.minimum(x**2, y**2) - np.hypot(x, y) / 6),
    ],
    ids=["jump", "spikes"],
)
def test_what_all_stars_share_is_kept(profile):
    kernel = psf_from_stars(star_field(profile, stars=40, fluxes=(3e4, 1e6)).image).psf.central
    assert mismatch(kernel, profile) < 0.07 and mismatch(stamp(STAR, 16), profile) > 0.15


def test_what_the_brightest_star_has_alone_is_left_out():
    def quasar(x, y):
        return STAR(x, y) + 0.01 * np.exp(-(y**2) / 4) * (abs(x) < 30)

    image = star_field(STAR, stars=12, fluxes=(1e4, 1e5)).image.astype(float)
    add_star(image, quasar, 128, 160, 3e6, 40)
    kernel = psf_from_stars(image).psf.central
    middle = len(kernel) // 2
    assert abs(kernel - kernel.T)[middle, middle + 6 :].max() < 0.001 * kernel.max()


@pytest.mark.parametrize("width", [1.1, 15])
def test_very_narrow_and_very_wide_stars(width):
    profile, radius = moffat_star(width), round(5 * width) + 4
    fluxes = 1e3 * width**2, 3e4 * width**2
    field = star_field(profile, shape=(400, 400), stars=25, fluxes=fluxes, radius=radius)
    assert psf_from_stars(field.image).fwhm == pytest.approx(fwhm(stamp(profile, radius)), rel=0.05)


@pytest.mark.parametrize(
    "options",
    [{"stars": 2500, "fluxes": (3e2, 1e5)}, {"stars": 60, "fluxes": (30, 600), "sky": 0.3}],
    ids=["a dense crowd", "few photons"],
)
def test_hard_fields(options):
    assert psf_from_stars(star_field(STAR, **options).image).fwhm == pytest.approx(3.1, rel=0.05)


def test_the_error_grows_as_the_stars_disagree(rng):
    steady = psf_from_stars(frame_of(lambda v, u: STAR, rng)).psf.error
    uneven = psf_from_stars(frame_of(lambda v, u: moffat_star(rng.normal(3, 0.2)), rng)).psf.error
    assert steady < 0.03 and uneven > 1.5 * steady

"""Stars as points: their drawing, their fit against a general solver, and what a user gets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.signal import fftconvolve

import solvers
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.auto.sky import points
from solvers.auto.sky.point_fit import PointFit
from solvers.blur.operator import Blur

FWHM, SKY = 4.0, 400.0
STAR = moffat_star(FWHM, 3.5)
PSF = stamp(STAR, 14)
PLACES = st.floats(19, 21)


def one_star(row, column, flux=1.0):
    return points.stars_at(np.array([row]), np.array([column]), np.array([flux]))


def moments(image):
    places = np.indices(image.shape).reshape(2, -1)
    mean = places @ image.ravel() / image.sum()
    offsets = places - mean[:, None]
    return image.sum(), mean, offsets * image.ravel() @ offsets.T / image.sum()


def field(stars, shape=(90, 100)):
    image = np.full(shape, SKY)
    for star in stars:
        add_star(image, STAR, *star, 14)
    return image


@given(PLACES, PLACES, st.floats(0, 6))
def test_a_drawn_star_keeps_its_flux_and_place_at_any_target(row, column, target):
    flux, place, _ = moments(points.draw(one_star(row, column, 7), target, np.zeros((41, 41))))
    assert flux == pytest.approx(7, rel=1e-5)
    assert place == pytest.approx([row, column], abs=1e-4)


@given(PLACES, PLACES)
def test_a_drawn_star_is_a_gaussian_of_the_target_width(row, column):
    wanted = np.zeros((41, 41))
    add_star(wanted, gaussian_star(2.0), row, column, 1, 8)
    drawn = points.draw(one_star(row, column), 2.0, np.zeros((41, 41)))
    np.testing.assert_allclose(drawn, wanted, atol=1e-3)


@given(PLACES, PLACES)
def test_the_blur_makes_the_psf_at_the_stars_own_place(row, column):
    blur, wanted = Blur(PSF, (14, 14), (41, 41), "zero", np.float64), np.zeros((41, 41))
    add_star(wanted, STAR, row, column, 1, 14)
    made = blur.forward(points.for_the_blur(one_star(row, column)).add_to(np.zeros((41, 41))))
    np.testing.assert_allclose(made, wanted, atol=0.01 * wanted.max())


def test_a_stars_moments_are_added_to_its_covariance():
    star = one_star(20.3, 19.8)
    plain = moments(points.for_the_blur(star).add_to(np.zeros((41, 41))))[2]
    star[:, points.MOMENTS] = 0.3, 0.1, -0.2
    changed = moments(points.for_the_blur(star).add_to(np.zeros((41, 41))))[2]
    np.testing.assert_allclose(changed - plain, [[0.4, -0.2], [-0.2, 0.2]], atol=1e-4)


def test_the_steps_find_what_a_general_solver_finds(rng):
    truth = np.array([[20.3, 18.6, 3e4], [22.1, 23.4, 1e4]])
    light = field(truth, (41, 41)) - SKY + rng.normal(0, 20, (41, 41))
    best = least_squares(
        lambda x: (field(x.reshape(2, 3), (41, 41)) - SKY - light).ravel() / 20,
        truth.ravel(),
        x_scale=[1, 1, 1e4] * 2,
    )
    blur = Blur(PSF, (14, 14), (41, 41), "zero", np.float64)
    fit = PointFit(blur, FWHM, 1e-4, 0)
    stars = points.stars_at(np.array([20, 22.0]), np.array([19, 23.0]), np.array([2e4, 2e4]))
    for _ in range(10):
        model = blur.forward(points.for_the_blur(stars).add_to(np.zeros((41, 41))))
        evidence = fit.steps(stars, light - model, np.full((41, 41), 1 / 400), 2, on_a_plane=False)
    np.testing.assert_allclose(stars[:, points.PLACE], best.x.reshape(2, 3)[:, :2], atol=0.02)
    np.testing.assert_allclose(stars[:, points.FLUX], best.x[2::3], rtol=0.01)
    np.testing.assert_allclose(evidence.flux_errors, 20 / np.linalg.norm(PSF), rtol=0.03)


@pytest.mark.parametrize("target", [1.6, 2.5])
def test_restored_stars_are_round_and_keep_their_flux_and_place(target, rng):
    places = np.mgrid[18:90:27, 18:100:30].reshape(2, -1).T + rng.uniform(-0.5, 0.5, (9, 2))
    stars = np.c_[places, 10 ** rng.uniform(5, 6, 9)]
    restored = solvers.restore(rng.poisson(field(stars)), PSF, target_fwhm=target).image - SKY
    for row, column, flux in stars:
        top, left = round(row) - 4, round(column) - 4
        found, place, covariance = moments(restored[top : top + 9, left : left + 9])
        assert found == pytest.approx(flux, rel=0.02)
        assert place == pytest.approx([row - top, column - left], abs=0.04)
        wanted = (target / 2.355) ** 2 + 1 / 12
        np.testing.assert_allclose(np.linalg.eigvalsh(covariance), wanted, rtol=0.06)


@pytest.mark.parametrize(
    ("psf", "can"),
    [
        (solvers.psf.moffat(1.4, 3), True),
        (solvers.psf.airy(radius=3), True),
        (solvers.psf.disk(4), False),
        (solvers.psf.motion(9, 20), False),
    ],
)
def test_only_a_smooth_psf_is_moved_between_the_pixels(psf, can):
    assert points.can_be_placed(psf) is can


def test_a_bled_star_keeps_its_spilled_charge(rng):
    full, flux = 3e4, 4e6
    image = rng.poisson(field([(45.2, 50.1, flux), (15, 20, 1e5), (75, 80, 2e5)])).astype(float)
    for column in image.T:
        for row in np.argsort(abs(np.arange(90) - 45.2)):  # the excess fills outwards
            if (over := column[row] - full) > 0:
                column[row] = full
                column[row + (1 if row > 45 else -1)] += over
    assert (image[:, 50] == full).sum() > 20
    restored = solvers.restore(image, PSF, target_fwhm=2, saturation=full).image - SKY
    assert restored[38:53, 43:58].sum() == pytest.approx(flux, rel=0.03)
    assert abs(restored[56:62, 49:52]).max() < 100


def test_a_jet_does_not_become_a_row_of_stars(rng):
    rows, columns = np.indices((90, 100))
    jet = 600 * np.exp(-((rows - 45 - 0.2 * (columns - 50)) ** 2)) * (abs(columns - 50) < 35)
    observed = rng.poisson(field([(15, 20, 1e5), (75, 80, 2e5)]) + fftconvolve(jet, PSF, "same"))
    stars = solvers.restore(observed, PSF, target_fwhm=2, layer="stars").image
    assert stars[30:60].sum() < 0.02 * jet.sum()


def test_a_star_just_outside_the_frame_digs_no_hole(rng):
    observed = rng.poisson(field([(45.3, -1.8, 3e5), (15, 40, 1e5), (75, 80, 2e5)]))
    restored = solvers.restore(observed, PSF, target_fwhm=2, denoise=1).image
    assert restored[35:56, :12].min() > SKY - SKY**0.5

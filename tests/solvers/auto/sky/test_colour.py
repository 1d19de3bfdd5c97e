"""Colour channels that are fitted together."""

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from scipy.signal import fftconvolve

import deblur_gui
import solvers
from benchmarks.star_fields import add_star, moffat_star, stamp
from deblur_gui.files.bayer import channels_of
from solvers.arrays import binned
from solvers.auto.sky.kernels import discounted_length, joint_step
from solvers.exclusions import Exclusion
from solvers.measure.defects.rejection import Rejection
from solvers.measure.mosaics import interpolated_from
from solvers.measure.sampling import PixelReader
from solvers.psf.stars.measurement import psf_from_stars

SHAPE, SKY, SIGMA = (128, 144), 400.0, 20.0
STAR = moffat_star(3.2, 3.5)
PSF = stamp(STAR, 14)


def lattice(rng, step=16):
    places = np.mgrid[12 : SHAPE[0] - 8 : step, 12 : SHAPE[1] - 8 : step].reshape(2, -1).T
    return places + rng.uniform(-2, 2, places.shape)


def stars_at(places, fluxes, profile=STAR):
    light = np.zeros(SHAPE)
    for place, flux in zip(places, np.broadcast_to(fluxes, len(places)), strict=True):
        add_star(light, profile, *place, flux, 14)
    return light


def restored(frame, psf=PSF, **options):
    options = {"channel_axis": 0, "subject": "sky", "target_fwhm": 2} | options
    return solvers.restore(frame, psf, **options).image - SKY


def centroids(plane, places, radius=3):
    steps = np.arange(-radius, radius + 1)
    rows, columns = (np.rint(each).astype(int)[:, None] + steps for each in places.T)
    light = np.maximum(plane[rows[:, :, None], columns[:, None]], 0) ** 2
    sums = [(light.sum(2) * rows).sum(1), (light.sum(1) * columns).sum(1)]
    return np.transpose(sums / light.sum((1, 2)))


def test_the_penalty_s_gradient_is_that_of_its_formula(rng):
    strengths, coefficients = rng.uniform(0.5, 2, (2, 3, 40))
    discount, pull = rng.uniform(0, 0.95, 40), rng.uniform(1, 2, 40)

    def penalty(values):
        costs = strengths * values
        return 1.3 * np.sqrt(np.sum(costs**2, 0) - discount * costs.sum(0) ** 2 / 3)

    let_off, length = np.zeros((2, 40))
    discounted_length(length, let_off, discount / 3, *coefficients, *strengths)
    step = np.eye(3)[:, :1] * 1e-6
    gradient = (penalty(coefficients + step) - penalty(coefficients - step)) / 2e-6
    # A coefficient is at rest where the data's gradient cancels the penalty's.
    pull += np.maximum(gradient, 0)
    moved, data = coefficients[0].copy(), (pull, pull - gradient, np.zeros(40))
    joint_step(moved, moved.copy(), *data, strengths[0], length, let_off, 1.3, 0.0, 0.0)
    np.testing.assert_allclose(moved, coefficients[0], rtol=1e-5)


def test_a_faint_star_has_one_place(rng):
    places = lattice(rng)
    frame = rng.poisson(SKY + stars_at(places, 900), (3, *SHAPE))

    def scatter(share):
        image = restored(frame, share_channels=share)
        return np.median(np.std([centroids(each, places) for each in image], axis=0))

    assert scatter(True) < 0.5 * scatter(False)


def test_a_nebula_in_one_channel_keeps_its_light_and_gives_none_away(rng):
    rows, columns = np.indices(SHAPE)
    radius = np.hypot(rows - 64, columns - 72)
    nebula = 4 * SIGMA * np.exp(-0.5 * ((radius - 30) / 3) ** 2)
    light = np.stack([stars_at(lattice(rng, 100), 3e4)] * 3)
    light[0] += fftconvolve(nebula, PSF, "same")
    image, ring = restored(rng.poisson(SKY + light), denoise=1), abs(radius - 30) < 4
    kept = (image[:, ring].mean(axis=1) - image[:, radius < 16].mean(axis=1)) / nebula[ring].mean()
    assert kept == pytest.approx([1, 0, 0], abs=0.06)


@pytest.mark.parametrize("scale", [1, 3])
def test_colour_noise_goes_at_every_scale(rng, scale):
    blotches = ndimage.gaussian_filter(rng.normal(0, 2 * SIGMA, (3, *SHAPE)), (0, 2, 2))
    frame = rng.poisson(SKY + stars_at(lattice(rng, 100), 3e4), (3, *SHAPE)) + blotches

    def mottle(image):
        return ndimage.gaussian_filter(image[0] - image[1], scale)[25:100, 25:100].std()

    assert mottle(restored(frame)) < 0.5 * mottle(frame)


def test_a_grey_frame_in_three_channels_gives_no_false_stars(rng):
    image = restored(np.stack([rng.poisson(SKY, SHAPE)] * 3), denoise=1)
    assert image.max() < 4 * SIGMA and np.ptp(image, axis=0).max() < 0.01 * SIGMA


def test_wings_that_only_one_channel_has_leave_a_paler_fringe(rng):
    light = np.stack([stars_at([(64.3, 70.6)], 2e6)] * 3)
    light[0] = stars_at([(64.3, 70.6)], 2e6, moffat_star(3.2, 3.0))
    frame = rng.poisson(SKY + light)
    distance = np.hypot(*(np.indices(SHAPE) - np.array([64.3, 70.6])[:, None, None]))

    def fringe(share):
        image = restored(frame, share_channels=share, correct_psf=False)
        return abs(image[0] - image[1])[(distance > 4) & (distance < 9)].mean()

    assert fringe(True) < 2 / 3 * fringe(False)


@pytest.mark.slow
def test_lateral_colour_is_corrected_in_the_corners_too(rng):
    places, middle = lattice(rng), np.divide(SHAPE, 2)
    fluxes = rng.uniform(2e4, 1e5, len(places))
    light = [stars_at(middle + (places - middle) * scale, fluxes) for scale in (1.008, 1, 0.992)]
    frame = rng.poisson(SKY + np.array(light))
    before, after = (
        np.linalg.norm(centroids(image[0], places) - centroids(image[2], places), axis=1).max()
        for image in (frame - SKY, restored(frame, "stars"))
    )
    assert before > 1 and after < 0.25


def mosaic_of(rng, fluxes, fwhm):
    light = stars_at(lattice(rng, 12), fluxes, moffat_star(fwhm, 3.5))
    return rng.poisson(SKY + light).astype(np.float32)


def test_the_psf_of_an_interpolated_channel_is_that_of_the_average_star(rng):
    green = channels_of(mosaic_of(rng, 5e4, 2.0), "RGGB")[1]
    psf = psf_from_stars(green, grid=1).psf.values
    spread = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 8
    expected = ndimage.convolve(stamp(moffat_star(2.0, 3.5), len(psf) // 2), spread)
    assert psf.max() == pytest.approx(expected.max(), rel=0.15)


@pytest.mark.parametrize("channel", range(3))
@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_no_pixel_is_fitted_that_was_interpolated_from_a_saturated_one(rng, pattern, channel):
    mosaic = mosaic_of(rng, 4e5, 3.0)
    pixels = PixelReader(channels_of(np.minimum(mosaic, 2e4), pattern)[channel])
    window = np.s_[3:101, 6:120]
    kinds = Rejection(saturation=2e4, sites=interpolated_from(pixels)).kinds(pixels, window)
    spoilt = channels_of(mosaic >= 2e4, pattern)[channel] > 0
    assert spoilt.any() and np.array_equal(kinds == Exclusion.SATURATED, spoilt[window])


def test_a_mosaic_s_empty_sky_is_not_mottled(rng):
    light = SKY + stars_at(lattice(rng, 100), 3e4)
    frame = channels_of(rng.poisson(light).astype(float), "RGGB")
    image = restored(frame, stamp(moffat_star(2.0, 3.5), 10), denoise=1)

    def mottle(planes):
        band = ndimage.gaussian_filter(planes, (0, 1, 1)) - ndimage.gaussian_filter(
            planes, (0, 5, 5)
        )
        return band[:, 30:100, 30:100].std()

    assert mottle(image) < 0.1 * mottle(frame)


def test_a_bright_star_is_drawn_at_one_place_in_all_channels(rng):
    places = lattice(rng, 24)
    shifts = rng.normal(0, 0.1, (3, *places.shape))
    image = restored(rng.poisson([SKY + stars_at(places + each, 1e5) for each in shifts]))
    assert np.ptp([centroids(plane, places) for plane in image], axis=0).max() < 0.03


def test_a_mosaic_s_narrow_stars_are_points_wherever_they_lie_among_its_sites(rng):
    places = lattice(rng)
    light = SKY + stars_at(places, 10 ** rng.uniform(4.3, 5, len(places)), moffat_star(1.7, 3.5))
    frame = channels_of(rng.poisson(light).astype(float), "RGGB")
    starless = deblur_gui.restore(frame, layer="starless").image - SKY
    assert starless.max() < 3 * SIGMA


@pytest.mark.slow
def test_a_finer_grid_leaves_the_sky_of_a_real_mosaic_no_more_mottled(shared_data):
    frame = channels_of(fits.getdata(shared_data / "real" / "m27_bayer.fits")[:400, :500], "RGGB")
    plain, finer = (binned(deblur_gui.restore(frame, upsample=k).image, k) for k in (1, 2))

    def mottle(image):
        fine, coarse = (ndimage.gaussian_filter(image, (0, sigma, sigma)) for sigma in (1, 6))
        return np.median(abs(fine - coarse))

    assert mottle(finer) < 1.1 * mottle(plain)

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from deblur_gui.files.bayer import channels_of
from solvers.blur.psf import as_psf
from solvers.measure.defects.saturation import find_saturation
from solvers.measure.mosaics import looks_like_bayer
from solvers.settings import Settings
from solvers.survey.surveyor import Surveyor

PSF = solvers.psf.moffat(3.5, beta=3, size=31)
ROWS, COLUMNS = np.indices((200, 240))
STARS = [(40, 50), (45, 170), (110, 100), (160, 45), (155, 190)]


def survey(image, psf=PSF, **settings):
    image = np.atleast_2d(image)
    surveyor = Surveyor(image, as_psf(psf), Settings(**settings))
    found = surveyor.survey(surveyor.shows_a_sky())
    return found.for_window(found.window, image, None, None)


def stars(flux=5e4):
    scene = np.zeros(ROWS.shape)
    scene[tuple(np.transpose(STARS))] = flux
    return np.maximum(fftconvolve(scene, PSF, "same"), 0)


def galaxy(peak):
    return peak * np.exp(-((ROWS - 100) ** 2 + (COLUMNS - 110) ** 2) / (2 * 22**2))


def distance_from(star):
    return np.hypot(ROWS - star[0], COLUMNS - star[1])


@pytest.mark.parametrize(("gain", "read_noise"), [(0.5, 12), (4, 20)])
def test_gain_read_noise_and_sky_come_from_the_data(gain, read_noise, rng):
    electrons = rng.poisson(galaxy(8000) + 100) + rng.normal(0, read_noise, ROWS.shape)
    found = survey(electrons / gain).estimates
    assert found["noise"] == "poisson"
    assert found["gain"] == pytest.approx(gain, rel=0.1)
    assert found["read_noise"] == pytest.approx(read_noise, rel=0.15)
    assert found["background"] == pytest.approx(100 / gain, rel=0.02)


def test_even_noise_is_gaussian(rng):
    found = survey(galaxy(500) + rng.normal(-20, 3, ROWS.shape)).estimates
    assert (found["noise"], found["sigma"]) == ("gaussian", pytest.approx(3, rel=0.04))
    assert found["background"] == pytest.approx(-20, abs=0.3)


def test_noise_that_resampling_has_smoothed_is_not_underestimated(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 10, ROWS.shape), 0.6)
    found = survey(stars(2000) + noise)
    assert found.estimates["sigma"] == pytest.approx(noise.std(), rel=0.15)
    assert found.noise_correlation > 1.4


def test_a_sky_with_a_gradient_and_vignetting_is_followed(rng):
    sky = 900 + 0.8 * COLUMNS - 0.005 * distance_from((100, 120)) ** 2
    image = rng.poisson(stars() + sky)
    assert np.abs(survey(image).sky - sky).mean() < 4
    assert survey(image, background="constant").estimates["background_model"] == "constant"


def test_wings_that_fill_the_frame_are_not_taken_for_sky(rng):
    halo = solvers.psf.moffat(14, beta=1.2, size=199)
    image = rng.poisson(fftconvolve(5e4 * (distance_from((100, 120)) < 45), halo, "same") + 100)
    assert np.quantile(image, 0.1) > 150
    assert 0 <= survey(image, halo).sky <= 105


def test_hot_dead_blank_and_saturated_pixels_are_excluded_but_stars_are_not(rng):
    image = np.minimum(rng.poisson(stars(1e6) + 400), 13000).astype(float)
    expected = image == 13000
    for position, value in {(10, 10): 9000, (0, 99): 14000, (80, 200): 0, (90, 9): np.inf}.items():
        image[position], expected[position] = value, True
    found = survey(image)
    assert found.saturation == 13000
    np.testing.assert_array_equal(found.excluded, expected)
    assert survey(rng.poisson(stars(1e6) + 400), solvers.psf.gaussian(9)).excluded is None


def test_a_plateau_without_noise_is_not_saturation():
    assert (
        find_saturation(ndimage.gaussian_filter(100.0 * (distance_from((99, 99)) < 40), 2)) is None
    )


def test_a_colour_mosaic_is_noticed_and_is_not_noise(rng):
    filters = np.tile([[0.8, 1.0], [1.0, 0.6]], (100, 120))
    mosaic = rng.poisson((stars() + 1000) * filters)
    assert looks_like_bayer(mosaic)
    assert not looks_like_bayer(rng.poisson(stars() + 1000 + 5 * COLUMNS))
    assert survey(mosaic).estimates["sigma"] < 45


def test_given_noise_is_obeyed_or_the_user_is_told(rng):
    image = rng.poisson(stars() + 300)
    assert survey(image, gain=1, read_noise=15).estimates["read_noise"] == pytest.approx(15)
    subtracted = survey(image - 300, gain=1, read_noise=2)
    assert subtracted.estimates["sigma"] == pytest.approx(np.sqrt(300), rel=0.05)
    assert "read noise was raised" in subtracted.notes[0]
    assert "Sigma was not used" in survey(image, gain=1, sigma=3).notes[0]


@pytest.mark.parametrize("method", ["auto", "lr", "sgp"])
def test_negative_and_blank_pixels_do_no_harm(method, rng):
    image = rng.poisson(stars() + 300) - 300.0
    image[:25, :30] = image[110, 103] = np.nan
    restored = solvers.restore(image, PSF, method, 400).image
    assert np.isfinite(restored).all()
    assert np.abs(restored[:15, :20]).max() < 5
    assert restored[distance_from(STARS[2]) < 6].sum() == pytest.approx(5e4, rel=0.04)


def test_the_noise_of_a_debayered_star_field_is_not_taken_for_stars(rng):
    points = np.where(rng.random(ROWS.shape) < 0.004, rng.pareto(1.5, ROWS.shape) * 60, 0)
    spread, sites = np.outer([1, 2, 1], [1, 2, 1]) / 4, (ROWS % 2 == 0) & (COLUMNS % 2 == 0)
    light, noise = (
        ndimage.correlate(sites * each, spread, mode="mirror")
        for each in (ndimage.gaussian_filter(points, 0.6), rng.gamma(20, 1, ROWS.shape))
    )
    found = survey(light + noise, solvers.psf.gaussian(2.2))
    assert found.estimates["sigma"] == pytest.approx(noise.std(), rel=0.3)


@pytest.mark.parametrize("channel", range(3))
def test_a_demosaiced_crowd_has_the_noise_of_its_recorded_pixels(channel, rng):
    points = np.where(rng.random(ROWS.shape) < 0.03, rng.pareto(1.5, ROWS.shape) * 600, 0)
    light = 400 + ndimage.gaussian_filter(points, 1.0)
    clean, noisy = (channels_of(each, "GRBG")[channel] for each in (light, rng.poisson(light)))
    found = survey(noisy[1:], solvers.psf.gaussian(2.8))
    noise = (noisy - clean) / np.sqrt(clean)
    assert found.noise.variance(450) == pytest.approx(450 * noise.var(), rel=0.3)
    white = ndimage.gaussian_filter(rng.normal(0, noise.std(), noise.shape), 1.2)
    shared = ndimage.gaussian_filter(noise, 1.2).std() / white.std()
    assert found.noise_correlation == pytest.approx(shared, rel=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_narrow_bright_stars_do_not_lower_the_noise_of_the_sky(seed):
    rng, shape = np.random.default_rng(seed), (400, 400)
    points = np.where(rng.random(shape) < 0.002, rng.pareto(1, shape) * 2000, 0)
    light = 230 + ndimage.gaussian_filter(points, 0.8)
    recorded = light + np.sqrt(7000 + 2 * light) * rng.normal(size=shape)
    clean, noisy = (channels_of(each, "RGGB")[0] for each in (light, recorded))
    found = survey(noisy, solvers.psf.gaussian(2.0))
    assert found.noise.variance(230) == pytest.approx((noisy - clean).var(), rel=0.08)

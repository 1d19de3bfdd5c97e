"""Pixels that are not data, on generated frames whose faults are known."""

import numpy as np
import pytest
from scipy import ndimage

import solvers
from benchmarks.star_fields import add_star, moffat_star, stamp, star_field
from solvers.blur.psf import as_psf
from solvers.exclusions import Exclusion
from solvers.psf.stars.measurement import psf_from_stars
from solvers.settings import Settings
from solvers.simulate.scenes import SAMPLES
from solvers.survey.surveyor import Surveyor

STAR, SKY = moffat_star(3.4), 300.0
PSF, SIGMA, SHAPE = stamp(STAR, 16), np.sqrt(SKY), (160, 180)
ROWS, COLUMNS = np.indices(SHAPE)


@pytest.fixture(scope="module")
def field():
    return star_field(STAR, shape=SHAPE, stars=30, fluxes=(3e3, 1e5), sky=SKY, seed=5)


def kinds_in(image, psf=PSF, **settings):
    surveyor = Surveyor(image, as_psf(psf), Settings(**settings))
    found = surveyor.survey(surveyor.shows_a_sky())
    kinds = found.for_window(found.window, image).kinds
    return np.zeros(image.shape, np.uint8) if kinds is None else kinds


def empty_sky(field):
    return np.hypot(ROWS[..., None] - field.rows, COLUMNS[..., None] - field.cols).min(-1) > 9


def with_stars(field, fluxes, rng):
    light, places = np.zeros(SHAPE), [(40.3, 50.6), (110.5, 60.2), (70.7, 130.4)]
    for place, flux in zip(places, fluxes, strict=False):
        add_star(light, STAR, *place, flux, 16)
    return field.image + rng.poisson(light), [np.hypot(ROWS - y, COLUMNS - x) for y, x in places]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_clean_scene_triggers_no_detection(name):
    sample, psf = SAMPLES[name].make(), SAMPLES[name].psf().values
    assert np.mean(kinds_in(sample.observed, psf) > 0) < 1e-4
    assert not any(
        "stretch" in note for note in solvers.restore(sample.observed, psf, "lr", 1).notes
    )


@pytest.mark.parametrize(("true", "given"), [(1.1, 1.1), (1.4, 1.4), (1.5, 3), (2, 4), (5, 5)])
def test_undersampled_stars_are_no_defects(true, given):
    image = star_field(moffat_star(true), stars=150, fluxes=(300, 3e5), seed=2).image
    assert not kinds_in(image, stamp(moffat_star(given), 16)).any()


@pytest.mark.parametrize(("value", "sky"), [(0, SKY), (-99, SKY), (1000, SKY), (0, 0)])
def test_padding_of_any_shape_does_no_harm_and_goes_back_out(field, value, sky):
    padding = (ROWS + 0.4 * COLUMNS < 45) | (np.hypot(ROWS - 170, COLUMNS - 190) < 60)
    image = np.where(padding, value, field.image - SKY + sky + 0.37)
    result = solvers.restore(image, PSF, denoise=1)
    assert np.mean(result.image[padding] == value) > 0.999
    assert result.estimates["background"] == pytest.approx(sky, abs=SIGMA / 2)
    rim = ndimage.binary_dilation(padding, iterations=4) & ~padding & empty_sky(field)
    assert abs(result.image[rim] - sky).max() < 2 * SIGMA
    assert not (kinds_in(image, reject_padding=False) == Exclusion.PADDING).any()


def test_cosmic_rays_are_counted_and_neither_sharpened_nor_taken_for_stars(field, rng):
    rays = np.zeros(SHAPE)
    for row, column, angle in rng.uniform((10, 10, 0), (150, 170, np.pi), (50, 3)):
        steps = np.arange(rng.integers(2, 9))
        places = np.rint([row + steps * np.sin(angle), column + steps * np.cos(angle)]).astype(int)
        rays[tuple(places)] = rng.uniform(500, 4000) * rng.uniform(0.6, 1, len(steps))
    image = field.image + rays
    result = solvers.restore(image, PSF)
    assert (result.image - SKY)[empty_sky(field)].max() < 0.3 * rays.max()
    assert any("cosmic ray" in note for note in result.notes)
    assert psf_from_stars(image).fwhm == pytest.approx(3.4, rel=0.05)
    assert not (kinds_in(image, reject_cosmic_rays=False) == Exclusion.COSMIC_RAY).any()


@pytest.mark.parametrize("where", [np.s_[:, 50], np.s_[70:, 90], np.s_[:, 120:122], np.s_[33, :]])
@pytest.mark.parametrize("error", [-SKY, 5 * SIGMA, 3000])
def test_bad_rows_and_columns_are_found(field, where, error):
    image, line = field.image.copy(), np.zeros(SHAPE, bool)
    image[where] += error
    line[where] = True
    found = kinds_in(image) > 0
    assert found[line & empty_sky(field)].mean() > 0.9 and found[~line].sum() < 10
    assert not (kinds_in(image, reject_bad_lines=False) == Exclusion.LINE).any()


def test_stars_clipped_before_flat_fielding_get_their_flux_back(field, rng):
    image, radii = with_stars(field, [1.5e6, 2e6, 3e6], rng)
    flat = (1 - 0.2 * (COLUMNS / 180) ** 2) * rng.normal(1, 0.008, SHAPE)
    restored = solvers.restore(np.minimum(image * flat, 3e4) / flat, PSF, target_fwhm=2).image
    for radius, flux in zip(radii, [1.5e6, 2e6, 3e6], strict=True):
        assert restored[radius < 1.2].max() == restored[radius < 8].max()
        assert (restored - field.image)[radius < 10].sum() == pytest.approx(flux, rel=0.15)


def test_a_bleed_trail_leaves_one_star(field, rng):
    image, (radius, *_) = with_stars(field, [3e6], rng)
    image[22:60, 50:52], image[[21, 60], 50:52] = 3e4, 1.2e4
    image = np.minimum(image, 3e4)
    assert (kinds_in(image)[[21, 25, 55, 60], 50] == Exclusion.BLEEDING).all()
    restored = solvers.restore(image, PSF, target_fwhm=2).image
    assert (
        restored[(radius > 7) & (radius < 22) & (abs(COLUMNS - 50.5) < 3) & empty_sky(field)].max()
        < 1500
    )
    assert not (kinds_in(image, reject_bleeding=False) == Exclusion.BLEEDING).any()


@pytest.mark.parametrize("turned", [False, True])
def test_a_short_stub_is_a_bleed_trail_and_a_saturated_companion_is_not(field, rng, turned):
    light = np.zeros(SHAPE)
    for place in [(110, 60), (117, 60)]:
        add_star(light, STAR, *place, 3e6, 16)
    add_star(light, moffat_star(2), 40, 50, 6e5, 16)
    light[40:45, 50] = 3e4
    image = np.minimum(field.image + rng.poisson(light), 3e4)
    kinds = kinds_in(image.T.copy()).T if turned else kinds_in(image)
    assert (kinds[43:45, 50] == Exclusion.BLEEDING).all()
    assert (kinds[109:119, 60] == Exclusion.SATURATED).all()


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("trail", [0, 3e4])
def test_one_spilled_pixel_is_left_out_if_another_star_has_a_trail(field, rng, trail, turned):
    light = np.zeros(SHAPE)
    add_star(light, STAR, 40, 50, 3e6, 16)
    light[20:62, 50] += trail
    add_star(light, STAR, 110, 60, 7e5, 16)
    image = np.minimum(field.image + rng.poisson(light), 3e4)
    kinds = kinds_in(image.T.copy()).T if turned else kinds_in(image)
    assert list(kinds[110, 58:63]) == [0, *[Exclusion.SATURATED] * 3, 0]
    assert list(kinds[[108, 112], 60]) == [Exclusion.BLEEDING if trail else 0] * 2


@pytest.mark.parametrize(("flux", "gap"), [(2e7, (0, 11)), (6e7, (0, 14)), (6e7, (14, 0))])
def test_a_saturated_star_on_the_wing_of_a_brighter_one_has_no_bleed_trail(field, rng, flux, gap):
    light = np.zeros(SHAPE)
    add_star(light, moffat_star(6), 60, 60, flux, 30)
    add_star(light, STAR, 60 + gap[0], 60 + gap[1], 1.2e6, 16)
    kinds = kinds_in(np.minimum(field.image + rng.poisson(light), 3e4))
    assert kinds[60 + gap[0], 60 + gap[1]] == Exclusion.SATURATED
    assert not (kinds == Exclusion.BLEEDING).any()


@pytest.mark.parametrize("black", [-0.7, 0, 1])
def test_a_sky_clipped_to_black_gives_no_false_stars(field, black):
    image = np.maximum(field.image - SKY - round(black * SIGMA), 0)
    result = solvers.restore(image, PSF)
    assert any("clipped to black" in note for note in result.notes)
    assert result.estimates["sigma"] == pytest.approx(SIGMA, rel=0.25)
    assert result.image[empty_sky(field)].max() < 5 * SIGMA
    assert not (kinds_in(image, reject_black=False) == Exclusion.BLACK).any()


def test_few_photons_are_not_a_clipped_sky(rng):
    image = rng.poisson(star_field(STAR, sky=0.0).image / 100 + 0.2).astype(float)
    assert not (kinds_in(image) == Exclusion.BLACK).any()


CURVES = {
    "midtones": lambda x: x / (x + 0.01 * (1 - x)),
    "asinh": lambda x: np.arcsinh(x / 0.004) / np.arcsinh(1 / 0.004),
}


@pytest.mark.parametrize("curve", CURVES)
def test_a_stretched_sky_is_noticed_and_its_stars_are_not_hollow(field, curve):
    linear = np.clip((field.image - SKY + 3 * SIGMA) / field.image.max(), 0, 1)
    image = np.rint(65535 * CURVES[curve](linear))
    result = solvers.restore(image, PSF, target_fwhm=2)
    assert [note.weight for note in result.notes if "stretched" in note] == ["warning"]
    assert np.median(result.image) == pytest.approx(np.median(image), rel=0.1)
    brightest = field.fluxes.argmax()
    radius = np.hypot(ROWS - field.rows[brightest], COLUMNS - field.cols[brightest])
    assert result.image[radius < 1.2].max() == result.image[radius < 7].max()
    assert (result.image[radius < 7] > 45000).sum() < 0.7 * (image[radius < 7] > 45000).sum()
    as_it_is = solvers.restore(image, PSF, "lr", 1, undo_stretch=False)
    assert not any("stretched" in note for note in as_it_is.notes)


def test_noise_that_has_passed_through_the_beam_is_measured(rng):
    beam = solvers.psf.gaussian(9, 5, 30)
    noise = ndimage.convolve(rng.normal(size=(200, 200)), beam, mode="wrap")
    image = noise / noise.std()
    image[80 : 80 + len(beam), 90 : 90 + len(beam)] += 20 * beam / beam.max()
    result = solvers.restore(image, beam, target_fwhm="auto")
    assert result.estimates["sigma"] == pytest.approx(1, rel=0.2)
    assert ndimage.label(result.image > 5)[1] == 1


@pytest.mark.parametrize(("width", "word"), [(5, "wider"), (2.3, "narrower"), (3.6, None)])
def test_a_given_psf_is_compared_with_the_stars(field, width, word):
    notes = solvers.restore(field.image, solvers.psf.moffat(width, 3), "lr", 1).notes
    assert [word in note for note in notes if "frame's stars" in note] == [True] * bool(word)


@pytest.mark.parametrize("cluster", [[[1, 1], [1, 1]], [[1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]]])
def test_a_cluster_of_dead_pixels_leaves_no_dark_spot(cluster, rng):
    dead = np.zeros(SHAPE, bool)
    dead[60:, 70:][np.nonzero(cluster)] = True
    light = 2e4 + 30 * ROWS
    image = rng.poisson(np.where(dead, 0.3, 1) * light)
    assert np.array_equal(kinds_in(image) == Exclusion.HOT, dead)
    assert not kinds_in(image, reject_hot_pixels=False).any()
    errors = (solvers.restore(image, PSF).image - light) / np.sqrt(light)
    assert abs(errors[50:70, 60:80]).max() < 1.5


def test_dark_specks_that_the_psf_could_have_made_stay(rng):
    for psf in (solvers.psf.gaussian(1.8), solvers.psf.gaussian(3), solvers.psf.motion(4, 0)):
        specks = ndimage.convolve(1.0 * ((ROWS % 16 == 8) & (COLUMNS % 16 == 8)), psf)
        image = rng.poisson(1e5 * (1 - ndimage.shift(specks, (0, 0.5), order=1)))
        assert not kinds_in(image, psf).any()


def test_a_trail_that_is_shorter_than_its_star_is_wide_is_found(field, rng):
    light = np.zeros(SHAPE)
    add_star(light, lambda x, y: moffat_star(1.3, 4)(x / 3, y), 40, 50, 6e5, 16)
    light[40:44, 50] = 3e4
    light[44, 50] = 1.5e4  # the last pixel is not full, and would pass for a companion
    kinds = kinds_in(np.minimum(field.image + rng.poisson(light), 3e4))
    assert (kinds[43:45, 50] == Exclusion.BLEEDING).all()

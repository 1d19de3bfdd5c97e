"""What one click promises on skies, on frames made here by other code than the training's."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.auto.network import correction_of
from solvers.auto.sky.features import PLANES
from solvers.measure.shapes import core_shape

FWHM, SKY = 4.0, 400.0
SIGMA = np.sqrt(SKY)
STAR = moffat_star(FWHM, 3.5)
PSF = stamp(STAR, 18)


def field(stars, shape=(150, 170), diffuse=0.0, profile=STAR):
    image = np.zeros(shape) + SKY
    if np.ndim(diffuse):
        image += fftconvolve(np.pad(diffuse, 18, "edge"), stamp(profile, 18), "valid")
    for row, column, flux in stars:
        add_star(image, profile, row, column, flux, 18)
    return image


def lattice(rng, shape, step, flux):
    places = np.mgrid[step // 2 : shape[0] - 10 : step, step // 2 : shape[1] - 10 : step]
    places = places.reshape(2, -1).T + rng.uniform(-0.5, 0.5, (places[0].size, 2))
    return np.column_stack([places, np.broadcast_to(flux, len(places))])


def distance(shape, star):
    rows, columns = np.indices(shape)
    return np.hypot(rows - star[0], columns - star[1])


def peaks_above(image, level):
    return np.argwhere((image == ndimage.maximum_filter(image, 3)) & (image > level))


@pytest.mark.parametrize("smoothing", [0, 0.6, 1.0])
@pytest.mark.parametrize("target", [0, "auto"])
def test_pure_noise_gives_no_false_stars(smoothing, target, rng):
    noise = ndimage.gaussian_filter(rng.normal(size=(320, 320)), smoothing)
    result = solvers.restore(SKY + noise / noise.std(), PSF, target_fwhm=target)
    assert result.estimates["sigma"] == pytest.approx(1, rel=0.15)
    assert len(peaks_above(result.image - SKY, 5)) == 0


@pytest.mark.parametrize("snr", [10, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize("refine", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_faint_stars_keep_their_flux(snr, refine, rng):
    flux, shape = snr * SIGMA / np.linalg.norm(PSF), (500, 500)
    stars = lattice(rng, shape, 30, flux)
    observed = rng.poisson(field(stars, shape))
    restored = solvers.restore(observed, PSF, target_fwhm="auto", refine=refine).image - SKY
    apertures = [distance(shape, star) < 2 * FWHM for star in stars]
    found = np.mean([restored[each].sum() for each in apertures]) / flux
    assert found == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("separation", [0, 0.8])
def test_a_close_pair_is_two_stars_and_a_single_star_one(separation, rng):
    centres = lattice(rng, (150, 170), 40, 4e4)
    turns = separation * FWHM / 2 * np.exp(1j * rng.uniform(0, np.pi, len(centres)))
    halves = np.column_stack([turns.real, turns.imag, np.zeros(len(centres))])
    observed = rng.poisson(field([*(centres + halves), *(centres - halves)]))
    restored = solvers.restore(observed, PSF, target_fwhm="auto").image - SKY
    found = peaks_above(restored, 5 * SIGMA)
    counts = [np.sum(np.hypot(*(found - centre[:2]).T) < 3 * FWHM) for centre in centres]
    assert counts == [2 if separation else 1] * len(centres)


@pytest.mark.parametrize("given", [moffat_star(4.3, 2.6), moffat_star(3.8, 5), STAR])
@pytest.mark.parametrize("target", [0, 2.2])
def test_an_inexact_psf_digs_no_rings(given, target, rng):
    stars = lattice(rng, (150, 170), 42, 10 ** rng.uniform(4.5, 6, 12))
    glow = 600 * np.exp(-((distance((150, 170), (70, 80)) / 60) ** 2))
    observed = rng.poisson(field(stars, diffuse=glow))
    restored = solvers.restore(observed, stamp(given, 18), target_fwhm=target).image
    excess = (restored - SKY - glow) / np.sqrt(SKY + glow)
    for star in stars:
        annuli = distance(excess.shape, star).astype(int)
        assert min(ndimage.mean(excess, annuli, range(2, 15))) > -2


def test_stars_have_the_target_width_wherever_they_lie_in_a_pixel(rng):
    stars = lattice(rng, (150, 170), 40, 3e5)
    result = solvers.restore(rng.poisson(field(stars)), PSF, target_fwhm="auto")
    assert result.estimates["target_fwhm"] == pytest.approx(FWHM / 2, abs=0.05)
    for row, column in np.rint(stars[:, :2]).astype(int):
        core = core_shape(result.image[row - 6 : row + 7, column - 6 : column + 7] - SKY)
        assert core.fwhm == pytest.approx(FWHM / 2, abs=0.4)
        assert core.major < 1.3 * core.minor


@pytest.mark.parametrize("method", ["auto", "multiscale", "lr", "sgp", "ip"])
def test_a_bright_star_does_not_turn_a_galaxy_into_speckle(method, rng):
    radius = distance((150, 170), (70, 60))
    galaxy = 1500 * np.exp(-np.hypot(radius, 2) / 7)
    observed = rng.poisson(field([(40.3, 135.6, 3e6), (115.5, 125.2, 2e5)], diffuse=galaxy))
    restored = solvers.restore(observed, PSF, method).image
    before, after = (
        np.linalg.norm((each - SKY - galaxy)[radius < 25]) for each in (observed, restored)
    )
    assert after < before


def test_without_noise_reduction_empty_sky_is_left_as_it_was(rng):
    observed = rng.poisson(field([(30.3, 30.6, 1e5)]))
    untouched, other_name, smooth = (
        solvers.restore(observed, PSF, **options).image[80:, 80:]
        for options in ({"denoise": 0}, {"smooth_noise": False}, {"denoise": 1})
    )
    assert np.std(untouched - observed[80:, 80:]) < 0.15 * SIGMA
    np.testing.assert_array_equal(other_name, untouched)
    assert smooth.std() < 0.1 * SIGMA


def test_the_network_is_named_when_used_and_can_be_left_out(rng):
    observed = rng.poisson(field(lattice(rng, (90, 90), 40, 3e4), (90, 90)))
    refined, plain = (
        solvers.restore(observed, PSF, refine=on, points=False) for on in (True, False)
    )
    assert any("network" in note for note in refined.notes)
    assert not any("network" in note for note in plain.notes)
    np.testing.assert_array_equal(plain.image, solvers.restore(observed, PSF, "multiscale").image)
    assert not np.array_equal(plain.image, refined.image)


@pytest.mark.parametrize(
    "psf", [solvers.psf.motion(12, 30), solvers.psf.disk(4), solvers.psf.gaussian(15)]
)
def test_the_network_is_skipped_for_a_psf_unlike_those_it_learned_from(psf, rng):
    points = 1e5 * (rng.random((110, 110)) < 0.001)
    observed = rng.poisson(fftconvolve(points, psf, "same") + SKY)
    result = solvers.restore(observed, psf, iterations=5, subject="sky", points=False)
    assert any("network was skipped" in note for note in result.notes)
    alone = solvers.restore(observed, psf, "multiscale", 5, subject="sky")
    np.testing.assert_array_equal(result.image, alone.image)


def sky_correction(features, *place):
    return correction_of("sky", lambda part: features[:, *part], features.shape[1:], *place)


def test_the_network_gives_a_tile_what_it_gives_the_frame(rng):
    features = rng.normal(size=(PLANES, 150, 450)).astype(np.float32)
    whole, tile = (
        sky_correction(features, (0, 0)),
        sky_correction(features[:, 7:, 130:], (7, 130)),
    )
    np.testing.assert_allclose(tile[:, 50:, 50:], whole[:, 57:, 180:], atol=1e-4)
    wanted = np.s_[41:120, 83:390]
    part = sky_correction(features, (0, 0), wanted)
    np.testing.assert_allclose(part[:, *wanted], whole[:, *wanted], atol=1e-3)


def test_the_psf_s_error_is_measured_and_a_wide_psf_is_narrowed(rng):
    stars = lattice(rng, (200, 200), 45, 4e5)
    observed, wide = rng.poisson(field(stars, (200, 200))), stamp(moffat_star(4.5, 2.8), 18)

    def run(psf, **options):
        return solvers.restore(observed, psf, "multiscale", 1, **options)

    exact, trusted, corrected = run(PSF), run(wide, correct_psf=False), run(wide)
    assert trusted.estimates["psf_error"] > 2 * exact.estimates["psf_error"]
    assert corrected.estimates["psf_error"] < 0.6 * trusted.estimates["psf_error"]
    narrow = run(stamp(gaussian_star(3.3), 18))
    said = [any("corrected" in note for note in each.notes) for each in (corrected, exact, narrow)]
    assert said == [True, False, False]


def test_a_star_whose_core_is_masked_keeps_its_flux(rng):
    stars = lattice(rng, (150, 170), 50, 3e5)
    mask = distance((150, 170), stars[4]) < 2.5
    restored = solvers.restore(rng.poisson(field(stars)), PSF, mask=mask).image - SKY
    assert restored[distance(mask.shape, stars[4]) < 8].sum() == pytest.approx(3e5, rel=0.1)


def test_a_galaxy_that_outshines_its_stars_is_still_a_sky(rng):
    radius = distance((150, 170), (75, 85))
    arms = 3e4 * np.exp(-radius / 14) * (1 + np.sin(radius / 1.5)) * (radius < 40)
    stars = [
        star
        for star in lattice(rng, (150, 170), 25, 2e4)
        if np.hypot(star[0] - 75, star[1] - 85) > 55
    ]
    result = solvers.restore(rng.poisson(field(stars, diffuse=arms)), PSF, iterations=1)
    assert result.estimates["subject"] == "sky"


def test_a_smooth_filament_does_not_turn_into_beads(rng):
    rows, columns = np.indices((150, 170))
    offsets = (rows - 8 * np.sin(columns / 25)) % 30 - 15
    filaments = SIGMA * (4 + rows / 6) * np.exp(-0.5 * (offsets / 1.2) ** 2)
    observed, ideal = (
        rng.poisson(field([], diffuse=filaments)),
        ndimage.gaussian_filter(filaments, 0.85),
    )

    options = {"target_fwhm": 2, "subject": "sky"}

    def beading(refine):
        error = solvers.restore(observed, PSF, **options, refine=refine, points=False).image - ideal
        return np.std((error - ndimage.gaussian_filter1d(error, 3, axis=1))[abs(offsets) < 2])

    assert beading(True) < beading(False)
    assert not solvers.restore(observed, PSF, **options, layer="stars").image.max() > SIGMA


def test_a_star_with_a_noisy_core_has_no_moat(rng):
    star = (75.3, 80.6, 3e6)
    light = field([star])
    sigma = np.minimum(np.hypot(np.sqrt(light), 0.1 * (light - SKY)), 30 * np.sqrt(light))
    image = solvers.restore(rng.normal(light, sigma), PSF, weights=sigma**-2, target_fwhm=2).image
    assert image[distance(image.shape, star) < 15].min() > SKY - 2 * SIGMA


def test_what_is_left_of_a_saturated_star_s_halo_keeps_its_colour(rng):
    star, gains = (75.3, 80.6, 2e6), np.reshape([0.4, 1.5, 0.6], (3, 1, 1))
    light = field([star]) - SKY
    light += 1500 * np.exp(-((distance(light.shape, (80, 84)) / 9) ** 4))  # coma, not in the PSF
    frame = np.minimum(rng.poisson(SKY + gains * light), 3e4)
    image = solvers.restore(frame, PSF, channel_axis=0, target_fwhm=2).image - SKY
    left = image[:, distance(light.shape, (80, 85)) < 2].mean(axis=1)
    assert left / left.sum() == pytest.approx(gains.ravel() / gains.sum(), abs=0.015)


def test_a_saturated_star_with_lopsided_wings_digs_no_moat(rng):
    light = field([(75.3, 80.6, 3e7)]) - SKY
    light[:, 90:] = 0  # coma has taken this side's wings
    frame = np.minimum(rng.poisson(SKY + np.stack([light] * 3)), 3e4)
    image = solvers.restore(frame, PSF, channel_axis=0, target_fwhm=2).image - SKY
    assert image[:, 68:83, 90:98].mean(axis=(0, 1)).min() > -0.25 * SIGMA


def test_a_psf_that_is_cut_off_inside_its_halo_draws_no_box(rng):
    radius = distance((151, 151), (75, 75))
    star = np.exp(-0.5 * (radius / 1.6) ** 2) + 0.03 * np.exp(-radius / 14)
    frame = rng.poisson(SKY + 2e4 * fftconvolve(star, np.ones((5, 5)) / 25, "same"))
    stamp = rng.normal(star, 1e-5)[55:96, 55:96]
    steps = []
    for correct in (False, True):
        result = solvers.restore(frame, stamp, subject="sky", correct_psf=correct, target_fwhm=2)
        assert correct == any("cut off" in note for note in result.notes)
        inside, outside = (
            result.image[65:86, part].mean() for part in (np.s_[87:92], np.s_[99:104])
        )
        steps.append(outside - inside)
    assert steps[0] > SIGMA > 4 * steps[1]


def test_beyond_the_field_nothing_is_brighter_than_its_rim(rng):
    frame = rng.normal(SKY, SIGMA, (120, 120))
    frame[40:80, 40] += 3 * SIGMA
    frame[:, :40] = np.nan
    image = solvers.restore(frame, PSF, subject="sky", reject_bad_lines=False, denoise=1).image
    profile = image[45:75].mean(axis=0) - SKY
    assert profile[:38].max() < 0.7 * profile[40:43].max()

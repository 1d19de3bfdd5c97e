import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from deblur_gui.files.bayer import channels_of
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.auto.surface.kernels import add_penalty, stiffness
from solvers.measure.quality import relative_error
from solvers.settings import Settings

PSF = solvers.psf.moffat(5, beta=2.5, size=41)
RADIUS = np.hypot(*(np.indices((128, 128)) - 63.5))
BANDS = 1 + 0.15 * np.sin(np.arange(128) / 4)[:, None]
PLANET = 100 + 2e4 * BANDS * np.clip(40.5 - RADIUS, 0, 1) * (1 - 0.3 * (RADIUS / 40) ** 2)


@pytest.fixture
def observed(rng):
    return rng.poisson(fftconvolve(PLANET - 100, PSF, "same") + 100)


def test_a_planet_has_no_rind_and_beats_lr_stopped_with_the_truth(observed):
    result = solvers.restore(observed, PSF, target_fwhm="auto")
    assert (result.estimates["subject"], result.estimates["target_fwhm"]) == ("surface", 0)
    for radius in range(30, 39):
        ring = RADIUS.astype(int) == radius
        assert (result.image / PLANET)[ring].mean() == pytest.approx(1, abs=0.04)
    best = solvers.restore(observed, PSF, "lr", 300, "best", truth=PLANET, acceleration="nu")
    assert relative_error(result.image, PLANET) < 0.9 * best.relative_error


def test_the_subject_can_be_overruled(observed):
    result = solvers.restore(observed, PSF, iterations=2, subject="sky")
    assert result.estimates["subject"] == "sky" and any("a sky" in note for note in result.notes)


def test_the_penalty_s_gradient_is_that_of_its_formula(rng):
    terms = np.array([[2.0, 9.0], [0.7, 3.0]])

    def penalty(x):
        here, left, right, up, down = (
            x[2:-2, 2:-2],
            x[2:-2, 1:-3],
            x[2:-2, 3:-1],
            x[1:-3, 2:-2],
            x[3:-1, 2:-2],
        )
        slope = sum((each - here) ** 2 for each in (left, right, up, down)) / 2
        twist = (x[3:-1, 3:-1] - x[3:-1, 1:-3] - x[1:-3, 3:-1] + x[1:-3, 1:-3]) / 4
        bend = (left + right - 2 * here) ** 2 + (up + down - 2 * here) ** 2 + 2 * twist**2
        pairs = zip(terms, (slope, bend), strict=True)
        return sum(k / per * np.sqrt(1 + per * squared).sum() for (k, per), squared in pairs)

    x, (slopes, bends) = rng.normal(size=(10, 11)), np.zeros((2, 10, 11))
    gradient, curvature = np.zeros((2, 6, 7))
    stiffness(x, slopes, bends, terms, 0, 6)
    add_penalty(x, slopes, bends, gradient, curvature, 0, 6)
    step = np.pad(rng.normal(size=(6, 7)), 2)
    slope = (penalty(x + 1e-6 * step) - penalty(x - 1e-6 * step)) / 2e-6
    assert np.sum(gradient * step[2:-2, 2:-2]) == pytest.approx(slope, rel=1e-6)
    bound = slope + np.sum(curvature * step[2:-2, 2:-2] ** 2) / 2
    assert penalty(x + step) <= penalty(x) + bound


@pytest.mark.parametrize("flux", [2.5e4, 5e4])
def test_a_planet_is_a_surface_beside_its_moons_which_alone_are_a_sky(flux, rng):
    rows, columns = np.indices((200, 200))
    moons = np.zeros((200, 200))
    moons[[30, 160], [170, 25]] = flux
    moons[[20, 175], [40, 165]] = 2 * (flux - 2.5e4)
    planet = 1000.0 * (np.hypot(rows - 100, columns - 100) < 45)
    psf, subjects = solvers.psf.gaussian(2.5), []
    for scene in (planet + moons, moons):
        frame = fftconvolve(scene, psf, "same") + rng.normal(50, 3, scene.shape)
        subjects.append(solvers.restore(frame, psf, "lr", 1).estimates["subject"])
    assert subjects == ["surface", "sky"]


@pytest.mark.parametrize("kind", ["stacked", "demosaiced"])
def test_smooth_noise_is_not_sharpened(kind, rng):
    light = fftconvolve(PLANET - 100, PSF, "same") + 100
    if kind == "stacked":
        observed = light + 1000 * ndimage.gaussian_filter(rng.normal(size=light.shape), 0.9)
    else:
        observed = channels_of(rng.normal(light, 400), "RGGB")[0]
    restored = solvers.restore(observed, PSF).image
    assert relative_error(restored, PLANET) < 0.6 * relative_error(observed, PLANET)


def test_a_regular_pattern_is_not_noise(rng):
    scene, psf = PLANET * (1 + 0.3 * np.sin(np.arange(128) / 2)), solvers.psf.gaussian(3)
    observed = rng.normal(ndimage.convolve(scene, psf), 30)
    restored = solvers.restore(observed, psf).image
    assert relative_error(restored, scene) < 0.4 * relative_error(observed, scene)


def test_the_dark_sky_round_a_planet_is_not_mottled(rng):
    light = fftconvolve(np.pad(PLANET - 100, 32), PSF, "same").clip(0) + 100
    sky = solvers.restore(rng.poisson(light), PSF, denoise=1).image[4:28, 4:-4]
    assert np.std(sky - ndimage.gaussian_filter(sky, 5)) < 0.2 * np.sqrt(100)  # the usual grain


def test_a_crowd_that_is_taken_for_a_surface_is_still_sharpened(rng):
    scene, psf = 1e5 * (rng.random((128, 128)) < 0.01), solvers.psf.disk(4)
    observed = rng.poisson(ndimage.convolve(scene, psf) + 100)
    restored = solvers.restore(observed, psf, subject="surface").image
    assert relative_error(restored, scene + 100) < 0.7


def test_too_wide_a_psf_digs_no_dark_line_into_the_glow_round_a_planet(rng):
    scene = PLANET - 100 + 0.05 * ndimage.gaussian_filter(PLANET, 10)
    true_psf = solvers.psf.moffat(4.7, beta=2.5, size=41)
    glow = solvers.restore(rng.poisson(fftconvolve(scene, true_psf, "same") + 100), PSF).image - 100
    profile = ndimage.mean(glow, RADIUS.astype(int), range(41, 50))
    assert profile[:5].min() > 0.4 * profile[5:].max()


def test_a_moon_before_a_planet_has_no_dark_ring_and_keeps_its_light(rng):
    scene, distance = PLANET.copy(), np.hypot(*(np.indices(PLANET.shape) - 56))
    scene[56, 56] += 1e6
    true_psf = solvers.psf.moffat(4.7, beta=2.5, size=41)
    image = rng.poisson(fftconvolve(scene - 100, true_psf, "same") + 100)
    moon = solvers.restore(image, PSF, subject="surface").image - PLANET
    assert ndimage.mean(moon / PLANET, distance.astype(int), range(1, 12)).min() > -0.1
    assert moon[distance < 14].sum() == pytest.approx(1e6, rel=0.1)


def test_empty_channels_do_not_outvote_the_one_with_the_light(observed, rng):
    frame = Frame(np.array([observed, *rng.poisson(100, (2, 128, 128))], float), colour=True)
    recipe = Recipe(Settings("lr", iterations=1, stop="iterations"), PsfRecipe("moffat:fwhm=5"))
    assert Job(frame, recipe).run().report["subject"] == "surface"


def test_a_burnt_out_disc_stays_white_and_what_is_beside_it_gets_sharp(rng):
    height = np.hypot(*(np.indices((128, 128)) - [[[-150]], [[64]]])) - 210
    arch = np.exp(-np.square((np.hypot(height, np.arange(128) - 64) - 22) / 1.2))
    scene = 100 + np.where(height < 0, 4e4, 4e3 * arch)
    light = fftconvolve(np.pad(scene, 20, "edge"), PSF, "valid")
    observed = np.minimum(rng.poisson(light), 1e4)
    result = solvers.restore(observed, PSF)
    assert result.estimates["saturation"] == 1e4 and result.image[height < -3].min() >= 9900
    beside = height > 5
    errors = [np.linalg.norm((each - scene)[beside]) for each in (result.image, observed)]
    assert errors[0] < 0.4 * errors[1]


def test_faint_markings_on_a_bright_disc_keep_their_shading(rng):
    marks = ndimage.gaussian_filter(rng.normal(size=PLANET.shape), 2.5)
    scene = 100 + 2e4 * np.clip(56.5 - RADIUS, 0, 1) * (1 + 0.01 * marks / marks.std())
    restored = solvers.restore(rng.poisson(fftconvolve(scene - 100, PSF, "same") + 100), PSF).image
    slopes = [np.hypot(*np.gradient(each))[RADIUS < 42] for each in (restored, scene)]
    # Flat patches with outlines would have both too many small slopes and too many large ones.
    low, high = np.quantile(slopes[0], [0.2, 0.99]) / np.quantile(slopes[1], [0.2, 0.99])
    assert low > 0.6 and high < 1.1

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import solvers
from benchmarks.star_fields import add_star, moffat_star, stamp, star_field
from solvers.arrays import whole
from solvers.measure.noise.map import NoiseMap, measure_noise_map
from solvers.noise import Noise, NoiseSpectrum

SHAPE = (240, 260)
ROWS, COLUMNS = np.indices(SHAPE)
UNIT, PSF = Noise.gaussian(1), solvers.psf.gaussian(3)


def map_of(image, noise=UNIT, psf=PSF):
    return measure_noise_map(image.__getitem__, image.shape, psf, noise, NoiseSpectrum())


@pytest.mark.parametrize("sigma", [1.5, 3, 8])
def test_a_shallow_strip_gets_its_own_noise(sigma, rng):
    image = rng.normal(size=SHAPE) * np.where(COLUMNS > 200, sigma, 1)
    found = map_of(image).weights(whole(SHAPE)) ** -0.5
    assert np.median(found[:, 215:]) == pytest.approx(sigma, rel=0.25)
    assert np.mean(found[:, :160] == 1) > 0.99


@pytest.mark.parametrize("width", [1.4, 2, 4])
def test_a_crowd_of_stars_is_not_noise(width):
    field = star_field(moffat_star(width), stars=1500, fluxes=(300, 3e5), sky=300.0, seed=3)
    assert map_of(field.image.astype(float), Noise(1.0, 0.0, 100.0)) is None


@pytest.mark.parametrize("psf", [solvers.psf.disk(4), solvers.psf.motion(9, 30), PSF])
@pytest.mark.parametrize("sky", [0.3, 300])
def test_nor_are_sharp_edged_stars_or_few_counts(psf, sky, rng):
    points = np.where(rng.random(SHAPE) < 0.003 * (COLUMNS > 130), 1e5, 0)
    image = rng.poisson(sky + ndimage.convolve(points, psf)).astype(float)
    assert map_of(image, Noise(1.0, 0.0, sky / 2), psf) is None


@given(st.integers(0, 30), st.integers(0, 30), st.integers(1, 12))
def test_a_window_has_the_weights_of_the_whole(top, left, side):
    found = NoiseMap(1 + np.random.default_rng(0).random((9, 9)), 5)
    window = slice(top, top + side), slice(left, left + side)
    assert np.array_equal(found.weights(window), found.weights(whole((43, 43)))[window])


def test_a_stack_s_thin_ragged_edge_gives_no_stars(rng):
    star, exposures = moffat_star(4), rng.poisson(40 * np.clip((ROWS - 6) / 30, 0, 1) ** 3)
    light = np.zeros(SHAPE)
    for row, column in rng.uniform((70, 10), (230, 250), (25, 2)):
        add_star(light, star, row, column, 3000, 16)
    image = light + rng.normal(size=SHAPE) * np.sqrt(40 / np.where(exposures, exposures, np.nan))
    mapped, even = (
        solvers.restore(image, stamp(star, 16), target_fwhm="auto", sigma=sigma)
        for sigma in (None, 1)
    )
    assert any("noise is higher" in note for note in mapped.notes)
    assert mapped.image[:40].max() < 0.5 * np.nanmax(image[:40])
    # The control: taken as even, the noise does become stars, and in pixels that hold data.
    assert even.image[:40][exposures[:40] > 0].max() > 2 * mapped.image[:40].max()

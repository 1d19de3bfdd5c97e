import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import solvers
from benchmarks import uncertainty as benchmark
from solvers.errors import InputError
from solvers.measure.significance import significance
from solvers.run.draws import Scatter
from solvers.stars.errors import StarDraws

PSF = solvers.psf.gaussian(3)


def light_of(stars, shape=(64, 64)):
    scene = np.zeros(shape)
    for place, flux in stars.items():
        scene[place] = flux
    return 200 + fftconvolve(scene, PSF, "same").clip(0)


@pytest.fixture
def light():
    return light_of({(16, 18): 2e4, (44, 20): 8e3, (30, 46): 4e3})


@pytest.mark.parametrize("method", ["lr", pytest.param("auto", marks=pytest.mark.slow)])
def test_the_stated_noise_is_the_scatter_of_other_observations(method, light, rng):
    def restore(**more):
        frame = rng.poisson(light)
        options = {"target_fwhm": 2, "threads": 1, "undo_stretch": False}
        return solvers.restore(frame, PSF, method, 12, **options, **more)

    true = np.var([restore().image for _ in range(50)], axis=0, ddof=1)
    stated = restore(uncertainty=True, draws=40).uncertainty ** 2
    for part in (light > 300, light < 201):
        assert np.sqrt(stated[part].mean() / true[part].mean()) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("method", benchmark.METHODS)
def test_it_is_so_on_stars_a_galaxy_and_the_sky(method, correlated):
    *ratios, flux, position = benchmark.trial(method, correlated, 60)
    assert ratios == pytest.approx([1, 1, 1], abs=0.3)
    if method == "auto":  # the others leave blur, which takes flux out of the aperture
        assert min(flux, position) >= 0.6 and round(max(flux, position), 2) <= 0.76


@pytest.mark.parametrize("method", ["auto", "ip", "sgp", "tv"])
def test_the_pixels_stay_and_the_draws_are_seeded(method, light, rng):
    frame, mask = rng.poisson(light).astype("f4"), np.eye(64, dtype=bool)
    frame[5, 9] = np.nan
    plain = solvers.restore(frame, PSF, method, 3, mask=mask)
    first, again = (
        solvers.restore(frame, PSF, method, 3, mask=mask, uncertainty=True, draws=3) for _ in "ab"
    )
    assert plain.uncertainty is None
    np.testing.assert_array_equal(first.image, plain.image)
    np.testing.assert_array_equal(first.uncertainty, again.uncertainty)
    assert np.isfinite(first.uncertainty).all() and first.uncertainty[16, 18] > 0
    assert "the noise alone" in first.notes[-1]


@pytest.mark.parametrize("scale", [1e-15, 1e9])
def test_errors_are_in_the_frames_units(scale, light, rng):
    frame = np.stack([rng.normal(light, sigma) for sigma in (5, 20)], axis=-1)
    usual, scaled = (
        solvers.restore(each, PSF, "lr", 5, channel_axis=-1, uncertainty=True).uncertainty
        for each in (frame, frame * scale)
    )
    assert usual.shape == frame.shape and usual[..., 1].mean() > 2 * usual[..., 0].mean()
    assert scaled.mean() / scale == pytest.approx(usual.mean(), rel=0.05)


def test_one_draw_has_no_scatter(light):
    with pytest.raises(InputError, match=r"(?i)draws"):
        solvers.restore(light, PSF, uncertainty=True, draws=1)


@settings(max_examples=15)
@given(st.integers(2, 30), st.floats(-20, 20), st.integers(0, 99))
def test_the_running_scatter_agrees_with_numpy(count, exponent, seed):
    pictures = 10**exponent * np.random.default_rng(seed).normal(500, 2, (count + 1, 4, 5))
    scatter = Scatter(pictures[0], 10**exponent)
    for picture in pictures[1:]:
        scatter.add(picture)
    expected = pictures[1:].std(axis=0, ddof=1)
    np.testing.assert_allclose(scatter.sigma(), expected, rtol=0.02, atol=0.01 * 10**exponent)


def test_star_errors_follow_photon_statistics_and_a_marginal_star_comes_and_goes(rng):
    light = light_of({(20, 20): 4e4, (44, 44): 330})
    seen = light_of({(20, 20): 4e4, (44, 44): 700}) + rng.normal(0, 200**0.5, light.shape)
    draws = StarDraws(seen, None, seen)
    for _ in range(150):
        draws.add(rng.poisson(light).astype(float))
    found = draws.errors().at(np.array([20, 44, 5]), np.array([20, 44, 50]), 4.5)
    assert found["flux_error"][0] == pytest.approx(np.sqrt(4e4 + 200 * np.pi * 4.5**2), rel=0.25)
    # A centroid is no better than σ / √N, and a weighted one on a sky is somewhat worse.
    assert 1 < found["x_error"][0] / (3 / 2.355 / np.sqrt(4e4)) < 2
    assert found["found_percent"][0] == 100 and 5 < found["found_percent"][1] < 95
    assert np.isnan(found["found_percent"][2])


def test_significance_shows_stars_without_rings_and_hardly_any_noise(light, rng):
    detail = significance(rng.poisson(light).astype(float), np.sqrt(light), 4.0)
    assert (detail[[16, 44, 30], [18, 20, 46]] > 10).all()
    assert np.mean(detail[light < 201] != 0) < 0.01 and np.mean(detail < 0) < 0.005


@pytest.mark.parametrize("method", ["auto", "lr", "sgp"])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_frame_has_no_noise(method, level):
    frame, psf = np.full((20, 18), level, np.float32), solvers.psf.gaussian(2)
    result = solvers.restore(frame, psf, method, 3, uncertainty=True, draws=3)
    assert result.uncertainty.max() < 1e-3


def test_the_frames_of_a_series_have_draws_of_their_own(rng):
    first, second = (
        solvers.restore(rng.normal(200, 5, (64, 64)), PSF, "lr", 1, uncertainty=True).uncertainty
        for _ in range(2)
    )
    assert np.corrcoef(first[8:-8, 8:-8].ravel(), second[8:-8, 8:-8].ravel())[0, 1] < 0.3

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.star_fields import add_star, airy_star, gaussian_star, star_field
from solvers.errors import InputError
from solvers.simulate.scenes import SAMPLES
from solvers.stars.matching import match_stars, true_stars
from solvers.stars.photometry import aperture_fluxes, measure_star
from solvers.stars.table import StarTable, detect_stars


def table(rows, cols, fluxes):
    order = np.argsort(fluxes)[::-1]
    rows, cols, fluxes = (np.asarray(each, float)[order] for each in (rows, cols, fluxes))
    return StarTable(rows, cols, fluxes, fluxes, fluxes, fluxes, 1.0)


@given(st.floats(2.2, 14), st.floats(-0.5, 0.5), st.floats(-0.5, 0.5))
def test_a_star_is_measured_wherever_it_lies_in_its_pixel(width, down, across):
    image = np.full((130, 150), 40.0)
    add_star(image, gaussian_star(width), 60 + down, 80 + across, 5000, 40)
    star = measure_star(image, 63, 78)
    assert (star.row, star.col) == pytest.approx((60 + down, 80 + across), abs=0.01)
    assert star.fwhm == pytest.approx(width, rel=0.03)
    assert star.flux == pytest.approx(5000, rel=0.015)
    assert (star.sky, star.peak) == pytest.approx((40, image.max() - 40), abs=0.01)
    expected = 0.5 ** (4 * star.radii**2 / (width**2 + 0.46)) / (width**2 + 0.46)
    expected *= 5000 * 4 * math.log(2) / math.pi
    np.testing.assert_allclose(star.profile, expected, atol=0.03 * star.peak)


def test_a_star_of_one_pixel_is_measured():
    image = np.zeros((30, 30), ">i2")
    image[1, 20] = 900
    star = measure_star(image, 3, 18)
    assert (star.row, star.col, star.flux) == pytest.approx((1, 20, 900))
    assert star.fwhm < 1.2


def test_an_aperture_covers_its_area():
    image = np.pad(np.full((11, 11), 3.0), 20, constant_values=1)
    fluxes, skies = aperture_fluxes(image, [25.3, 24.6], [24.8, 25], 4.5)
    np.testing.assert_allclose(fluxes, 2 * math.pi * 4.5**2, rtol=1e-6)
    np.testing.assert_allclose(skies, 1)


def test_empty_sky_has_no_star(rng):
    noise = rng.normal(size=(300, 300))
    for image in noise, ndimage.gaussian_filter(noise, 1), np.ones((40, 40)), noise * np.nan:
        assert len(detect_stars(image)) == 0
        with pytest.raises(InputError):
            measure_star(image, 20, 20)


def test_stars_are_found_once_each_across_tiles_and_hot_pixels_are_not(rng):
    field = star_field(gaussian_star(3), shape=(200, 1600), stars=150)
    field.image[rng.integers(0, 200, 40), rng.integers(0, 1600, 40)] += 3000
    found = detect_stars(field.image)
    matching = match_stars(found, table(field.rows, field.cols, field.fluxes))
    assert matching.completeness > 0.9 and matching.false_detections <= 2
    assert np.median(abs(matching.recovered_magnitude - matching.true_magnitude)) < 0.02
    assert np.median(found.fwhm) == pytest.approx(3, rel=0.03)
    assert (np.diff(found.flux) <= 0).all()
    assert len(detect_stars(field.image, limit=10)) == 10


def test_diffraction_rings_are_not_stars(rng):
    image = np.full((120, 120), 100.0)
    add_star(image, airy_star(3.5), 60.2, 59.7, 1e7, 59)
    add_star(image, airy_star(3.5), 75, 80, 1e5, 30)
    assert len(detect_stars(rng.poisson(image))) == 2


def test_a_restoration_is_judged_by_the_observed_flux_limit():
    scene = SAMPLES["cluster"].make()
    true, observed = true_stars(scene.truth), detect_stars(scene.observed)
    speckled = scene.truth.copy()
    speckled[2::9, 2::9] += observed.flux_limit / 4
    matching = match_stars(detect_stars(speckled, observed=observed), true)
    assert matching.completeness > 0.9 > 0.6 > match_stars(observed, true).completeness
    assert matching.false_detections == 0


def test_true_stars_are_read_exactly_even_when_they_touch():
    truth = SAMPLES["cluster"].sharp(seed=3)
    row, col = np.unravel_index(truth.argmax(), truth.shape)
    truth[row, col + 1] = 777
    stars = true_stars(truth + 50)
    np.testing.assert_allclose(stars.flux, np.sort(truth[truth > 0])[::-1])
    np.testing.assert_allclose(truth[stars.row.astype(int), stars.col.astype(int)], stars.flux)


def test_matching_is_one_to_one():
    true = table([10, 10, 40, 70], [10, 11, 40, 70], [1000, 100, 90, 5])
    found = table([10, 40.5, 40, 55], [10.6, 40, 41, 55], [1100, 80, 9, 8])
    matching = match_stars(found, true)
    assert (matching.found_index.tolist(), matching.true_index.tolist()) == ([0, 1], [0, 2])
    assert (matching.completeness, matching.missed, matching.false_detections) == (0.5, 2, 2)
    magnitudes, shares = matching.completeness_by_magnitude(step=2)
    assert (magnitudes.tolist(), shares.tolist()) == ([-7, -5, -1], [1, 0.5, 0])
    nothing = table([], [], [])
    assert match_stars(nothing, true).completeness == 0
    assert match_stars(found, nothing).false_detections == 4


def test_a_star_with_no_sky_in_reach_is_refused():
    image = np.full((24, 31), 40.0)
    add_star(image, gaussian_star(3), 12, 15, 5000, 10)
    with pytest.raises(InputError, match="no sky"):
        measure_star(image, 12, 15, aperture=12)

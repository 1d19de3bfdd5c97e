"""Pixels that are not data reach no estimate, whatever they hold."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from solvers import restore
from solvers.errors import InputError

LINE = np.exp(-((np.arange(-5, 6) / 1.3) ** 2) / 2)
PSF = np.outer(LINE, LINE) / LINE.sum() ** 2
METHODS = ["auto", "lr", "ip", "sgp"]
ANY_VALUE = st.floats(width=32) | st.sampled_from([0.0, -9999.0, 65535.0, -1e30])
MARKERS = st.sampled_from([np.nan, np.inf, -np.inf, -9999.0, -32768.0, -1e30, 1e30, 3e38])


def sky(seed, side=48):
    random = np.random.default_rng(seed)
    stars = np.zeros((side, side))
    stars[tuple(random.integers(6, side - 6, (2, side // 4)))] = random.uniform(3e3, 2e4, side // 4)
    return random.poisson(100 + ndimage.convolve(stars, PSF)).astype(np.float32)


def holes(seed, share):
    mask = np.random.default_rng(seed).random((48, 48)) < share
    mask[8:12, 30:34] = True
    return mask


def restored(image, method, **options):
    count = {} if method == "auto" else {"iterations": 8}
    return restore(image, PSF, method=method, **count, **options).image


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), share=st.sampled_from([0, 0.02, 0.3]), value=ANY_VALUE)
def test_values_under_a_mask_change_nothing_else(method, seed, share, value):
    image, mask = sky(seed), holes(seed, share)
    spoiled = restored(np.where(mask, value, image), method, mask=mask)
    assert_array_equal(spoiled[~mask], restored(image, method, mask=mask)[~mask])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), share=st.sampled_from([0, 0.02, 0.3]), value=MARKERS)
def test_values_of_rejected_pixels_change_nothing_else(method, seed, share, value):
    image, bad = sky(seed), holes(seed, share)
    spoiled, blank = (restored(np.where(bad, each, image), method) for each in (value, np.nan))
    assert_allclose(spoiled[~bad], blank[~bad], rtol=1e-5)


@pytest.mark.parametrize(
    "place", [np.s_[2, 20], np.s_[2, 20:24], np.s_[:, 2]], ids=["hot pixel", "cosmic ray", "column"]
)
@settings(max_examples=4, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 99), height=st.floats(2e4, 1e6))
def test_the_height_of_a_defect_changes_nothing_else(place, seed, height):
    low, high = sky(seed, 64), sky(seed, 64)
    low[place] += 1e4
    high[place] += height
    assert_allclose(restored(high, "auto"), restored(low, "auto"), rtol=1e-5)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_blank_plane_passes_through(blank):
    cube = np.array([sky(1), np.full((48, 48), blank), sky(2), sky(3)], np.float32)
    result = restored(cube, "auto", channel_axis=0)
    assert_array_equal(result[1], cube[1])
    assert result[0].max() > 1.5 * cube[0].max()


@pytest.mark.parametrize(
    "option", [{"gain": 1e-30}, {"sigma": 1e30}, {"background": 1e30}, {"saturation": -1e30}]
)
def test_a_value_that_cannot_be_the_frames_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        restore(sky(0), PSF, **option)


def test_lucy_richardson_keeps_a_stars_flux_over_a_sky_from_its_first_step():
    star = np.pad(5e4 * PSF, 20)
    for level in (50.0, 5000.0):
        options = {"background": level, "iterations": 1, "method": "lr"}
        light = restore(level + star, PSF, **options).image - level
        assert light[15:36, 15:36].sum() == pytest.approx(5e4, rel=0.1)

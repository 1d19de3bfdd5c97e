import numpy as np
import pytest
from astropy.visualization import ZScaleInterval
from hypothesis import given
from hypothesis import strategies as st

from deblur_gui.widgets.pictures import Pyramid, render
from deblur_gui.workspace.levels import LIMITS, STRETCHES, Distribution, Levels

PURPLE = (138, 63, 134)


def whole(image, levels, zoom, **options):
    bounds = (-0.5, -0.5, image.shape[1] - 0.5, image.shape[0] - 0.5)
    return render(Pyramid(image[None], **options), levels, bounds, zoom, PURPLE)


@pytest.mark.parametrize("zoom", [1 / 16, 0.07, 0.12, 0.3])
def test_faint_single_pixel_stars_survive_zooming_out(rng, zoom):
    image = rng.normal(100, 1, (1001, 1203)).astype(np.float32)
    rows, columns = 60 + 91 * np.arange(10), 1150 - 113 * np.arange(10)
    image[rows, columns] = 112
    grey = whole(image, Levels(98, 106), zoom).rgb[..., 0]
    assert grey.shape == pytest.approx(np.multiply(image.shape, zoom), abs=1.5)
    assert np.median(grey) == pytest.approx(255 / 4, abs=8), "the sky keeps its level"
    for row, column in zip((rows * zoom).astype(int), (columns * zoom).astype(int), strict=True):
        assert grey[row - 1 : row + 3, column - 1 : column + 3].max() > np.percentile(grey, 98)


def test_only_the_visible_part_is_drawn():
    image = np.arange(200 * 300, dtype=np.float32).reshape(1, 200, 300) % 256
    drawn = render(Pyramid(image), Levels(0, 255), (9.7, 19.6, 14.2, 22.4), 30, PURPLE)
    assert drawn.bounds == (9.5, 19.5, 14.5, 22.5)
    np.testing.assert_array_equal(drawn.rgb[..., 0], image[0, 20:23, 10:15])
    assert render(Pyramid(image), Levels(), (400, 0, 500, 50), 1, PURPLE) is None


def test_a_blank_does_not_spread_and_masked_pixels_are_marked():
    image, mask = np.ones((8, 8)), np.zeros((8, 8), bool)
    image[0, 0], mask[3, 5] = np.nan, True
    marked = (whole(image, Levels(), 1, mask=mask).rgb == PURPLE).all(axis=-1)
    assert np.argwhere(marked).tolist() == [[0, 0], [3, 5]]
    assert (whole(image, Levels(), 0.5).rgb == 255).all()


def test_stretches_follow_ds9():
    x = np.linspace(0, 1, 50)
    expected = {
        "linear": x,
        "log": np.log(1000 * x + 1) / np.log(1000),
        "asinh": np.arcsinh(10 * x) / 3,
        "sqrt": np.sqrt(x),
    }
    for name, shades in expected.items():
        np.testing.assert_allclose(Levels(stretch=name).shade(x), shades, atol=1e-3)


def test_limits_agree_with_numpy_and_astropy_and_see_every_peak(rng):
    image = rng.normal(10, 2, (1, 700, 700))
    image[0, 333, 77] = 1e4
    distribution = Distribution(image)

    def limits(rule):
        levels = distribution.fitted(Levels(limits=rule))
        return levels.low, levels.high

    assert limits("min–max") == (image.min(), 1e4)
    assert limits("99%") == pytest.approx(np.percentile(image, (0.5, 99.5)), abs=0.1)
    assert limits("zscale") == pytest.approx(ZScaleInterval().get_limits(image), abs=2)
    assert distribution.opening_levels(False) == distribution.fitted(Levels(stretch="midtones"))
    assert limits("auto") == limits("zscale")


@given(
    st.lists(
        st.sampled_from([0, 1e-30, -5, 3e38, np.nan, np.inf, -np.inf]), min_size=1, max_size=9
    ),
    st.sampled_from(LIMITS),
    st.sampled_from(list(STRETCHES)),
)
def test_any_values_give_usable_limits_and_a_picture(values, rule, stretch):
    image = np.array([values], np.float32)
    levels = Distribution(image[None]).fitted(Levels(stretch=stretch, limits=rule))
    assert np.isfinite([levels.low, levels.high]).all() and levels.low < levels.high
    assert whole(image, levels, 0.4).rgb.shape[-1] == 3


@pytest.mark.parametrize("zoom", [0.52, 0.69, 0.9, 0.35])
def test_a_brighter_star_is_never_dimmer_on_screen(rng, zoom):
    image = np.zeros((200, 200), np.float32)
    rows, columns = 10 + 19 * np.arange(10), 15 + 17 * rng.permutation(10)
    image[rows, columns] = heights = np.geomspace(0.3, 30, 10)
    grey = whole(image, Levels(0, 1), zoom).rgb[..., 0]
    places = zip((rows * zoom).astype(int), (columns * zoom).astype(int), strict=True)
    shown = [grey[row - 2 : row + 3, column - 2 : column + 3].max() for row, column in places]
    assert shown == pytest.approx(255 * np.minimum(heights, 1), abs=3)


def test_an_unlinked_autostretch_gives_each_channel_the_same_sky(rng):
    stack = rng.normal([[[900]], [[2000]], [[300]]], [[[5]], [[12]], [[3]]], (3, 80, 90))
    stack[:, 40, 40] = 6e4
    bounds, skies = (-0.5, -0.5, 89.5, 79.5), {}
    for unlinked in (False, True):
        levels = Distribution(stack, unlinked).fitted(Levels(stretch="midtones"))
        rgb = render(Pyramid(stack), levels, bounds, 1, PURPLE).rgb
        skies[unlinked] = np.median(rgb, axis=(0, 1))
        assert levels.shade(levels.unstretched(np.array([0.3]))) == pytest.approx(0.3)
    assert skies[True] == pytest.approx([51] * 3, abs=2)
    assert skies[False][1] > skies[False][0] > skies[False][2], "linked, the cast shows"

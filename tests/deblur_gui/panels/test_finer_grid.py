"""A picture on a finer grid is drawn, cut and measured in the frame's own pixels."""

import numpy as np
import pytest

from deblur_gui.panels.cuts import profile_along
from deblur_gui.panels.layer import Layer
from deblur_gui.panels.star_field import Detections, StarField, inspect
from deblur_gui.widgets.colour_maps import colours_of
from deblur_gui.widgets.export_comparison import draw_comparison
from deblur_gui.widgets.export_items import Comparison, Picture, Scale
from deblur_gui.widgets.pictures import Pyramid, render
from deblur_gui.widgets.viewer_state import Cut
from deblur_gui.workspace.levels import Levels
from solvers.arrays import binned, repeated


def fine_places(shape):
    return np.indices(2 * np.array(shape)) / 2 - 0.25


@pytest.mark.parametrize("zoom", [8, 1, 0.5])
def test_a_bright_pixel_is_drawn_in_its_place(zoom):
    image = np.zeros((1, 20, 31))
    image[0, 4, 22] = 1
    pyramid = Pyramid(repeated(image, 2), upsample=2)
    drawn = render(pyramid, Levels(0, 1), (9.2, 1.7, 40, 30), zoom, (0, 0, 0))
    left, bottom, right, top = drawn.bounds
    shades = drawn.rgb[..., 0]
    row, column = (np.argwhere(shades == shades.max()).mean(axis=0) + 0.5) / shades.shape
    place = left + column * (right - left), bottom + row * (top - bottom)
    assert (right, top) == (30.5, 19.5)
    assert place == pytest.approx((22, 4), abs=1 if zoom < 1 else 1e-9)


@pytest.mark.parametrize("kind", ["row", "column", "line"])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_profile_has_the_fine_samples_at_their_places(kind, width):
    y, x = fine_places((12, 17))
    ramp, cut = 3 * x + 100 * y, Cut(kind, 11, 0, (3, 2), (11, 8), width)
    coarse, fine = profile_along(cut, binned(ramp, 2)), profile_along(cut, ramp, 2)
    assert np.diff(fine.position) == pytest.approx(0.5)
    for name in ("values", "rows", "cols"):
        between = np.interp(coarse.position, fine.position, getattr(fine, name))
        assert between == pytest.approx(getattr(coarse, name))


def test_an_exported_region_is_the_same_in_both(rng):
    image, scale = rng.random((20, 31)), Scale(0, 1, colours_of("grey"))
    row = [Picture("fine", repeated(image, 2), scale, upsample=2), Picture("", image, scale)]
    fine, coarse, _ = draw_comparison(Comparison([row], (2, 9, 5, 25)), 180, 100, True).axes
    assert np.array_equal(fine.images[0].get_array()[::2, ::2], coarse.images[0].get_array())
    assert fine.texts[0].get_text() == "5 px" and np.ptp(fine.lines[0].get_xdata()) == 0.25


@pytest.mark.parametrize("aperture", [None, 4.0])
def test_stars_have_the_places_widths_and_fluxes_of_the_frame(rng, aperture):
    y, x = fine_places((40, 56))

    def sky(fwhm):
        variance = (fwhm / 2.3548) ** 2
        shape = np.exp(-((y - 12.3) ** 2 + (x - 37.8) ** 2) / (2 * variance))
        return 100 + 9000 * shape / (2 * np.pi * variance)

    observed = binned(sky(2.2), 2) + rng.normal(0, 2, (40, 56))
    run = Layer("", "", sky(1.2) + rng.normal(0, 0.1, x.shape), upsample=2)
    detections = Detections(observed, None, None, 5.0)
    field = StarField(Layer("", "", observed), [run], None, detections, aperture=aperture)
    (_, seen), (_, star) = inspect(field, 12, 38)
    assert (star.row, star.col, star.fwhm) == pytest.approx((12.3, 37.8, 1.2), abs=0.08)
    assert star.flux == pytest.approx(9000, rel=0.01)
    assert star.aperture == pytest.approx(aperture or 1.8, abs=0.25)
    assert star.radii[-1] == pytest.approx(seen.radii[-1], abs=1)

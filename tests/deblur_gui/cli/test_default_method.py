import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

from benchmarks.star_fields import add_star, moffat_star
from solvers.measure.shapes import core_shape

STARS = [(row + 0.3, column - 0.2) for row in (25, 65, 105) for column in (25, 65, 105, 145)]
COLOUR = (1.3, 1.0, 0.6)


@pytest.fixture
def colour_field(tmp_path, rng):
    """Writes orange stars whose channels have these widths, and are shifted down by this much."""

    def write(widths=(3.5,) * 3, shifts=(0,) * 3):
        cube = np.full((3, 130, 170), 500.0)
        for plane, width, shift, share in zip(cube, widths, shifts, COLOUR, strict=True):
            for row, column in STARS:
                add_star(plane, moffat_star(width, 4), row + shift, column, 3e5 * share, 18)
        fits.writeto(tmp_path / "in.fits", rng.poisson(cube).astype("f4"))

    return write


def stamps():
    cube = fits.getdata("out.fits") - 500.0
    return np.array([cube[:, int(y) - 7 : int(y) + 8, int(x) - 7 : int(x) + 8] for y, x in STARS])


@pytest.mark.parametrize("cap", ["", "--max-memory 1MB"])
def test_all_channels_end_with_stars_of_one_size_in_one_place(deblur, colour_field, cap):
    colour_field((3.4, 4, 4.9), (0.6, 0, -0.5))
    deblur(f"restore in.fits --psf stars -o out.fits {cap}")
    mean = stamps().mean(axis=0)
    assert np.ptp([core_shape(each).fwhm for each in mean]) < 0.2
    assert np.ptp([ndimage.center_of_mass(each) for each in mean], axis=0).max() < 0.1


def test_luminance_mode_keeps_the_colours_of_stars(deblur, colour_field):
    colour_field()
    deblur("restore in.fits --psf stars --colour luminance -o out.fits")
    cores = stamps()[..., 6:9, 6:9].sum(axis=(0, 2, 3))
    assert cores / cores[1] == pytest.approx(COLOUR, rel=0.03)
    assert stamps().min() > -5 * np.sqrt(500)


@pytest.mark.parametrize(
    ("options", "recipe", "target"),
    [
        ("--psf stars", None, 2),
        ("--psf stars --method lr", None, 2),
        ("--psf stars --target-fwhm 0", None, 0),
        ("--psf moffat:fwhm=3.5", None, 0),
        ("--psf moffat:fwhm=6 --method lr --target-fwhm auto", None, 3),
        ("", {"version": 1, "psf": "stars"}, 2),
        ("", {"version": 1, "psf": "stars", "settings": {"target_fwhm": 0.0}}, 0),
    ],
)
def test_the_default_target_depends_on_where_the_psf_comes_from(
    deblur, colour_field, options, recipe, target
):
    colour_field()
    Path("r.json").write_text(json.dumps(recipe))
    options = options or "--recipe r.json"
    deblur(f"restore in.fits {options} --plane 1 --iterations 1 -o out.fits --report o.json")
    assert json.loads(Path("o.json").read_text())["target_fwhm"] == pytest.approx(target, abs=0.05)


def test_the_history_says_that_the_network_was_used(deblur, colour_field):
    colour_field()
    for name, options in (("with", ""), ("without", "--set refine=false")):
        deblur(f"restore in.fits --psf stars --plane 1 --iterations 2 {options} -o {name}.fits")
    histories = [
        " ".join(fits.getheader(f"{name}.fits")["HISTORY"]) for name in ("with", "without")
    ]
    assert ["network" in each for each in histories] == [True, False]


@pytest.mark.parametrize("square", [1, 8])
def test_a_sharp_checkerboard_is_left_alone(deblur, square):
    board = ((np.indices((64, 64)) // square).sum(axis=0) % 2 * 255).astype(np.uint8)
    fits.writeto("board.fits", board)
    assert "sharp already" in deblur("restore board.fits -o out.fits").out
    np.testing.assert_array_equal(fits.getdata("out.fits"), board)


def test_a_block_of_marked_pixels_is_to_one_click_as_if_blank(deblur, field):
    pixels = field(shape=(96, 96))
    for name, value in (("marked", -9999), ("blank", np.nan)):
        pixels[40:44, 50:54] = value
        fits.writeto(f"{name}.fits", pixels)
        deblur(f"restore {name}.fits -o {name}-out.fits")
    marked, blank = (fits.getdata(f"{name}-out.fits") for name in ("marked", "blank"))
    np.testing.assert_allclose(marked[np.isfinite(pixels)], blank[np.isfinite(pixels)], rtol=1e-5)

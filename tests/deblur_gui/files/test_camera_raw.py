"""Generated DNG files, and X-Trans mosaics."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose
from PIL import Image, ImageOps

from deblur_gui.files.bayer import demosaiced
from deblur_gui.files.read import read_frame

SHAPE = (48, 72)
XYZ_TO_SRGB = [32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570]


def star(row, column, fwhm=2.4):
    y, x = np.indices(SHAPE)
    light = 0.5 ** (4 * ((y - row) ** 2 + (x - column) ** 2) / fwhm**2)
    return light / light.sum()


def developed(path, light, gains=(1, 1, 1), black=(256,) * 4, full=4095, orientation=1):
    """By way of a 12-bit GRBG sensor. `light` is red, green and blue."""
    colour = np.tile([[1, 0], [2, 1]], (24, 36))
    sites = np.choose(colour, np.reshape(gains, (3, 1, 1)) * light)
    sites += np.tile(np.reshape(black, (2, 2)), (24, 36))
    sites += np.random.default_rng(0).normal(0, 1, SHAPE)

    def rationals(numerators):
        return [part for each in numerators for part in (round(each), 10000)]

    tags = {
        271: ("s", 0, "Test"),
        274: ("H", 1, orientation),
        33421: ("H", 2, (2, 2)),
        33422: ("B", 4, (1, 0, 2, 1)),
        50706: ("B", 4, (1, 4, 0, 0)),
        50713: ("H", 2, (2, 2)),
        50714: ("H", 4, black),
        50717: ("H", 1, 4095),
        50721: ("2i", 9, rationals(np.repeat(gains, 3) * XYZ_TO_SRGB)),
        50728: ("2I", 3, rationals(np.multiply(gains, 10000))),
    }
    extra = [(code, *rest, True) for code, rest in tags.items()]
    samples = np.rint(sites).clip(0, full).astype(np.uint16)
    tifffile.imwrite(path / "a.dng", samples, photometric="cfa", metadata=None, extratags=extra)
    return read_frame(path / "a.dng").pixels


def test_a_stars_flux_does_not_depend_on_its_site(tmp_path):
    places, colour = [(12, 12), (12, 35), (35, 12), (35, 35)], np.array([0.2, 0.5, 1])
    light = 50 + np.multiply.outer(colour, 2e4 * sum(star(*each) for each in places))
    pixels = developed(tmp_path, light) * (4095 - 256) / 65535 - 50
    for row, column in places:
        around = pixels[:, row - 5 : row + 6, column - 5 : column + 6]
        assert_allclose(around.sum(axis=(1, 2)), 2e4 * colour, rtol=0.04)


def test_each_site_has_its_own_black(tmp_path):
    pixels = developed(tmp_path, np.full((3, *SHAPE), 80.0), black=(240, 270, 250, 290))
    by_site = pixels.reshape(3, 24, 2, 36, 2).mean(axis=(1, 3))
    assert_allclose(by_site, by_site.mean(), rtol=0.01)


def test_a_core_that_clips_below_the_stated_white_stays_white(tmp_path):
    light = np.array([60 + 8e6 * star(24, 36, 11)] * 3)
    core = developed(tmp_path, light, gains=(0.45, 1, 0.7), full=3500)[:, 24, 36]
    assert_allclose(core, core.max(), rtol=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_turns_as_in_pillow(tmp_path, orientation):
    light = (50 + 2e4 * star(10, 20)).astype(np.float32)
    picture = Image.fromarray(light)
    picture.getexif()[274] = orientation
    expected = np.array(ImageOps.exif_transpose(picture))
    green = developed(tmp_path, np.array([light] * 3), orientation=orientation)[1]
    assert (green.shape, green.argmax()) == (expected.shape, expected.argmax())


def test_an_x_trans_mosaic_gives_its_colours(tmp_path):
    pattern = "GBGGRGRGRBGBGBGGRGGRGGBGBGBRGRGRGGBG"
    levels = np.reshape([{"R": 30.0, "G": 20.0, "B": 10.0}[each] for each in pattern], (6, 6))
    cards = fits.Header({"BAYERPAT": pattern, "ROWORDER": "TOP-DOWN"})
    fits.writeto(tmp_path / "a.fits", np.tile(levels, (5, 7)), cards)
    frame = demosaiced(read_frame(tmp_path / "a.fits"))
    assert_allclose(frame.pixels, np.multiply.outer([30, 20, 10], np.ones((30, 42))), rtol=1e-6)
    assert "BAYERPAT" not in frame.header

"""The command on frames, and with PSFs, as observatories and cameras give them."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import solvers
from deblur_gui.workspace.commands import join_for_windows
from solvers.errors import InputError
from solvers.measure.shapes import core_shape, fwhm


def sky_cards(arcseconds):
    cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CRPIX1": 30, "CRPIX2": 30}
    return cards | {"CDELT1": -arcseconds / 3600, "CDELT2": arcseconds / 3600}


@pytest.mark.parametrize(
    ("cards", "of_frame", "width"),
    [
        ({"OVERSAMP": 4}, {}, 3),
        ({"OVERSAMP": 4, "PIXELSCL": 0.025}, sky_cards(0.08), 3.75),
        ({"PIXSCALE": 0.05}, sky_cards(0.15), 4),
        ({"PIXSCALE": 0.3}, sky_cards(0.24), 15),
    ],
)
def test_a_psf_is_brought_to_the_frame_s_pixels_by_its_cards(deblur, field, cards, of_frame, width):
    field(shape=(80, 80), **of_frame)
    fits.writeto("psf.fits", solvers.psf.gaussian(12), fits.Header(cards))
    deblur("psf psf.fits[0] --image in.fits -o used.fits")
    assert fwhm(fits.getdata("used.fits")) == pytest.approx(width, rel=0.03)


@pytest.mark.parametrize(("slope", "axes"), [(0.01, 2), (1, 4)])
def test_a_psfex_model_is_evaluated_on_the_frame(deblur, field, slope, axes):
    field(shape=(60, 90))
    narrow, wide = (solvers.psf.gaussian(width, size=41) for width in (6, 8))
    terms = np.array([narrow, 0 * narrow, slope * (wide - narrow)], "f4")
    table = fits.BinTableHDU.from_columns(
        [fits.Column("PSF_MASK", "5043E", dim="(41,41,3)", array=[terms])]
    )
    table.header.update(POLNAME1="X_IMAGE", POLNAME2="Y_IMAGE", POLGRP1=1, POLGRP2=1, POLDEG1=1)
    table.header.update(POLZERO1=45, POLSCAL1=90, POLZERO2=10.5, POLSCAL2=40, PSF_SAMP=0.5)
    table.writeto("model.psf")
    deblur("psf model.psf --image in.fits -o used.fits")
    used = fits.getdata("used.fits")
    assert used.ndim == axes
    corners = [used[0, 2], used[2, 0]] if axes == 4 else [used]
    for kernel, width in zip(corners, (3, 4), strict=False):
        assert fwhm(kernel) == pytest.approx(width, rel=0.04)


@pytest.mark.parametrize("options", ["", "--max-memory 1MB", "--target-fwhm 0"])
def test_a_radio_source_keeps_its_flux_in_the_unit_that_is_saved(deblur, rng, options):
    beam = {"BMAJ": 8 / 3600, "BMIN": 5 / 3600, "BPA": 30, "BUNIT": "Jy/beam"}
    y, x = np.indices((80, 80)) - 40
    along, across = -x * 0.5 + y * 0.866, x * 0.866 + y * 0.5  # east is to the left
    source = 2 * 16.0 ** -((along / 8) ** 2 + (across / 5) ** 2)
    fits.writeto("in.fits", rng.normal(source, 0.002), fits.Header(sky_cards(1) | beam))
    deblur(f"restore in.fits --psf beam -o out.fits {options}")
    image, header = fits.getdata("out.fits", header=True)
    if "target" in options:
        assert header["BUNIT"] == "Jy/pixel" and "BMAJ" not in header
        assert image[30:51, 30:51].sum() == pytest.approx(2, rel=0.03)
    else:
        assert image[30:51, 30:51].sum() / (
            1.1331 * header["BMAJ"] * header["BMIN"] * 3600**2
        ) == pytest.approx(2, rel=0.03)
        core = core_shape(image)
        assert core.major < 1.25 * core.minor and core.fwhm == pytest.approx(
            3600 * header["BMAJ"], rel=0.2
        )


def test_a_frame_without_a_beam_is_told_so(deblur, field):
    field()
    assert "states no beam" in deblur("restore in.fits --psf beam -o out.fits", status=2).err


@pytest.mark.parametrize(("cards", "options"), [({"BAYERPAT": "GRBG"}, ""), ({}, "--bayer GRBG")])
def test_a_mosaic_restores_to_colour_without_its_hot_pixels(deblur, field, rng, cards, options):
    light = field(shape=(64, 80)) + 400
    mosaic = rng.normal(light * np.tile([[1, 0.7], [0.4, 1]], (32, 40)), 5)
    row, column = 2 * (np.array(np.unravel_index(light[4:-4, 4:-4].argmin(), (56, 72))) // 2) + (
        4,
        5,
    )
    mosaic[row, column] += 2e4
    fits.writeto("in.fits", mosaic, fits.Header(cards), overwrite=True)
    deblur(f"restore in.fits --psf gaussian:fwhm=3.3 -o out.fits {options}")
    image = fits.getdata("out.fits")
    assert np.median(image, axis=(1, 2)) / np.median(image[1]) == pytest.approx(
        [0.7, 1, 0.4], rel=0.03
    )
    assert image[0, row - 1 : row + 2, column - 1 : column + 2].max() < 1000
    deblur("restore in.fits --psf gaussian:fwhm=3.3 -o grey.fits --bayer none --iterations 1")
    assert fits.getdata("grey.fits").ndim == 2


def test_a_weight_map_keeps_false_stars_out_of_a_shallow_strip(deblur, field, rng):
    image, weights = field(shape=(100, 140), seed=3), np.ones((100, 140))
    image[:, 100:], weights[:, 100:] = rng.normal(100, 40, (100, 40)), 1 / 16
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(weights, name="WHT")]).writeto("both.fits")
    deblur("restore both.fits --psf gaussian:fwhm=3 -o out.fits --report r.json")
    assert fits.getdata("out.fits")[:, 106:].max() < 100 + 5 * 40
    assert json.loads(Path("r.json").read_text())["excluded_pixels"] < 1e-4 * image.size


def test_no_data_is_not_fitted_and_stays_marked(deblur, field):
    image = field()
    image[:9], image[20, 30] = -9999, -9999
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, "-9999", True)])
    deblur("restore in.tif --psf gaussian:fwhm=3 -o out.tif")
    restored = tifffile.imread("out.tif")
    assert np.array_equal(restored < 0, image < 0) and restored.min() == -9999


def test_absurd_numbers_get_a_sentence(deblur, field):
    fits.writeto("huge.fits", field().astype(float) * 1e300)
    for psf in ("stars", "gaussian:fwhm=3"):
        assert "scale it down" in deblur(f"restore huge.fits --psf {psf} -o out.fits", status=2).err
    for entry in ('"psf": {"source": "stars", "star": [%s, 1]}', '"psf": "stars", "plane": %s'):
        Path("r.json").write_text("{%s}" % (entry % ("9" * 400)))
        assert len(deblur("restore in.fits --recipe r.json -o out.fits", status=2).err) < 200
    assert "--output" in deblur("restore in.fits --psf stars", status=2).err


def test_a_command_for_windows_leaves_nothing_live():
    assert (
        join_for_windows(["deblur", "a&b (1).fits", "--star", "3,4"])
        == 'deblur "a&b (1).fits" --star "3,4"'
    )
    with pytest.raises(InputError, match="PowerShell"):
        join_for_windows(["deblur", "$(x).fits"])

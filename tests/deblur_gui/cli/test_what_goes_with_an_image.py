"""Flags, errors, tables, properties and calibrations are used and saved, or their loss is told."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.wcs import WCS, DistortionLookupTable
from numpy.testing import assert_allclose, assert_array_equal
from xisf import XISF

from deblur_gui.files.read import read_frame

QUICK = "--psf gaussian:fwhm=3 --method lr --iterations 3"
SOLUTION = "PCL:AstrometricSolution:"
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.0, "CRVAL2": 40.0}
SKY |= {"CRPIX1": 20.0, "CRPIX2": 12.0, "CDELT1": -1e-3, "CDELT2": 1e-3}


def as_xisf(pixels, properties=(), cards=()):
    """Written by the xisf package, which is not ours."""
    kinds = {0: "String", 1: "F64Vector", 2: "F64Matrix"}
    about = {
        "XISFProperties": {
            name: {"id": name, "type": kinds[np.ndim(value)], "value": value}
            for name, value in dict(properties).items()
        },
        "FITSKeywords": {k: [{"value": repr(v), "comment": ""}] for k, v in dict(cards).items()},
    }
    XISF.write("in.xisf", (pixels / 1e5).astype("f4")[..., None], image_metadata=about)


def test_pixinsights_solution_is_saved_again_and_becomes_a_wcs(deblur, field):
    matrix = np.array([[-8e-4, 2e-4], [-2e-4, -8e-4]])
    given = {
        f"{SOLUTION}ProjectionSystem": "Gnomonic",
        f"{SOLUTION}ReferenceCelestialCoordinates": np.array([200.0, 0.0]),
        f"{SOLUTION}ReferenceImageCoordinates": np.array([20.0, 9.0]),
        f"{SOLUTION}LinearTransformationMatrix": matrix,
    }
    as_xisf(field(), given)
    deblur(f"restore in.xisf {QUICK} -o out.xisf")
    saved = XISF("out.xisf").get_images_metadata()[0]["XISFProperties"]
    for name, value in given.items():
        assert_array_equal(saved[name]["value"], value)
    deblur(f"restore in.xisf {QUICK} -o out.fits")
    header = fits.getheader("out.fits")
    row = 5 if header.get("ROWORDER") == "TOP-DOWN" else 34  # the sixth from the top
    expected = [200, 0] + matrix @ [30.5 - 20, 5.5 - 9]
    assert_allclose(WCS(header).wcs_pix2world([[30, row]], 0)[0], expected, atol=1e-6)


def test_pixinsight_counts_rows_from_the_bottom_whatever_order_it_inherited(deblur, field):
    as_xisf(field(), cards=SKY | {"PROGRAM": "PixInsight 1.9", "ROWORDER": "TOP-DOWN"})
    top_left = read_frame("in.xisf").wcs().wcs_pix2world([[0, 0]], 0)
    assert_allclose(top_left, WCS(SKY).wcs_pix2world([[0, 39]], 0), atol=1e-9)


def test_peaks_beyond_a_stacks_range_are_told_and_can_be_scaled(deblur, field):
    pixels = field()
    fits.writeto("in.fits", pixels / pixels.max(), overwrite=True)
    sharper = "--psf gaussian:fwhm=3 --method lr --iterations 20 --stop iterations"
    assert "--scale-to-fit" in deblur(f"restore in.fits {sharper} -o a.fits").err
    assert "--scale-to-fit" not in deblur(f"restore in.fits {sharper} -o b.fits --scale-to-fit").err
    plain = fits.getdata("a.fits")
    assert plain.max() > 1.5
    assert_allclose(fits.getdata("b.fits"), plain / plain.max(), rtol=1e-6)


def test_only_harmful_flags_of_des_exclude_pixels(deblur, field):
    flags = np.resize(np.array([0, 1, 2048, 32, 16384 | 4], "i2"), (40, 56))
    image = fits.PrimaryHDU(field(), fits.Header({"EXTNAME": "SCI", "DES_EXT": "IMAGE"}))
    mask = fits.ImageHDU(flags, fits.Header({"DES_EXT": "MASK"}), "MSK")
    fits.HDUList([image, mask]).writeto("des.fits")
    assert_array_equal(read_frame("des.fits").mask[0] != 0, (flags & 5) != 0)


def test_the_errors_of_a_ccddata_from_a_second_chip(deblur, field):
    errors = np.linspace(1, 9, 40 * 56).reshape(40, 56)
    cards = {"EXTNAME": "SCI", "EXTVER": 3}
    CCDData(field(), StdDevUncertainty(errors), unit="adu", meta=cards).write("ccd.fits")
    assert_allclose(read_frame("ccd.fits").sigma_map[0], errors, rtol=1e-6)


def test_an_axis_keeps_its_table(deblur, field):
    waves = np.array([4e-7, 9e-7])
    column = fits.Column("LAMBDA", "2D", "m", dim="(1,2)", array=waves.reshape(1, 2, 1))
    cards = {"CTYPE3": "WAVE-TAB", "CUNIT3": "m", "CRPIX3": 1, "CRVAL3": 1, "CDELT3": 1}
    header = fits.Header(SKY | cards | {"PS3_0": "GRID", "PS3_1": "LAMBDA"})
    table = fits.BinTableHDU.from_columns([column], name="GRID")
    fits.HDUList([fits.PrimaryHDU(np.array([field()] * 2), header), table]).writeto("cube.fits")
    deblur(f"restore cube.fits {QUICK} -o out.fits")
    with fits.open("out.fits") as saved:
        found = WCS(saved[0].header, saved).wcs_pix2world([[0, 0, 0], [0, 0, 1]], 0)
    assert_allclose(found[:, 2], waves)


def test_no_card_points_to_a_distortion_table_that_is_lost(deblur, field):
    wcs = WCS(SKY)
    wcs.cpdis1 = wcs.cpdis2 = DistortionLookupTable(np.ones((4, 4), "f4"), (1, 1), (1, 1), (20, 20))
    hdus = wcs.to_fits()
    hdus[0].data = field()
    hdus.writeto("bent.fits")
    assert "distortion" in deblur(f"restore bent.fits {QUICK} -o out.xisf").err
    assert not [key for key in read_frame("out.xisf").header if key.startswith(("CPDIS", "DP"))]


def test_one_plane_of_a_colour_cube_is_not_saved_as_a_mosaic(deblur, field):
    fits.writeto("rgb.fits", np.array([field()] * 3), fits.Header({"BAYERPAT": "GBRG"}))
    deblur(f"restore rgb.fits {QUICK} --plane 2 -o out.fits")
    assert "BAYERPAT" not in fits.getheader("out.fits")


def test_events_are_binned_and_keep_their_places(deblur):
    x, y = np.random.default_rng(0).integers([[101], [201]], [[141], [231]], (2, 9000))
    table = fits.BinTableHDU.from_columns(
        [fits.Column("y", "J", array=y), fits.Column("x", "J", array=x)], name="EVENTS"
    )
    for column, axis in ((2, 1), (1, 2)):
        own = {"TCTYP": "CTYPE", "TCRVL": "CRVAL", "TCRPX": "CRPIX", "TCDLT": "CDELT"}
        table.header.update({f"{k}{column}": SKY[f"{card}{axis}"] for k, card in own.items()})
    table.writeto("events.fits")
    frame = read_frame("events.fits")
    expected = np.histogram2d(y, x, [np.arange(200.5, 231), np.arange(100.5, 141)])[0]
    assert_array_equal(frame.pixels[0], expected)
    assert_allclose(frame.wcs().wcs_pix2world([[1, 1]], 1), WCS(SKY).wcs_pix2world([[101, 201]], 1))


@pytest.mark.parametrize("bits", [32, 64])
def test_imagejs_calibration_is_kept_or_its_loss_is_told(deblur, field, bits):
    about = {"unit": "\\u00B5m", "spacing": 0.3, "axes": "ZYX"}
    stack = np.array([field()] * 2)
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(5, 5), metadata=about)
    said = deblur(f"restore in.tif {QUICK} --bits {bits} -o out.tif").err
    with tifffile.TiffFile("out.tif") as saved:
        if bits == 64:
            assert "ImageJ" in said
        else:
            assert {key: saved.imagej_metadata[key] for key in ("unit", "spacing")} == {
                "unit": "\\u00B5m",
                "spacing": 0.3,
            }


def test_a_spectrum_keeps_its_wavelengths(deblur, field):
    waves = np.geomspace(400, 700, 56)
    np.savetxt("in.csv", np.c_[waves, field()[20]], delimiter=",")
    deblur(f"restore in.csv {QUICK} -o out.csv")
    assert_allclose(np.loadtxt("out.csv", delimiter=",")[:, 0], waves, rtol=1e-12)
    assert "first column" in deblur(f"restore in.csv {QUICK} -o out.npy").err


@pytest.mark.parametrize("start", [b"LUCAM-RECORDER", b"RIFF\0\0\1\0AVI LIST", None])
def test_videos_and_folders_are_to_be_stacked_first(deblur, start):
    Path("moon").mkdir() if start is None else Path("moon").write_bytes(start + bytes(400))
    assert "Stack its frames first" in deblur("restore moon -o out.fits", status=2).err

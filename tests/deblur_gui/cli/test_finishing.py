"""`--crop`, the sky's correction and `--stretch`."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.visualization import AsinhStretch
from astropy.wcs import WCS, DistortionLookupTable
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur_gui.files.crop import cropped
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.finishing.ragged_edge import without_ragged_edge
from solvers.exclusions import Exclusion

QUICK = "--psf gaussian:fwhm=3 --method lr --stop iterations --iterations 3"


def distorted_wcs(rng):
    header = fits.Header({"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRVAL1": 80.0})
    header.update(CRVAL2=20.0, CRPIX1=20, CRPIX2=11, CDELT1=-1e-3, CDELT2=1e-3)
    header.update(A_ORDER=2, B_ORDER=2, A_2_0=2e-3, B_1_1=-1e-3)
    wcs = WCS(header)
    wcs.cpdis1, wcs.cpdis2 = (
        DistortionLookupTable(rng.random((9, 9), np.float32), (1, 1), (1, 1), (8, 6)) for _ in "xy"
    )
    return wcs


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_crop_is_that_part_of_the_whole_with_its_coordinates(deblur, field, rng, upsample):
    wcs = distorted_wcs(rng)
    images = wcs.to_fits(relax=True)
    images[0].data = field()
    images.writeto("in.fits", overwrite=True)
    deblur(f"restore in.fits -o whole.fits {QUICK} --upsample {upsample}")
    deblur(f"restore in.fits -o part.fits {QUICK} --upsample {upsample} --crop 5,30,9,50")
    part = np.s_[5 * upsample : 30 * upsample, 9 * upsample : 50 * upsample]
    np.testing.assert_array_equal(fits.getdata("part.fits"), fits.getdata("whole.fits")[part])
    places = rng.uniform(0, 24, (20, 2))
    with fits.open("part.fits") as saved:
        found = WCS(saved[0].header, saved).all_pix2world(upsample * (places + 0.5) - 0.5, 0)
    np.testing.assert_allclose(found, wcs.all_pix2world(places + np.array([9, 5]), 0), atol=1e-8)


def test_a_crop_keeps_a_place_on_the_ground_and_a_mosaics_pattern():
    tags = {"copied": [[33922, 12, [0, 0, 0, 500.0, 900.0, 0]]], "imagej": {"xorigin": 10}}
    part = cropped(Frame(np.ones((9, 9)), bayer="RGGB", tags=tags), np.s_[1:7, 4:8])
    assert part.tags["copied"][0][2] == [-4, -1, 0, 500, 900, 0]
    assert (part.tags["imagej"]["xorigin"], part.bayer, part.shape) == (6, "GBRG", (6, 4))


def test_the_sky_is_made_flat_and_neutral_and_the_light_above_it_stays(deblur, rng):
    rows, columns = np.indices((160, 200))
    light = 400 * np.exp(-((rows - 70) ** 2 + (columns - 90) ** 2) / 200)
    skies = np.array([900 + 0.6 * columns, 1500 + 0.9 * rows, 700 + 0.002 * rows * columns])
    pixels = rng.normal(skies + light, 6).astype(np.float32)
    fits.writeto("in.fits", pixels, fits.Header({"CTYPE3": "RGB"}))
    deblur(f"restore in.fits -o plain.fits {QUICK}")
    deblur(f"restore in.fits -o flat.fits {QUICK} --remove-gradient --neutral-sky")
    removed = fits.getdata("plain.fits") - fits.getdata("flat.fits")
    assert np.percentile(abs(removed - (skies - skies.mean())), 99) < 2


@pytest.mark.parametrize("output", ["out.fits", "out.png"])
def test_tiles_are_finished_as_a_whole_frame_is(deblur, field, output, monkeypatch):
    from deblur_gui.files.read import read_frame
    from deblur_gui.workspace import restore_file

    pixels = field(shape=(120, 150))
    fits.writeto("in.fits", pixels + np.arange(150, dtype="f4"), overwrite=True)
    options = f"{QUICK} --crop 11,100,30,141 --remove-gradient" + " --stretch log" * (
        "png" in output
    )
    deblur(f"restore in.fits -o whole-{output} {options}")
    monkeypatch.setattr(restore_file, "_bytes_needed", lambda *_: 2**60)
    assert "tiles" in deblur(f"restore in.fits -o {output} -v {options}").out
    tiled, whole = (read_frame(name).pixels for name in (output, f"whole-{output}"))
    np.testing.assert_allclose(tiled, whole, atol=1)


def test_a_stretch_follows_its_curve_and_a_recipe_repeats_it(deblur, field):
    pixels = field()
    deblur(f"restore in.fits -o linear.fits {QUICK}")
    deblur(f"restore in.fits -o a.tif {QUICK} --stretch asinh --save-recipe recipe.json")
    low, high = np.percentile(pixels, (1, 99.8), method="nearest")
    places = (fits.getdata("linear.fits")[::-1] - low) / (1.25 * (high - low))
    expected = AsinhStretch(0.1)(places.astype(float))
    np.testing.assert_allclose(tifffile.imread("a.tif") / 65535, expected, atol=1e-4)
    deblur("restore in.fits -o a.jpg --recipe recipe.json")
    assert abs(np.asarray(Image.open("a.jpg")) - 255 * expected).mean() < 2
    assert "only PNG" in deblur("restore in.fits -o b.fits --recipe recipe.json").err
    np.testing.assert_array_equal(fits.getdata("b.fits"), fits.getdata("linear.fits"))
    deblur(f"restore in.fits -o auto.png {QUICK} --stretch auto --report report.json")
    assert np.median(Image.open("auto.png")) == pytest.approx(0.2 * 255, abs=12)

    assert json.loads(Path("report.json").read_text())["recipe"]["stretch"] == "auto"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--crop 0,41,0,10", "40 rows and 56 columns"),
        ("--crop 9,3,0,10", "The crop must be"),
        ("--crop 1,2,3", "--crop takes"),
        ("--stretch auto", "PNG, JPEG or TIFF"),
    ],
)
def test_what_cannot_be_done_is_refused(deblur, field, tmp_path, options, cause):
    field()
    assert cause in deblur(f"restore in.fits -o out.fits {QUICK} {options}", status=2).err
    assert not (tmp_path / "out.fits").exists()


@given(st.floats(0.03, 0.2), st.integers(0, 6))
def test_a_trimmed_stack_has_no_padding_and_most_of_its_data(angle, shift):
    y, x = np.indices((80, 120)) - np.array([40, 60 + shift])[:, None, None]
    turned = (x + 1j * y) * np.exp(1j * angle)
    outside = (abs(turned.real) > 57) | (abs(turned.imag) > 37)
    kinds = np.where(outside, Exclusion.PADDING, 0)
    kinds[40, 50] = Exclusion.FLAGGED
    top, bottom, left, right = without_ragged_edge(kinds)
    assert not outside[top:bottom, left:right].any()
    assert (bottom - top) * (right - left) > 0.6 * np.count_nonzero(~outside)
    assert without_ragged_edge(np.where(x == 3, Exclusion.FLAGGED, 0)) is None

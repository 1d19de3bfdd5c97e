import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from scipy import signal

import solvers
from deblur_gui.workspace.samples import open_sample
from solvers.registry import METHODS


def test_methods_lists_the_registry(deblur):
    listed = json.loads(deblur("methods --json").out)
    assert [method["name"] for method in listed] == list(METHODS)
    assert all(f"\n{name} " in "\n" + deblur("methods").out for name in METHODS)
    assert "--set acceleration=none" in deblur("methods lr").out


def test_the_page_of_methods_is_up_to_date(deblur):
    page = Path(__file__).parents[3] / "docs" / "methods.md"
    remedy = "run: deblur methods --markdown > docs/methods.md"
    assert page.read_text(encoding="utf-8") == deblur("methods --markdown").out, remedy


def test_info_says_what_was_understood(deblur):
    pixels = np.arange(12.0).reshape(3, 4)
    pixels[0, 0] = np.nan
    fits.writeto("a.fits", pixels, fits.Header({"GAIN": 2.5, "BAYERPAT": "RGGB"}))
    facts = json.loads(deblur("info a.fits --json").out)
    expected = {"width": 4, "height": 3, "minimum": 1, "maximum": 11, "blank_pixels": 1}
    assert expected.items() <= facts.items() and facts["header_gain"] == 2.5
    assert "Bayer" in deblur("info a.fits").out


def test_info_finds_the_clipping_and_the_mosaic_of_a_raw_camera_frame(deblur, shared_data):
    path = shared_data / "real" / "panoptes_dslr_sip.fits.fz"
    facts = json.loads(deblur("info --json", path).out)
    assert facts["clipped_at"] == 13583 and "Bayer" in facts["notes"][-1]


def test_psf_writes_a_model_the_right_way_up(deblur):
    deblur("psf motion:length=9,angle=30 -o psf.fits")
    deblur("psf motion:length=9,angle=30 -o psf.tif")
    model = solvers.psf.motion(9, 30)
    np.testing.assert_allclose(fits.getdata("psf.fits"), model)
    with Image.open("psf.tif") as picture:
        np.testing.assert_allclose(np.asarray(picture), model[::-1], atol=1e-7)


@pytest.mark.slow
def test_a_written_psf_of_stars_restores_like_the_stars(deblur):
    deblur("simulate --scene cluster --size 128 --psf gaussian:fwhm=3 -o in.fits")
    deblur("psf stars --image in.fits --star-model moffat -o psf.fits")
    alike = "--iterations 3 --target-fwhm 0 --set correct_psf=false"  # their defaults differ
    deblur(f"restore in.fits --psf psf.fits {alike} -o a.fits")
    deblur(f"restore in.fits --psf stars --star-model moffat {alike} -o b.fits")
    np.testing.assert_allclose(fits.getdata("a.fits"), fits.getdata("b.fits"), rtol=1e-3)


@pytest.mark.parametrize("scene", ["cluster", "motion"])
def test_a_simulated_scene_is_the_window_s_sample(deblur, scene):
    deblur(f"simulate --scene {scene} -o in.fits --save-truth truth.fits")
    frame, _ = open_sample(scene)
    np.testing.assert_array_equal(fits.getdata("in.fits"), frame.pixels[0])
    np.testing.assert_array_equal(fits.getdata("in.fits", "TRUTH"), frame.truth[0])
    np.testing.assert_array_equal(fits.getdata("truth.fits"), frame.truth[0])


def test_simulate_blurs_an_image_and_gives_each_plane_its_own_noise(deblur, rng):
    sharp = rng.random((40, 50))
    fits.writeto("sharp.fits", np.stack([sharp, sharp]))
    how = "--psf disk:radius=2 --boundary zero --noise gaussian --level 0.01"
    deblur(f"simulate sharp.fits {how} -o o.fits")
    noise = fits.getdata("o.fits") - signal.convolve2d(sharp, solvers.psf.disk(2), "same")
    assert noise.std() == pytest.approx(0.01, rel=0.05)
    assert abs(np.corrcoef(noise.reshape(2, -1))[0, 1]) < 0.1


def test_simulate_takes_a_signal_of_one_row(deblur):
    np.save("line.npy", np.eye(41)[20])
    deblur("simulate line.npy --psf gaussian:fwhm=3 --noise none -o o.npy")
    np.testing.assert_allclose(np.load("o.npy")[14:27], solvers.psf.gaussian(3).sum(0), atol=1e-9)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate -o a.fits", "--scene"),
        ("simulate --scene clutser -o a.fits", "cluster"),
        ("simulate --scene cluster --snr 20 --level 1 -o a.fits", "not by both"),
        ("simulate --scene motion --size 4096 -o a.fits", "adds 16 pixels"),
        ("simulate sharp.fits -o a.fits", "--psf"),
        ("psf stars -o a.fits", "--image"),
        ("psf several.fits --hdu 2 -o a.fits", "--hdu"),
        ("methods rl", "lr"),
    ],
)
def test_refusals(deblur, line, cause):
    assert cause in deblur(line, status=2).err

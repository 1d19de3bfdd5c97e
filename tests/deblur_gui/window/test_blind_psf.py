"""The Estimate source, and a frame that is restored with no PSF given."""

import shlex

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from PySide6.QtGui import QGuiApplication

import solvers
from deblur_gui.cli.main import run as run_command
from solvers.simulate.scenes import SAMPLES


@pytest.fixture
def planet_file(tmp_path):
    fits.writeto(tmp_path / "planet.fits", SAMPLES["planet"].make(96).observed.astype(np.float32))
    return tmp_path / "planet.fits"


@pytest.mark.slow
def test_the_window_the_command_and_python_need_no_psf_and_agree(user, planet_file, tmp_path):
    designer = user.bench.psf
    user.window.open_file(planet_file)
    user.wait(lambda: designer.psf is None and designer.preview.isVisible())  # the kernel forming
    user.wait(lambda: user.document.session.psf)
    assert user.document.session.recipe.psf.source == "blind"
    assert "sure" in designer.estimate_page.summary.text()
    user.run()
    pixels = user.runs[0].latest.image[0]
    assert run_command(["restore", str(planet_file), "-o", str(tmp_path / "out.fits")]) == 0
    np.testing.assert_array_equal(fits.getdata(tmp_path / "out.fits"), pixels)
    np.testing.assert_array_equal(solvers.restore(fits.getdata(planet_file)).image, pixels)

    estimate = user.document.session.psf
    user.click(designer.estimate_page.save_button)
    user.choose_file(tmp_path / "psf.fits")
    np.testing.assert_allclose(
        fits.getdata(tmp_path / "psf.fits"), estimate.psfs[0].values, atol=1e-8
    )
    user.click(designer.estimate_page.adjust_button)
    user.settle()
    assert designer.model_page.isVisible()
    np.testing.assert_allclose(user.document.session.psf.psfs[0].values, estimate.psfs[0].values)


@pytest.mark.slow
def test_a_jpeg_stays_in_linear_light_when_its_estimate_is_adjusted(user, planet_file, tmp_path):
    light = fits.getdata(planet_file).clip(0)
    Image.fromarray(np.uint8(240 * (light / light.max()) ** 0.45)).save(
        tmp_path / "planet.jpg", quality=95
    )
    user.window.open_file(tmp_path / "planet.jpg")
    user.wait(lambda: user.document.session.psf)
    user.click(user.bench.psf.estimate_page.adjust_button)
    user.settle()
    assert user.document.session.recipe.linear_light is True


@pytest.mark.slow
def test_an_estimate_can_be_stopped_and_made_in_a_box(user, planet_file, tmp_path):
    user.open(planet_file, iterations=2)
    designer, page = user.bench.psf, user.bench.psf.estimate_page
    user.click(designer.estimate_button)
    user.wait(page.stop_button.isVisible)
    user.click(page.stop_button)
    user.settle()
    assert user.document.session.psf is None and page.again_button.isVisible()
    user.bench.marks.set_region((10, 80, 4, 90))
    user.click(page.in_box)
    assert user.bench.marks.region_shown
    user.wait(lambda: user.document.session.psf)
    assert "x 5 to 90, y 11 to 80" in designer.notes.text()
    user.press("copy_command")
    words = shlex.split(QGuiApplication.clipboard().text())
    assert words[words.index("--psf-region") + 1] == "10,80,4,90"
    saved = ["psf", "blind", "--image", str(planet_file), "-o", str(tmp_path / "psf.fits")]
    assert run_command([*saved, "--psf-region", "10,80,4,90"]) == 0
    assert fits.getdata(tmp_path / "psf.fits") == pytest.approx(
        user.document.session.psf.psfs[0].values
    )
    assert run_command([*saved, "--overwrite", "--psf-region", "80,10,4,90"]) == 2


@pytest.mark.parametrize("any_file", ["frame_file", "colour_file"], indirect=True)
def test_a_result_is_saved_as_it_looks_and_then_nothing_is_unsaved(user, any_file, tmp_path):
    user.open(any_file, iterations=2)
    user.press("midtones")
    user.run()
    user.post(tmp_path / "look.png")
    assert np.median(Image.open(tmp_path / "look.png")) == pytest.approx(51, abs=6)
    assert user.document.unsaved
    user.save(tmp_path / "values.png")
    assert not user.document.unsaved

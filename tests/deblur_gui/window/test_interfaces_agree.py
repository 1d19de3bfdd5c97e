"""Every way in gives the same pixels, and the window tiles what does not fit."""

import numpy as np
import pytest
from astropy.io import fits
from scipy.ndimage import gaussian_filter

import deblur_gui
import solvers
from deblur_gui.cli.main import run as run_command
from deblur_gui.window.dialogs import PreferencesDialog
from deblur_gui.workspace.recipe import load_recipe
from solvers.run.control import Control
from solvers.run.result import StopReason

PSF = "gaussian:fwhm=3"


@pytest.fixture
def colour_frame(tmp_path, monkeypatch, rng):
    """Its noise is three times as strong on the right, and its channels differ in depth."""
    monkeypatch.chdir(tmp_path)
    shape = (190, 230)
    scene = 3e4 * (rng.random(shape) < 0.002) + 2e3 * gaussian_filter(rng.normal(size=shape), 6)
    light = np.multiply.outer([1, 0.3, 0.05], gaussian_filter(scene.clip(0), 3 / 2.355)) + 200
    sigma = np.broadcast_to(np.where(np.arange(shape[1]) < 150, 4, 12), light.shape).astype("f4")
    image, mask = rng.normal(light, sigma).astype("f4"), np.zeros(shape, np.uint8)
    mask[60:64, 20:200] = 1
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(sigma, name="ERR")]).writeto("in.fits")
    fits.writeto("plain.fits", image)
    fits.writeto("weights.fits", sigma**-2)
    fits.writeto("mask.fits", mask)
    return image, mask > 0, sigma**-2


def deblur(line):
    assert run_command(line.split()) == 0


@pytest.mark.parametrize(
    ("method", "count"), [pytest.param("lr", 12, marks=pytest.mark.slow), ("auto", 12)]
)
def test_window_command_batch_tiles_and_python_agree(user, colour_frame, tmp_path, method, count):
    image, mask, weights = colour_frame
    options = f"--psf {PSF} --mask mask.fits --method {method} --iterations {count}"
    deblur(f"restore in.fits {options} -o command.fits --save-recipe recipe.json")
    deblur("batch in.fits --recipe recipe.json -o batch")
    deblur(f"restore in.fits {options} -o tiles.fits --max-memory 1MB")
    deblur(f"restore plain.fits {options} --weights weights.fits -o weighted.fits")
    user.open(tmp_path / "in.fits")
    user.document.set_recipe(load_recipe("recipe.json"))
    user.settle()
    user.run()
    given = (image, solvers.psf.gaussian(3), method, count)
    python = solvers.restore(*given, mask=mask, weights=weights, channel_axis=0).image
    command = fits.getdata("command.fits")

    np.testing.assert_array_equal(user.runs[0].latest.image, command)
    np.testing.assert_array_equal(fits.getdata("batch/in.fits"), command)
    np.testing.assert_array_equal(fits.getdata("weighted.fits"), python)
    np.testing.assert_array_equal(
        deblur_gui.restore("in.fits", recipe="recipe.json").image, command
    )
    keywords = {"method": method, "iterations": count, "mask": mask, "weights": weights}
    np.testing.assert_array_equal(deblur_gui.restore(image, PSF, **keywords).image, python)
    np.testing.assert_allclose(python, command, rtol=1e-4)  # σ from a weight rounds differently
    assert np.linalg.norm(fits.getdata("tiles.fits") - command) < 1e-4 * np.linalg.norm(command)
    assert "overlapping tiles" in "".join(fits.getheader("tiles.fits")["HISTORY"])
    unweighted = solvers.restore(*given, mask=mask, channel_axis=0).image
    assert not np.allclose(unweighted, python, rtol=1e-3)


@pytest.mark.parametrize("method", [pytest.param("lr", marks=pytest.mark.slow), "auto"])
def test_tiles_agree_with_the_whole_frame_in_every_pixel(colour_frame, method):
    line = f"restore in.fits --psf {PSF} --mask mask.fits --method {method} --iterations 12"
    deblur(f"{line} -o whole.fits")
    deblur(f"{line} -o tiles.fits --max-memory 1MB")
    tiles, whole = (fits.getdata(name) for name in ("tiles.fits", "whole.fits"))
    np.testing.assert_allclose(tiles, whole, rtol=1e-3)


@pytest.mark.slow
def test_a_stopped_colour_run_is_one_iterate_of_every_channel(user, colour_frame, tmp_path):
    user.open(tmp_path / "plain.fits", PSF, iterations=10**8)
    user.set(method="lr")
    user.press("run")
    user.wait(lambda: user.runs[0].iterations > 3)
    user.run("stop")
    (run,) = user.runs
    assert run.summary.stop_reason is StopReason.CANCELLED and len(run.histories) == 1
    assert run.summary.iterations == (run.iterations,) * 3
    assert run.exact_recipe().settings.iterations == run.iterations
    again = solvers.restore(
        colour_frame[0], solvers.psf.gaussian(3), "lr", run.iterations, "iterations", channel_axis=0
    )
    np.testing.assert_array_equal(run.latest.image, again.image)
    assert all(np.isfinite(each.residual).all() for each in run.snapshots.snapshots(0))
    assert user.bench.iterations.slider.isEnabled()


@pytest.mark.slow
def test_a_frame_beyond_the_memory_budget_is_restored_in_tiles(
    user, colour_frame, tmp_path, monkeypatch
):
    user.open(tmp_path / "in.fits", PSF)
    user.set(method="lr")
    user.run()
    user.press("preferences")
    dialog = user.dialog(PreferencesDialog)
    dialog.run_memory.setValue(4)
    dialog.accept()
    user.press("run")
    whole, tiled = user.runs
    user.settle()
    assert "tiles" not in whole.report and tiled.report["tiles"] >= 4
    np.testing.assert_allclose(tiled.latest.image, whole.latest.image, rtol=1e-4)
    np.testing.assert_allclose(tiled.latest.residual, whole.latest.residual, atol=1e-2)

    # Once more, held at the third tile.
    checkpoint, held = Control.checkpoint, []

    def hold(control):
        if not held and len(user.runs) == 3 and (user.runs[2].tiles or (0,))[0] == 3:
            held.append(control)
            control.pause()
        checkpoint(control)

    monkeypatch.setattr(Control, "checkpoint", hold)
    user.press("run")
    user.wait(lambda: held and user.runs[2].latest is not None)
    user.controller.display.refresh()
    count, shown = tiled.report["tiles"], user.runs[2].latest.image
    assert 2 / count <= user.runs[2].fraction <= 3 / count
    assert user.controller.display.gallery().content().runs[2][0].detail == f"tile 3 of {count}"
    np.testing.assert_array_equal(shown[:, :20, :20], tiled.latest.image[:, :20, :20])
    np.testing.assert_array_equal(shown[:, -20:, -20:], colour_frame[0][:, -20:, -20:])
    user.run("stop")
    assert user.runs[2].report is None and not user.window.commands["save_result"].isEnabled()

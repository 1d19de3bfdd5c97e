"""The sliders, the layers, the key that shows the original, and saving what is on show."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from deblur_gui.cli.main import run as run_command
from deblur_gui.panels.save_dialog import SaveDialog
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.session.project import load_project
from solvers.arrays import whole
from solvers.registry import METHODS
from solvers.run.driver import Driver


def on_show(user):
    pyramid = user.bench.comparison.stacks[1][0].pyramid
    return pyramid.window(0, whole(pyramid.planes.shape[1:]))


def drag(user, slider, value):
    slider.setSliderDown(True)
    slider.setValue(value)
    user.qtbot.wait(2)


def let_go(user, slider):
    slider.setSliderDown(False)
    user.settle()


def by_copied_command(user, folder):
    user.press("copy_command")
    words = shlex.split(QGuiApplication.clipboard().text())[1:]
    assert run_command([*words, "-o", str(folder / "again.fits"), "--overwrite"]) == 0
    return fits.getdata(folder / "again.fits").reshape(user.runs[0].latest.image.shape)


@pytest.fixture
def restored(user, any_file):
    user.window.open_file(any_file, "gaussian:fwhm=3.5")
    user.settle()
    user.run()
    return user


@pytest.mark.parametrize(
    "any_file", ["frame_file", pytest.param("colour_file", marks=pytest.mark.slow)], indirect=True
)
def test_the_sliders_redraw_without_solving_and_can_be_undone(restored, tmp_path, monkeypatch):
    user, bar = restored, restored.bench.strength
    first, recipe = on_show(user), user.document.session.recipe
    assert bar.sharpness.isVisible() and bar.denoise.isEnabled()
    with monkeypatch.context() as patch:
        patch.setattr(Driver, "step", None)
        steps = []
        for slider, value in ((bar.sharpness, 15), (bar.denoise, 20)):
            before = on_show(user)
            drag(user, slider, value)
            draft = on_show(user)
            let_go(user, slider)
            steps.append(on_show(user))
            assert np.linalg.norm(draft - steps[-1]) < 0.25 * np.linalg.norm(before - steps[-1])
    settings = user.document.session.recipe.settings
    assert user.bench.solver.recipe.settings == settings
    assert (settings.target_fwhm, settings.denoise) == (pytest.approx(3, abs=0.15), 0.2)
    assert steps[0].max() < 0.7 * first.max()
    np.testing.assert_array_equal(by_copied_command(user, tmp_path), steps[1])

    user.press("undo")
    np.testing.assert_array_equal(on_show(user), steps[0])
    assert bar.denoise.value() == 80
    user.press("undo")
    np.testing.assert_array_equal(on_show(user), first)
    assert user.bench.solver.recipe == recipe
    user.press("redo")
    assert user.document.session.recipe.settings.target_fwhm == settings.target_fwhm


def test_a_change_is_saved_as_it_will_be_drawn_even_if_undone_meanwhile(restored, tmp_path):
    user, slider = restored, restored.bench.strength.sharpness
    user.qtbot.keyClick(slider, Qt.Key.Key_PageDown)
    for name in ("save_result", "undo", "redo", "stop"):
        user.window.commands[name].trigger()
    user.click(user.dialog(SaveDialog).process_button)
    user.choose_file(tmp_path / "gentle.fits")
    (run,) = user.runs
    assert run.previous is None and run.report["target_fwhm"] > 2.2
    np.testing.assert_array_equal(
        fits.getdata(tmp_path / "gentle.fits"), run.latest.image.squeeze()
    )


def test_other_methods_have_sharpness_and_say_why_no_noise_reduction(user, frame_file, tmp_path):
    user.open(frame_file)
    user.set(method="lr")
    user.run()
    bar = user.bench.strength
    assert not bar.denoise.isEnabled() and "no noise reduction" in bar.denoise.toolTip()
    user.press("save_project")
    user.choose_file(tmp_path / "work.deblur")
    user.window.open_file(tmp_path / "work.deblur")
    user.settle()
    assert "Keep iterations in the project" in user.bench.iterations.slider.toolTip()
    drag(user, bar.sharpness, 40)
    draft = on_show(user)
    let_go(user, bar.sharpness)
    np.testing.assert_array_equal(by_copied_command(user, tmp_path), on_show(user))
    np.testing.assert_allclose(draft, on_show(user), atol=1e-3 * draft.max())


@pytest.mark.slow
def test_a_frame_in_tiles_is_drawn_again_from_its_solutions(user, tmp_path, rng, monkeypatch):
    monkeypatch.setitem(METHODS, "multiscale", replace(METHODS["multiscale"], tile_side=200))
    image = rng.poisson(100, (90, 900)).astype(np.float32)
    image[40:43, 50::60] += 900
    np.save(tmp_path / "wide.npy", image)
    user.open(tmp_path / "wide.npy", "gaussian:fwhm=2", 3)
    user.set(method="multiscale", subject="sky")
    user.run()
    drag(user, user.bench.strength.denoise, 0)
    with monkeypatch.context() as patch:
        patch.setattr(Driver, "step", None)
        let_go(user, user.bench.strength.denoise)
    (run,) = user.runs
    again = Job(user.document.session.frame, run.recipe).run()
    assert run.report["tiles"] == again.report["tiles"] > 1
    np.testing.assert_array_equal(run.latest.image, again.frame.pixels)


def test_holding_a_key_or_the_button_shows_the_original(restored):
    user, button = restored, restored.bench.strength.original
    result, observed = on_show(user), user.document.session.frame.pixels
    user.window.activateWindow()
    user.wait(user.window.isActiveWindow)
    key, mouse = (user.viewer, Qt.Key.Key_O), (button, Qt.MouseButton.LeftButton)
    bot = user.qtbot
    for press, release, where in (
        (bot.keyPress, bot.keyRelease, key),
        (bot.mousePress, bot.mouseRelease, mouse),
    ):
        press(*where)
        user.settle()
        np.testing.assert_array_equal(on_show(user), observed)
        release(*where)
        user.settle()
        np.testing.assert_array_equal(on_show(user), result)


def test_an_earlier_iterate_is_saved_and_copied_as_it_is_on_show(restored, tmp_path):
    user = restored
    user.bench.iterations.slider.setValue(4)
    user.settle()
    shown, sharpness = on_show(user), user.bench.strength.sharpness
    assert not sharpness.isEnabled() and "Keep" in sharpness.toolTip()
    user.save(tmp_path / "early.fits")
    saved, header = fits.getdata(tmp_path / "early.fits", header=True)
    np.testing.assert_array_equal(saved, shown.squeeze())
    assert "iterations = 5" in list(header["HISTORY"])
    assert "neural" not in str(header["HISTORY"])
    np.testing.assert_array_equal(by_copied_command(user, tmp_path), shown)


def test_a_run_that_has_just_ended_is_copied_at_once(user, frame_file, monkeypatch):
    monkeypatch.setattr("deblur_gui.window.autosave._REST_FACTOR", 1e9)
    user.open(frame_file, iterations=10**8)
    user.set(method="lr")
    user.press("run")
    autosave = user.controller.autosave
    user.wait(lambda: user.runs[0].iterations > 2)
    autosave.check()
    user.wait(lambda: autosave.up_to_date)
    user.run("stop")
    (entry,) = load_project(autosave.slot.path).entries
    assert entry.run.summary is not None


def test_detail_and_the_layers_are_drawn_from_the_fit_and_saved(user, frame_file, tmp_path):
    user.window.open_file(frame_file, "gaussian:fwhm=3.5")
    user.settle()
    user.run()
    bar, before = user.bench.strength, on_show(user)
    drag(user, bar.detail, 20)
    draft = on_show(user)
    let_go(user, bar.detail)
    whole = on_show(user)
    assert np.linalg.norm(draft - whole) < 0.25 * np.linalg.norm(before - whole)
    layers = []
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Down):
        user.qtbot.keyClick(bar.layer, key)
        user.settle()
        layers.append(on_show(user))
    assert layers[0].any()
    np.testing.assert_allclose(sum(layers), whole, rtol=1e-5)
    np.testing.assert_array_equal(by_copied_command(user, tmp_path), layers[1])

    user.press("compare")
    user.settle()
    assert all(run.has_result for run in user.runs)
    assert not (bar.layer.isEnabled() or bar.detail.isEnabled())

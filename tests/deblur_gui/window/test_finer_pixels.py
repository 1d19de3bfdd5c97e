"""Upsampled runs in the window, beside runs on the frame's own pixels."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PySide6.QtGui import QGuiApplication

from deblur_gui.cli.main import run as run_command
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe
from deblur_gui.workspace.session.project import load_project
from solvers.arrays import binned, whole
from solvers.measure.quality import relative_error


def tick(user):
    user.bench.solver.upsample.switch.click()
    user.settle()


def on_show(user):
    pyramid = user.bench.comparison.stacks[1][0].pyramid
    return pyramid.window(0, whole(pyramid.planes.shape[1:]))


def test_it_is_suggested_for_narrow_stars_and_never_chosen(user, frame_file):
    control = user.bench.solver.upsample
    user.open(frame_file)
    assert control.remark.text() == "Uncropped, a result has 72 × 48 px."
    recipe = user.document.session.recipe
    user.document.set_recipe(replace(recipe, psf=PsfRecipe("gaussian:fwhm=2")))
    user.wait(lambda: control.remark.text().startswith("Suggested"))
    assert user.document.session.recipe.settings.upsample == 1
    assert control.remark.visibleRegion().boundingRect() == control.remark.rect()
    user.set(method="tv")
    assert not control.switch.isEnabled() and "cannot upsample" in control.remark.text()
    user.set(upsample=2)  # as a recipe may have it
    assert control.switch.isEnabled() and "cannot upsample" in control.remark.text()
    user.set(method="lr")
    assert control.remark.text() == "Uncropped, a result has 144 × 96 px."
    tick(user)
    assert user.document.session.recipe.settings.upsample == 1


def test_runs_on_both_grids_line_up_and_are_kept(user, frame_file, tmp_path):
    user.open(frame_file)
    user.set(method="lr")
    user.run()
    tick(user)
    user.run()
    bench, frame, image = user.bench, user.document.session.frame, user.runs[1].latest.image
    assert user.names == ["LR", "LR, finer pixels"] and image.shape == (1, 96, 144)

    bench.marks.set_cut(replace(bench.marks.cut, row=10))
    for curve in bench.profile.as_plot("dark").curves:
        assert curve.x[np.argmax(curve.y)] == pytest.approx(16, abs=0.25)
    bench.marks.set_cursor((15.3, 9.8))
    readout = user.controller.status.readout
    assert "x 16  y 11" in readout.text() and "RA 09:59:59.92" in readout.text()
    assert f"finer pixels {image[0, 20, 31]:.5g}" in readout.text()
    user.press("show_pixels")
    bench.pixels.source.set_value((1, 0))
    bench.marks.set_cursor((14.8, 10.2))
    place, _, _, value, *_ = bench.pixels.table.texts()[2]
    assert place == "11.25" and float(value) == pytest.approx(image[0, 21, 30], rel=1e-3)
    error = bench.table.exports()["Runs table"]().rows[1][6]
    assert error == pytest.approx(relative_error(binned(image, 2), frame.truth))
    user.press("difference")
    user.settle()
    difference = bench.comparison.stacks[0][0].pyramid.planes
    assert difference == pytest.approx(binned(image, 2) - frame.pixels)

    user.save(tmp_path / "result.fits")
    assert np.array_equal(fits.getdata(tmp_path / "result.fits"), image[0])
    user.press("save_project")
    user.choose_file(tmp_path / "both.deblur")
    project = load_project(tmp_path / "both.deblur")
    run = project.entries[1].run
    assert np.array_equal(run.psf.psfs[0].phases, user.runs[1].psf.psfs[0].phases)
    assert np.array_equal(run.latest.image, image)
    assert np.array_equal(Job(project.frame, run.recipe, psf=run.psf).run().frame.pixels, image)


def test_a_draft_of_a_finer_target_is_like_the_result(user, frame_file):
    user.open(frame_file)
    user.set(method="lr", upsample=2, target_fwhm=2.5)
    user.run()
    slider, before = user.bench.strength.sharpness, on_show(user)
    slider.setSliderDown(True)
    slider.setValue(72)
    user.qtbot.wait(2)
    draft = on_show(user)
    slider.setSliderDown(False)
    user.settle()
    assert user.runs[0].strength.target_fwhm == pytest.approx(1, abs=0.1)
    assert abs(draft - on_show(user)).max() < 0.02 * abs(before - on_show(user)).max()
    user.press("undo")
    user.settle()
    assert np.array_equal(on_show(user), before)


@pytest.mark.slow
@pytest.mark.parametrize("any_file", ["frame_file", "colour_file"], indirect=True)
def test_layers_errors_iterates_and_trials_follow(user, any_file, tmp_path):
    user.window.open_file(any_file, "gaussian:fwhm=3.5")
    user.settle()
    tick(user)
    user.run()
    bench, layers = user.bench, []
    for layer in ("stars", "starless", "all"):
        bench.strength.layer.set_value(layer)
        bench.strength.layer.value_changed.emit()
        user.settle()
        layers.append(user.runs[0].latest.image)
    assert layers[0] + layers[1] == pytest.approx(layers[2], rel=1e-4)
    user.press("copy_command")
    words = shlex.split(QGuiApplication.clipboard().text())[1:]
    assert run_command([*words, "-o", str(tmp_path / "again.fits")]) == 0
    assert np.array_equal(fits.getdata(tmp_path / "again.fits"), layers[2].squeeze())

    user.run("uncertainty")
    user.run("significance")
    assert [view.pyramid.shape for view in bench.comparison.readable()[-1]] == [(48, 72)] * 2
    table = bench.stars.exports()["Star table, Auto"]()
    star = dict(zip(table.columns, table.rows[0], strict=True))
    assert (star["x"], star["y"]) == pytest.approx((16, 11), abs=0.1) and star["flux_error"] > 0
    user.press("save_project")
    user.choose_file(tmp_path / "errors.deblur")
    errors = load_project(tmp_path / "errors.deblur").entries[0].run.errors
    assert np.array_equal(errors.sigma, user.runs[0].errors.sigma)

    bench.iterations.slider.setValue(2)
    user.settle()
    assert bench.comparison.stacks[1][0].pyramid.shape == (48, 72)
    user.run("keep")
    bench.marks.set_region((4, 24, 6, 36))
    user.press("show_preview")
    user.settle()
    assert [view.pyramid.shape for [view] in bench.preview.stacks()] == [(20, 30)] * 3
    user.press("show_sweep")
    bench.sweep.count.setValue(2)
    bench.sweep.start.click()
    user.settle()
    assert [view.pyramid.shape for view in bench.sweep.paper_row()] == [(20, 30)] * 2

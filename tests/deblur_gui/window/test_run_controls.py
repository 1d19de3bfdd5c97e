import shlex

import numpy as np
import psutil
import pytest
from astropy.io import fits
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication
from PySide6.QtWidgets import QInputDialog, QLineEdit

import solvers
from deblur_gui.cli.main import run as run_command
from deblur_gui.workers import tasks
from deblur_gui.workspace.session.runs import State
from solvers.run.result import StopReason

FOR_EVER = 10**8


def restored(path, method, iterations):
    psf = solvers.psf.gaussian(3.5)
    return solvers.restore(fits.getdata(path), psf, method, iterations, "iterations").image


def test_open_run_pause_stop_save_and_reopen(user, frame_file, tmp_path):
    user.click(user.window.start_page.open_button)
    user.choose_file(frame_file)
    assert "field.fits" in user.window.windowTitle()
    user.click(user.bench.psf.model_button)
    user.set(method="lr", stop="iterations", iterations=FOR_EVER)
    user.press("run")
    (run,) = user.runs
    user.wait(lambda: run.iterations > 3 and run.latest is not None)

    user.press("pause")
    user.wait(lambda: not user.document.pool.cores.busy)
    paused_at = run.iterations
    user.qtbot.wait(50)
    assert (run.state, run.iterations) == (State.PAUSED, paused_at)
    user.press("pause")
    user.wait(lambda: run.iterations > paused_at)

    user.press("stop")
    user.settle()
    assert run.summary.stop_reason is StopReason.CANCELLED
    user.save(tmp_path / "result")
    saved, header = fits.getdata(tmp_path / "result.fits", header=True)
    np.testing.assert_array_equal(saved, run.latest.image[0])
    assert header["CRVAL2"] == -30
    assert "method = lr" in list(header["HISTORY"])

    user.window.open_file(tmp_path / "result.fits")
    user.settle()
    np.testing.assert_array_equal(user.document.session.frame.pixels[0], saved)
    assert user.window.preferences.recent == [tmp_path / "result.fits", frame_file]


def test_three_runs_on_one_core_all_advance_and_closing_ends_them(user, frame_file):
    user.document.pool.cores.count = 1
    user.open(frame_file, iterations=FOR_EVER)
    user.set(method="lr")
    threads = psutil.Process().num_threads()
    for _ in range(3):
        user.press("run")
    user.wait(lambda: all(run.iterations > 2 for run in user.runs))
    assert all(run.active for run in user.runs)

    user.window.close()
    user.answer("Cancel")
    assert user.window.isVisible()
    user.window.close()
    user.answer("Discard")
    assert not user.window.isVisible()
    assert not tasks.working()
    user.wait(lambda: psutil.Process().num_threads() <= threads)
    assert list(user.window.preferences.recovery_folder.glob("*")) == []


def test_a_run_that_fails_says_why_and_harms_no_other(user, frame_file):
    user.open(frame_file)
    user.set(method="sgp")
    user.press("run")
    user.set(method="lr", boundary="antireflective")
    user.press("run")
    user.settle()
    good, bad = user.runs
    assert good.summary.iterations == (12,)
    assert "antireflective" in bad.error
    assert user.bench.runs.problem.text() == bad.error
    assert not user.window.commands["save_result"].isEnabled()


def test_scrub_back_keep_an_iterate_and_continue(user, frame_file):
    user.open(frame_file, iterations=30)
    user.set(method="lr")
    user.run()
    slider = user.bench.iterations.slider
    user.qtbot.keyClick(slider, Qt.Key.Key_Home)
    user.qtbot.keyClick(slider, Qt.Key.Key_Right)
    user.settle()
    viewed = user.document.shown(user.runs[0])
    assert 1 < viewed.iteration < 30
    expected = restored(frame_file, "lr", viewed.iteration)
    np.testing.assert_array_equal(user.bench.comparison.stacks[1][0].pyramid.planes[0], expected)

    user.click(user.bench.iterations.keep_button)
    user.settle()
    assert user.names == ["LR", f"LR at {viewed.iteration}"]
    np.testing.assert_array_equal(user.runs[1].latest.image[0], expected)

    user.press("continue")
    dialog = user.dialog(QInputDialog)
    dialog.setIntValue(7)
    dialog.accept()
    user.settle()
    further = restored(frame_file, "lr", viewed.iteration + 7)
    np.testing.assert_array_equal(user.runs[1].latest.image[0], further)
    user.press("undo")
    np.testing.assert_array_equal(user.runs[1].latest.image[0], expected)
    assert len(user.runs[1].histories[0]["iteration"]) == viewed.iteration + 1


def test_every_edit_of_the_list_can_be_undone_and_redone(user, frame_file):
    def seen():
        user.settle()
        return user.names, [stack[0].title for stack in user.bench.comparison.stacks]

    user.open(frame_file, iterations=3)
    states = [seen()]
    for command in ("compare", "duplicate", "rename", "hide", "previous_run remove", "remove_all"):
        for name in command.split():
            user.press(name)
        if command == "rename":
            editor = user.bench.runs.list.findChild(QLineEdit)
            user.qtbot.keyClicks(editor, "<i>mine")
            user.qtbot.keyClick(editor, Qt.Key.Key_Return)
        states.append(seen())
    assert states[2][0] == ["LR", "IP", "SGP", "SGP, copy"]
    assert states[5] == (["LR", "IP", "<i>mine"], ["Observed", "LR", "IP"])
    for expected in states[-2::-1]:
        user.press("undo")
        assert seen() == expected
    for expected in states[1:]:
        user.press("redo")
        assert seen() == expected


def test_copied_text_gives_the_pixels_of_a_run_that_was_stopped(
    user, frame_file, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    user.open(frame_file, iterations=FOR_EVER)
    user.set(method="lr")
    user.press("run")
    user.wait(lambda: user.runs[0].iterations > 2)
    user.run("stop")
    pixels = user.runs[0].latest.image[0]

    user.press("copy_command")
    assert run_command(shlex.split(QGuiApplication.clipboard().text())[1:]) == 0
    np.testing.assert_array_equal(fits.getdata("field-lr.fits"), pixels)
    user.press("copy_python")
    exec(QGuiApplication.clipboard().text(), names := {})
    np.testing.assert_array_equal(np.squeeze(names["image"]), pixels)


def test_bad_files_are_named_in_place_and_nothing_is_lost(user, frame_file, tmp_path):
    user.open(frame_file, iterations=2)
    user.run()
    session = user.document.session
    (tmp_path / "cut.fits").write_bytes(frame_file.read_bytes()[:4000])
    (tmp_path / "cut.deblur").write_bytes(b"PK\x03\x04 and no more")
    for name in ("cut.fits", "cut.deblur", "absent.fits"):
        dropped = QMimeData()
        dropped.setUrls([QUrl.fromLocalFile(str(tmp_path / name))])
        held = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
        user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, *held))
        user.settle()
        assert name in user.window.banner.notice.text()
        assert user.document.session is session
        assert user.dialog() is None

    user.save(tmp_path / "result.bmp")
    assert "result.bmp" in user.window.banner.notice.text()


def test_a_frame_without_detail_is_told_so(user, tmp_path, rng):
    np.save(tmp_path / "flat.npy", rng.normal(100, 1, (40, 40)))
    user.window.open_file(tmp_path / "flat.npy")
    user.wait(lambda: "no detail" in user.bench.psf.notice.text())
    assert user.document.session.psf is None


def test_preview_follows_the_settings_and_a_sweep_hands_its_value_back(user, frame_file):
    user.open(frame_file, iterations=4)
    user.set(method="lr")
    preview, sweep = user.bench.preview, user.bench.sweep
    user.press("show_preview")
    user.drag(user.point(5, 3), user.point(35, 23), keys=Qt.KeyboardModifier.ShiftModifier)
    user.set(iterations=9)
    user.wait(lambda: preview.runs and preview.runs[0].iterations == 9)
    user.settle()
    rows, columns = preview.region
    assert preview.runs[0].latest.image.shape == (
        1,
        rows.stop - rows.start,
        columns.stop - columns.start,
    )
    assert (rows.start, columns.stop) == pytest.approx((3.5, 35.5), abs=0.5)

    user.press("show_sweep")
    sweep.first.set_value(2)
    sweep.last.set_value(10)
    user.click(sweep.start)
    user.settle()
    assert [run.iterations for run in sweep.runs] == [2, 4, 6, 8, 10]
    user.click(sweep.grid.tiles[3], pos=sweep.grid.tiles[3].rect().topLeft() + QPoint(9, 9))
    user.click(sweep.use)
    assert user.bench.solver.recipe.settings.iterations == 8
    assert user.runs == []


@pytest.mark.slow
def test_saturn_by_three_methods_at_once(user, shared_data, tmp_path):
    real = shared_data / "real"
    user.open(real / "hst_saturn.fits", str(real / "hst_saturn_psf.fits"))
    user.set(stop="auto", iterations=None)
    user.run("compare")
    user.save(tmp_path / "saturn.fits")
    np.testing.assert_array_equal(
        fits.getdata(tmp_path / "saturn.fits"), user.runs[2].latest.image[0]
    )
    assert [run.summary.flux_ratio for run in user.runs] == pytest.approx([1, 1, 1], abs=0.02)

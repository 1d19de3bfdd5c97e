"""The Restore layout, the Workbench, and the switch between them."""

import shutil

import numpy as np
from astropy.io import fits
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QToolButton, QWidget

from deblur_gui.panels import psf_designer
from deblur_gui.workspace import pipeline
from solvers.psf import gaussian


def titles(user):
    tile = user.bench.comparison.grid.tiles[0]
    return [view.title for view in (tile.view, tile._second) if view]


def test_an_own_file_opens_in_restore_where_the_picture_has_the_room(newcomer, colour_file):
    user, column = newcomer, newcomer.bench.restore
    user.open(colour_file, iterations=3)
    assert titles(user) == ["Before"] and user.window.commands["midtones"].isChecked()
    assert column.psf.heading.text() == "PSF: Gaussian, FWHM 3.5 px"
    assert column.subject.heading.text() == "Subject: a sky"
    user.click(column.run_button)
    user.settle()
    assert titles(user) == ["Before", "After"]
    assert user.window.size().toTuple() == (1366, 768)
    assert user.viewer.width() * user.viewer.height() > 0.6 * 1366 * 768
    assert "restored" in column.account.headline.text() and column.save_button.isEnabled()
    assert not (user.bench.marks.cut_shown or user.bench.profile.isVisible())
    middle = user.viewer.rect().center()
    user.drag(middle, middle + QPoint(user.viewer.width() // 4, 0))
    assert abs(user.bench.comparison.bar.wipe() - 0.75) < 0.01
    column.strength.denoise.setValue(30)
    user.wait(lambda: user.runs[0].recipe.settings.denoise == 0.3)
    assert not user.bench.psf.isVisible()
    user.click(column.psf.heading)
    user.click(column.subject.heading)
    assert user.bench.psf.isVisible() and user.bench.image.isVisible()
    subject = column.subject_form.field("subject")
    user.qtbot.keyClick(subject, Qt.Key.Key_End)
    assert user.document.session.recipe.settings.subject == "surface"
    assert "planet" in column.subject.heading.text()


def test_a_run_that_is_going_shows_its_convergence_and_residual(newcomer, frame_file):
    user, column = newcomer, newcomer.bench.restore
    user.open(frame_file, iterations=10**7)
    user.set(method="lr")
    user.click(column.run_button)
    user.wait(lambda: column.live.plot.isVisible() and column.live.residual.view.pyramid)
    assert len(column.live.plot.shown.curves[-1].y) > 1 and titles(user) == ["Before", "After"]
    user.click(column.stop_button)
    user.settle()
    assert column.run_button.isVisible() and not column.live.isVisible()
    assert "stopped" in column.account.headline.text()


def test_the_switch_loses_nothing_and_is_remembered(newcomer, new_user, frame_file):
    user = newcomer
    user.open(frame_file, iterations=2)
    user.run()
    user.press("workbench")
    user.press("blink")
    user.bench.camera.look_at((20, 30), 6)
    assert user.bench.marks.cut_shown and user.bench.psf.isVisible()
    before = user.controller.view.state(), user.runs, user.document.session.recipe
    user.press("restore")
    assert titles(user) == ["Before", "After"]
    user.press("workbench")
    assert (user.controller.view.state(), user.runs, user.document.session.recipe) == before
    toolbar = user.controller.layouts.toolbars["workbench"]
    export = toolbar.widgetForAction(user.window.commands["export"])
    assert export.toolButtonStyle() != Qt.ToolButtonStyle.ToolButtonIconOnly
    assert len([each for each in toolbar.findChildren(QToolButton) if each.isVisible()]) > 15
    later = new_user(None)
    later.open(frame_file)
    assert not later.bench.is_restore


def test_compare_and_the_samples_open_the_workbench_without_making_it_the_habit(
    newcomer, frame_file
):
    user = newcomer
    user.window.open_sample("spacecraft")
    user.settle()
    assert not user.bench.is_restore
    user.open(frame_file, iterations=2)
    assert user.bench.is_restore
    user.run("compare")
    assert not user.bench.is_restore and user.names == ["LR", "IP", "SGP"]


def test_three_pictures_leave_no_empty_quarter(user, frame_file):
    user.open(frame_file, iterations=2)
    user.run()
    user.press("residuals")
    user.press("bottom_row")
    user.settle()
    grid = user.bench.comparison.grid
    tiles = [each for each in grid.children() if hasattr(each, "viewer") and each.isVisible()]
    assert len({each.y() for each in tiles}) == 2
    assert sum(each.width() * each.height() for each in tiles) > 0.97 * grid.width() * grid.height()


def test_several_files_and_folders_are_offered_a_batch(newcomer, frame_file, tmp_path):
    user, banner = newcomer, newcomer.window.banner
    files = [shutil.copy(frame_file, tmp_path / f"{n}.fits") for n in range(3)]

    def drop(*paths):
        dragged = QMimeData()
        dragged.setUrls([QUrl.fromLocalFile(str(each)) for each in paths])
        keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dragged, *keys))

    drop(tmp_path)
    assert "1 folder" in banner.notice.text() and "stack them first" in banner.notice.text()
    user.click(banner.buttons["Restore each in a batch…"])
    user.settle()
    assert user.controller.tools.batch.queue.sources == files
    drop(*files)
    user.click(banner.buttons["Open the first"])
    user.settle()
    assert user.document.session.frame.source == files[0]


def test_a_psf_file_that_is_chosen_during_an_estimate_wins(user, frame_file, tmp_path, monkeypatch):
    fits.writeto(path := tmp_path / "psf.fits", gaussian(3))
    resolve = psf_designer.resolve_psf

    def without_end(frame, recipe, tell):
        while recipe.psf.is_of_the_frame:
            tell(np.ones((3, 3)))
            user.window.thread().msleep(2)
        return resolve(frame, recipe, tell)

    def choose_slowly(*_):
        user.qtbot.wait(300)
        return str(path), ""

    monkeypatch.setattr(psf_designer, "resolve_psf", without_end)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", choose_slowly)
    user.window.open_file(frame_file)
    user.wait(user.bench.psf.estimate_page.isVisible)
    user.click(user.bench.psf.file_button)
    user.set(stop="iterations", iterations=2)
    user.run()
    assert user.runs[0].report["psf"] == str(path)


def test_a_run_waits_for_the_psf_that_is_being_made(newcomer, frame_file, monkeypatch):
    user, resolve = newcomer, psf_designer.resolve_psf

    def slowly(frame, recipe, tell):
        while not user.runs:
            user.window.thread().msleep(2)
        return resolve(frame, recipe, tell)

    monkeypatch.setattr(psf_designer, "resolve_psf", slowly)
    monkeypatch.delattr(pipeline, "resolve_psf")
    user.window.open_file(frame_file, "gaussian:fwhm=3")
    user.wait(lambda: user.document.opened)
    user.run()
    assert user.runs[0].psf is user.document.session.psf is not None


def test_shortcuts_work_while_a_number_field_has_the_focus(user, frame_file, qapp):
    user.open(frame_file)
    field = user.bench.solver.settings_form.field("iterations")
    user.window.activateWindow()
    user.wait(user.window.isActiveWindow)
    field.setFocus()
    assert QApplication.focusWidget() is field
    user.qtbot.keyClick(field, Qt.Key.Key_E, Qt.KeyboardModifier.ControlModifier)
    assert "Export" in user.dialog().windowTitle()


def test_a_setting_has_one_name_and_one_unit(user, frame_file):
    user.open(frame_file)
    form, bar = user.bench.solver.settings_form, user.bench.strength
    for name, slider in (("target_fwhm", bar.sharpness), ("denoise", bar.denoise)):
        assert form.field(name).accessibleName() == slider.accessibleName()
    assert form.field("denoise").text() == "80"
    form.field("denoise").selectAll()
    user.qtbot.keyClicks(form.field("denoise"), "55")
    assert user.document.session.recipe.settings.denoise == 0.55


def test_a_project_keeps_its_iterations_on_request(user, frame_file, tmp_path):
    user.open(frame_file, iterations=9)
    user.set(method="lr")
    user.run()
    slider = user.bench.iterations.slider
    slider.setValue(2)
    earlier = user.document.viewed[user.runs[0]]
    for name in ("without", "with"):
        user.press("save_project_as")
        user.choose_file(tmp_path / f"{name}.deblur")
        if name == "without":
            user.press("keep_iterations")
    user.window.open_file(tmp_path / "without.deblur")
    user.settle()
    assert not slider.isEnabled()
    user.window.open_file(tmp_path / "with.deblur")
    user.settle()
    assert user.window.commands["keep_iterations"].isChecked()
    slider.setValue(2)
    np.testing.assert_array_equal(user.document.viewed[user.runs[0]].image, earlier.image)


def test_qts_placeholder_in_a_files_name_shows_in_the_title(user, frame_file, tmp_path):
    (tmp_path / "a[*]b.fits").write_bytes(frame_file.read_bytes())
    user.open(tmp_path / "a[*]b.fits")
    assert "a[*]b.fits" in user.window.windowHandle().title()


def test_every_start_needs_the_same_room_and_fits_a_small_screen(new_user):
    def size_hints(user):
        return [each.minimumSizeHint() for each in user.bench.findChildren(QWidget)]

    first = new_user()
    hints = size_hints(first)
    assert first.window.minimumSizeHint().width() <= 1366
    first.window.quit()
    assert size_hints(new_user()) == hints

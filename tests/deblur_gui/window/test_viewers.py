import csv

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QMenu

from deblur_gui.panels.export_dialog import ExportDialog

NO_KEYS = Qt.KeyboardModifier.NoModifier


def profiles(user):
    user.settle()
    return {curve.name: np.asarray(curve.y) for curve in user.bench.profile.plot.shown.curves}


def colour_at(user, x, y):
    user.settle()
    return user.viewer.grab().toImage().pixelColor(user.point(x, y))


def export(user, title, path):
    user.press("export")
    dialog = user.dialog(ExportDialog)
    dialog.choices.setCurrentItem(dialog.choices.findItems(title, Qt.MatchFlag.MatchExactly)[0])
    user.settle()
    dialog.save(path)
    user.settle()
    assert dialog.notice.kind == "good", dialog.notice.text()
    dialog.reject()


def test_sample_compare_move_the_row_and_export(user, tmp_path):
    user.click(user.window.start_page.cards["cluster"])
    user.settle()
    user.set(stop="iterations", iterations=3)
    user.run("compare")
    assert user.names == ["LR", "IP", "SGP"]
    assert [len(stack) for stack in user.bench.comparison.stacks] == [2, 2, 2, 2]
    named = [curve.name for curve in user.bench.convergence.plot.shown.curves if curve.name]
    assert named == user.names

    user.drag(user.point(100, 128), user.point(100, 200))
    row = user.bench.marks.cut.row
    assert row == pytest.approx(200, abs=1.5)
    export(user, "Profile", tmp_path / "profile.csv")
    with (tmp_path / "profile.csv").open(encoding="utf-8-sig") as stream:
        table = list(csv.DictReader(stream))
    written = np.array([line["SGP"] for line in table], np.float32)
    np.testing.assert_array_equal(written, user.runs[2].latest.image[0, row])
    export(user, "Comparison", tmp_path / "comparison.pdf")
    assert (tmp_path / "comparison.pdf").read_bytes().startswith(b"%PDF")


def test_profiles_are_the_arrays_own_values(user, frame_file):
    observed, truth = fits.getdata(frame_file), fits.getdata(frame_file, "TRUTH")
    panel = user.bench.profile
    user.open(frame_file)
    user.run()
    panel.position.selectAll()
    user.qtbot.keyClicks(panel.position, "11")
    shown = profiles(user)
    np.testing.assert_array_equal(shown["Observed"], observed[10])
    np.testing.assert_array_equal(shown["Truth"], truth[10])
    np.testing.assert_array_equal(shown["Auto"], user.runs[0].latest.image[0, 10])

    user.qtbot.keyClick(user.viewer, Qt.Key.Key_Up)
    np.testing.assert_array_equal(profiles(user)["Observed"], observed[11])
    user.drag(user.point(60, 11), user.point(60, 30))
    np.testing.assert_array_equal(profiles(user)["Observed"], observed[30])
    assert panel.position.value() == 31
    assert panel.legend.entries[1][1:] == ("Observed", f"{observed[30, 60]:g}")

    user.qtbot.keyClick(panel.kind, Qt.Key.Key_Down)
    user.qtbot.keyClick(user.viewer, Qt.Key.Key_Left, Qt.KeyboardModifier.ShiftModifier)
    np.testing.assert_array_equal(profiles(user)["Observed"], observed[:, 26])

    user.drag(user.point(4, 10), user.point(20, 10), keys=Qt.KeyboardModifier.ShiftModifier)
    panel.thickness.setValue(3)
    np.testing.assert_allclose(profiles(user)["Observed"], observed[9:12, 4:21].mean(0), rtol=1e-6)


def test_zoom_is_shared_with_every_viewer_and_the_profile(user, frame_file):
    user.open(frame_file, iterations=2)
    user.run("compare")
    viewers = [tile.viewer for tile in user.bench.comparison.grid.tiles]
    at = QPointF(user.point(15, 10))
    turn = (QPoint(), QPoint(0, 960), Qt.MouseButton.NoButton, NO_KEYS)
    viewers[3].wheelEvent(QWheelEvent(at, at, *turn, Qt.ScrollPhase.NoScrollPhase, False))
    user.settle()
    (left, right), _ = ranges = viewers[0].centralWidget.viewRange()
    assert left < 15 < right < left + 20
    assert all(viewer.centralWidget.viewRange() == ranges for viewer in viewers)
    assert user.bench.profile.plot.viewRange()[0] == pytest.approx([left + 1, right + 1])


def test_fits_is_drawn_bottom_up_with_its_readout_and_blanks(user, frame_file, tmp_path):
    with fits.open(frame_file) as images:
        images[0].data[40:44, 60:64] = np.nan
        peak = images[0].data[10, 15]
        images.writeto(tmp_path / "holed.fits")
    user.open(tmp_path / "holed.fits")
    star = user.point(15, 10)
    assert star.x() < user.viewer.width() / 2 and star.y() > user.viewer.height() / 2
    assert colour_at(user, 15, 10).lightness() > 200 > 60 > colour_at(user, 15, 42).lightness()
    assert colour_at(user, 62, 42).name() == "#8a3f86"

    user.bench.marks.set_cursor((15, 10))
    readout = user.controller.status.readout.text()
    for part in ("x 16  y 11", "RA 10:00:00.00  Dec -30:00:00.0", f"Observed {peak:g}"):
        assert part in readout


def test_a_colour_png_is_drawn_top_down_and_restored_by_channel(user, tmp_path, rng):
    pixels = rng.integers(20, 30, (30, 44, 3), np.uint8)
    pixels[2:9, 3:10, 0] += 220
    Image.fromarray(pixels).save(tmp_path / "photo.png")
    user.open(tmp_path / "photo.png", iterations=2)
    assert user.point(6, 5).y() < user.viewer.height() / 2
    assert colour_at(user, 6, 5).red() > 200 > 60 > colour_at(user, 6, 5).green()
    user.run()
    user.qtbot.keyClick(user.bench.comparison.bar.plane, Qt.Key.Key_Down)
    shown = profiles(user)
    np.testing.assert_array_equal(shown["Observed"], pixels[15, :, 0])
    np.testing.assert_array_equal(shown["Auto"], user.runs[0].latest.image[0, 15])


def test_blink_wipe_difference_and_levels(user, frame_file):
    user.open(frame_file)
    user.run()
    comparison, levels = user.bench.comparison, user.bench.levels
    user.press("blink")
    user.click(comparison.bar.hold)
    titles = set()
    for _ in range(3):
        user.click(comparison.bar.next)
        titles.add(comparison.grid.tiles[0].view.title)
    assert titles == {"Observed", "Auto", "Truth"}

    user.press("wipe")
    middle = user.viewer.rect().center()
    restored_wing = colour_at(user, 53, 30).lightness()
    user.drag(middle, QPoint(user.viewer.width() - 2, middle.y()))
    assert comparison.bar.wipe() > 0.98
    assert colour_at(user, 53, 30).lightness() > restored_wing

    user.press("difference")
    user.settle()
    difference = user.runs[0].latest.image - user.document.session.frame.pixels
    np.testing.assert_array_equal(comparison.stacks[0][0].pyramid.planes, difference)

    user.press("grid")
    user.press("log")
    before = colour_at(user, 50, 20).lightness()
    corner = QPoint(user.viewer.width() * 9 // 10, user.viewer.height() // 2)
    user.drag(QPoint(5, 5), corner, Qt.MouseButton.RightButton)
    assert (levels.levels.stretch, levels.levels.bias) == ("log", pytest.approx(0.9, abs=0.02))
    assert colour_at(user, 50, 20).lightness() < before
    assert comparison.stacks[1][0].levels == levels.levels


def test_a_click_measures_a_star_and_the_table_steers_the_viewers(user, frame_file):
    user.open(frame_file)
    user.click(user.viewer.viewport(), pos=user.point(50, 30))
    user.settle()
    assert user.bench.stars.isVisible()
    assert user.bench.stars.star.place == pytest.approx((30, 50), abs=1)
    assert user.bench.marks.cut.row == 30
    user.bench.stars.star_chosen.emit(10.0, 15.0)
    assert user.bench.camera.centre == (15, 10)
    assert user.bench.marks.cut.row == 10


def test_a_truth_from_a_file_is_measured_against(user, frame_file, tmp_path):
    truth = fits.getdata(frame_file, "TRUTH")
    np.save(tmp_path / "frame.npy", fits.getdata(frame_file))
    np.save(tmp_path / "small.npy", truth[1:])
    np.save(tmp_path / "truth.npy", truth)
    user.open(tmp_path / "frame.npy")
    user.press("attach_truth")
    user.choose_file(tmp_path / "small.npy")
    assert "72 × 47" in user.window.banner.notice.text()
    user.press("attach_truth")
    user.choose_file(tmp_path / "truth.npy")
    user.run()
    error = np.linalg.norm(user.runs[0].latest.image[0] - truth) / np.linalg.norm(truth)
    (curve,) = (each for each in user.bench.convergence.plot.shown.curves if each.name)
    assert curve.y[-1] == pytest.approx(error, rel=1e-4)


def test_every_command_is_in_a_menu_and_no_keys_clash(user):
    menus = user.window.menuBar().findChildren(QMenu)
    in_menus = {action for menu in menus for action in menu.actions()}
    assert set(user.window.commands.values()) <= in_menus
    keys = [key.toString() for action in in_menus for key in action.shortcuts()]
    assert "Ctrl+," in keys and "Ctrl++" in keys
    assert len(keys) == len(set(keys))
    for menu in menus:
        letters = [
            a.text().partition("&")[2][:1].lower() for a in menu.actions() if "&" in a.text()
        ]
        assert len(letters) == len(set(letters)), menu.title()
    user.press("guide")
    assert "Compare" in user.dialog().tabs.widget(0).toPlainText()


def test_a_mosaic_s_pattern_can_be_named_and_each_bad_pixel_says_why(user, tmp_path, rng):
    from astropy.io import fits

    mosaic = rng.normal(np.tile([[900.0, 500], [500, 200]], (24, 32)), 5)
    mosaic[:, :12] = 0
    fits.writeto(tmp_path / "mosaic.fits", mosaic)
    user.open(tmp_path / "mosaic.fits")
    assert "in padding" in user.bench.image.legend.text()
    field = user.bench.image.bayer_form.field("bayer")
    field.set_value("rggb")
    field.value_changed.emit()
    user.settle()
    session = user.document.session
    assert session.frame.colour and session.recipe.bayer == "rggb" == field.value()

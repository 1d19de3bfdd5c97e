"""Cropping, a flat and neutral sky, and saving for a purpose."""

import shlex
import threading

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image
from PySide6.QtGui import QGuiApplication, QImage

from deblur_gui.cli.main import run as command
from deblur_gui.panels.save_dialog import SaveDialog
from deblur_gui.workspace.pipeline import Job

INSIDE = np.s_[2:-2, 2:-2]


def on_screen(user, rows, columns):
    """The restored pixels' colours as the viewer paints them, top row first."""
    user.bench.comparison.bar.set_wipe(0)
    user.bench.marks.set_cursor(None)
    user.settle()
    picture = user.viewer.grab().toImage().convertToFormat(QImage.Format.Format_RGB888)
    points = [[user.point(x, y) for x in range(*columns)] for y in reversed(range(*rows))]
    return np.array([[picture.pixelColor(at).getRgb()[:3] for at in line] for line in points])


def crop_by_dragging(user, first, last):
    button = user.bench.restore.finishing.crop_button
    user.click(button)
    user.drag(user.point(*first), user.point(*last))
    user.click(button)
    user.settle()


@pytest.mark.parametrize("stretch", ["midtones", "log"])
def test_a_picture_to_post_is_the_screens_and_the_commands(
    newcomer, colour_file, tmp_path, stretch, monkeypatch
):
    user, form = newcomer, newcomer.bench.restore.finishing.form
    user.open(colour_file, iterations=3)
    user.run()
    crop_by_dragging(user, (7.5, 3.5), (63.5, 43.5))
    assert user.document.session.recipe.crop == (4, 44, 8, 64)
    form.field("remove_gradient").click()
    form.field("neutral_sky").click()
    user.settle()
    user.press(stretch)
    screen = on_screen(user, (4, 44), (8, 64))
    user.post(tmp_path / "posted.png")
    user.post(tmp_path / "posted.tif")
    posted = np.asarray(Image.open(tmp_path / "posted.png"), int)
    assert np.ptp(posted) > 150 and abs(posted - screen)[INSIDE].max() <= 1
    assert abs(tifffile.imread(tmp_path / "posted.tif") / 257 - posted).max() < 0.51

    user.post(tmp_path / "vivid.png", midtones=70, saturation=200)
    vivid = np.asarray(Image.open(tmp_path / "vivid.png"), int)
    assert np.median(vivid) > np.median(posted) + 10
    assert np.ptp(vivid, axis=2).mean() > 1.5 * np.ptp(posted, axis=2).mean()
    user.press("copy_command")
    monkeypatch.chdir(tmp_path)
    assert command(shlex.split(QGuiApplication.clipboard().text())[1:]) == 0
    np.testing.assert_array_equal(Image.open("colour-auto.png"), vivid)


def test_a_file_to_process_is_linear_with_its_wcs_and_its_layers(newcomer, frame_file, tmp_path):
    user = newcomer
    user.open(frame_file, iterations=3)
    user.run()
    crop_by_dragging(user, (7.5, 3.5), (63.5, 43.5))
    user.post(tmp_path / "first.jpg", midtones=60)
    assert np.shape(Image.open(tmp_path / "first.jpg")) == (40, 56)
    user.press("save_result")
    dialog = user.dialog(SaveDialog)
    user.wait(lambda: not dialog.preview.pixmap().isNull())
    dialog.layers.click()
    user.click(dialog.process_button)
    user.choose_file(tmp_path / "out.fits")
    whole, stars, rest = (
        fits.getdata(tmp_path / f"out{name}.fits") for name in ("", "-stars", "-starless")
    )
    np.testing.assert_array_equal(whole, user.runs[0].latest.image[0, 4:44, 8:64])
    np.testing.assert_allclose(stars + rest, whole, atol=0.01)
    assert stars.max() > 3 * rest.max()
    before, after = (WCS(fits.getheader(each)) for each in (frame_file, tmp_path / "out.fits"))
    np.testing.assert_allclose(after.all_pix2world(0, 0, 0), before.all_pix2world(8, 4, 0))


def test_a_ragged_edge_is_offered_for_trimming(newcomer, frame_file, tmp_path):
    user, panel = newcomer, newcomer.bench.restore.finishing
    pixels = fits.getdata(frame_file).copy()
    pixels[:4, :50] = pixels[:, 66:] = np.nan
    fits.writeto(tmp_path / "ragged.fits", pixels)
    user.open(frame_file)
    assert not panel.trim_button.isVisible()
    user.open(tmp_path / "ragged.fits")
    user.click(panel.trim_button)
    assert user.document.session.recipe.crop == user.bench.camera.framed == (4, 48, 0, 66)
    user.click(panel.whole_button)
    assert user.document.session.recipe.crop is None and panel.trim_button.isVisible()


@pytest.mark.parametrize(
    "settings", [{"subtract_background": True, "background": "smooth"}, {"layer": "stars"}]
)
def test_a_result_without_its_sky_has_no_cast(newcomer, colour_file, tmp_path, settings):
    user = newcomer
    user.open(colour_file, iterations=3)
    user.set(**settings)
    user.run()
    screen = on_screen(user, (0, 48), (0, 72))
    sky = np.median(screen, axis=(0, 1))
    assert np.ptp(sky) < 8 and abs(sky.mean() - (0 if "layer" in settings else 51)) < 12
    user.post(tmp_path / "posted.png")
    assert abs(np.asarray(Image.open(tmp_path / "posted.png"), int) - screen)[INSIDE].max() <= 1


def test_a_project_keeps_the_finishing_and_the_layout(newcomer, colour_file, tmp_path):
    user = newcomer
    user.open(colour_file, iterations=2)
    user.run()
    crop_by_dragging(user, (7.5, 3.5), (63.5, 43.5))
    user.press("neutral_sky")
    user.press("save_project")
    user.choose_file(tmp_path / "work.deblur")
    recipe, before = user.document.session.recipe, on_screen(user, (4, 44), (8, 64))
    user.press("close")
    user.window.open_file(tmp_path / "work.deblur")
    user.settle()
    assert user.bench.is_restore and user.document.session.recipe == recipe
    np.testing.assert_array_equal(on_screen(user, (4, 44), (8, 64)), before)


def test_the_preview_follows_a_layer_that_was_still_being_drawn(newcomer, frame_file, monkeypatch):
    def brightness():
        image = dialog.preview.pixmap().toImage().convertToFormat(QImage.Format.Format_Grayscale8)
        return np.frombuffer(image.constBits(), np.uint8).mean()

    newcomer.open(frame_file)
    newcomer.run()
    may_draw, redraw = threading.Event(), Job.redraw
    monkeypatch.setattr(Job, "redraw", lambda *given: may_draw.wait(60) and redraw(*given))
    layer = newcomer.bench.restore.strength.layer
    layer.set_value("stars")
    layer.value_changed.emit()
    newcomer.press("save_result")
    dialog = newcomer.dialog(SaveDialog)
    newcomer.wait(lambda: not dialog.preview.pixmap().isNull())
    of_all_layers = brightness()
    may_draw.set()
    newcomer.settle()
    assert brightness() != of_all_layers
    newcomer.click(dialog.cancel)
    assert newcomer.dialog(SaveDialog) is None

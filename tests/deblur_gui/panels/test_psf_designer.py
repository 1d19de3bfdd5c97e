import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

from deblur_gui.files.frame import Frame
from deblur_gui.panels.psf_designer import PsfDesigner
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers import psf as models
from solvers.blur.psf import as_psf
from solvers.psf.presets import PRESETS
from solvers.psf.resolved import ResolvedPsf


@pytest.fixture
def designer(shown, star_field):
    made = shown(PsfDesigner())
    made.set_frame(Frame(star_field.observed))
    return made


def test_every_preset_makes_a_psf_and_a_picture(designer, pick, settle):
    assert designer.psf is None
    designer.model_button.click()
    for preset in PRESETS.values():
        pick(designer.model_page.preset, preset.title)
        settle()
        assert designer.psf.psfs[0].values == pytest.approx(
            preset.make(**vars(preset.parameters()))
        )
        assert not designer.preview.picture.image.isNull()


def test_typing_a_width_updates_the_psf_and_its_curves(designer, enter, settle, qtbot):
    designer.set_recipe(Recipe(psf=PsfRecipe("gaussian:fwhm=3")))
    settle()
    with qtbot.waitSignal(designer.psf_changed) as stale:
        enter(designer.model_page.form.field("fwhm"), 6)
    assert stale.args == [None]
    settle()
    assert designer.recipe.psf.source == "gaussian:fwhm=6"
    assert designer.psf.psfs[0].values == pytest.approx(models.gaussian(6))
    variance = (6 / 2.3548) ** 2 + 1 / 12
    (profile,), (mtf,) = designer.preview.profile.shown.curves, designer.preview.mtf.shown.curves
    assert profile.y == pytest.approx(np.exp(-(profile.x**2) / (2 * variance)), abs=0.01)
    assert mtf.y == pytest.approx(np.exp(-2 * np.pi**2 * variance * mtf.x**2), abs=0.01)


@pytest.mark.parametrize("top_down", [False, True])
def test_a_trail_rises_to_the_right_whatever_the_row_order(designer, settle, top_down):
    designer.set_frame(Frame(np.ones((40, 40)), top_down=top_down))
    designer.set_recipe(Recipe(psf=PsfRecipe("motion:length=11,angle=45")))
    settle()
    down, across = np.nonzero(designer.preview.figures.picture > 0.3)
    assert np.corrcoef(down, across)[0, 1] < -0.9


def test_one_button_measures_the_stars_and_shows_those_used(designer, settle, star_field):
    marks = []
    designer.stars_shown.connect(lambda used, rejected: marks.append(used))
    designer.stars_button.click()
    settle()
    assert designer.preview.figures.fwhm == pytest.approx(star_field.fwhm, rel=0.05)
    assert len(marks[-1]) == 0
    designer.stars_page.marks.click()
    assert len(marks[-1]) >= 5
    assert {*map(tuple, np.rint(marks[-1]))} <= {*map(tuple, star_field.places)}
    designer.stars_page.marks.click()
    assert len(marks[-1]) == 0


def test_one_clicked_star_and_back_to_all(designer, settle, star_field, qtbot):
    designer.stars_button.click()
    with qtbot.waitSignal(designer.pick_requested) as asked:
        designer.stars_page.pick_button.click()
    with qtbot.waitSignal(designer.pick_requested) as ended:
        designer.pick_star(*(star_field.places[12] + 0.8))
    settle()
    assert (asked.args, ended.args) == ([True], [False])
    assert designer.psf.used == pytest.approx(star_field.places[12:13], abs=0.2)
    designer.stars_page.all_button.click()
    assert designer.recipe.psf == PsfRecipe("stars")


def test_a_frame_without_stars_says_so_in_place(designer, qtbot, rng):
    designer.set_frame(Frame(rng.normal(size=(64, 64))))
    with qtbot.waitSignal(designer.psf_failed, timeout=60_000):
        designer.stars_button.click()
    assert designer.psf is None
    assert designer.notice.kind == "error"
    assert "star" in designer.notice.text()
    assert not designer.preview.isVisible()


def test_a_file_with_its_centre_and_oversampling(designer, settle, enter, tmp_path, monkeypatch):
    path = tmp_path / "psf.npy"
    np.save(path, models.gaussian(8, size=41))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    designer.file_button.click()
    form = designer.file_page.form
    enter(form.field("oversample"), 2)
    settle()
    assert designer.preview.figures.fwhm == pytest.approx(4, rel=0.05)
    enter(form.field("centre_row"), 18)
    assert "both" in designer.file_page.notice.text()
    enter(form.field("centre_column"), 99)
    settle()
    assert designer.recipe.psf == PsfRecipe(str(path), (17, 98), 2), "the window counts from 1"
    assert "outside" in designer.notice.text()


def test_a_grid_is_shown_as_a_mosaic(designer, settle, tmp_path):
    np.save(tmp_path / "grid.npy", [[models.gaussian(w, size=15) for w in (2, 3, 4)]] * 2)
    designer.set_recipe(Recipe(psf=PsfRecipe(tmp_path / "grid.npy")))
    settle()
    height, width = designer.preview.figures.field.montage.shape
    assert width / height == 1.5
    assert designer.preview.field.field.widths == pytest.approx(np.array([[2, 3, 4]] * 2), rel=0.03)


@pytest.mark.parametrize("top_down", [False, True])
def test_the_field_is_shown_the_same_way_up_as_the_frame(designer, settle, top_down):
    grid = np.array([[models.gaussian(3, size=21)] * 3] * 3)
    y, x = np.mgrid[-10:11, -10:11]
    grid[0, 2] = np.exp(-((x + y) ** 2) / 36 - (x - y) ** 2 / 9)  # twice as long as it is wide
    designer.set_frame(Frame(np.ones((40, 60)), top_down=top_down))
    designer.set_recipe(Recipe(psf=PsfRecipe("stars")))
    designer.set_psf(ResolvedPsf((as_psf(grid),)))
    settle()
    field, corner = designer.preview.field.field, (0 if top_down else 2, 2)
    assert np.argwhere(field.elongations > 0.05).tolist() == [list(corner)]
    assert field.elongations[corner] == pytest.approx(1, abs=0.1)
    assert field.widths[corner] == field.widths.max()
    assert field.angles[corner] == pytest.approx(-45 if top_down else 45, abs=1)
    down, across = np.nonzero(field.stamps[corner] > 0.3)
    assert np.corrcoef(down, across)[0, 1] * (1 if top_down else -1) > 0.5
    drawn = designer.preview.field.map.grab().toImage()
    wide, narrow = (10, 88) if top_down else (88, 10)
    right = min(drawn.width() // 2 + 66, drawn.width() - 3)
    assert drawn.pixelColor(right, wide).green() > 200 > drawn.pixelColor(right, narrow).green()


def test_the_grid_is_automatic_until_one_is_chosen(designer, settle, pick, tilted_sky):
    designer.set_frame(Frame(tilted_sky((200, 260), 70)))
    designer.stars_button.click()
    designer.stars_page.fold.heading.click()
    settle()
    preview, grid, side = (
        designer.preview,
        designer.stars_page.grid,
        len(designer.psf.psfs[0].values),
    )
    assert designer.recipe.psf.star_grid is None and grid.currentText() == f"Auto: {side} × {side}"
    assert preview.field.isVisible() and not preview.profile.isVisible()
    assert (np.diff(preview.field.field.widths, axis=1) > 0).all()
    assert "PSF across the frame" in designer.exports()
    preview.fold.heading.click()
    assert preview.field.isVisible() and preview.profile.isVisible()
    preview.fold.heading.click()
    pick(grid, "One PSF")
    settle()
    assert designer.recipe.psf.star_grid == 1 and grid.itemText(0) == "Auto"
    assert preview.profile.isVisible() and not preview.field.isVisible()
    assert "PSF across the frame" not in designer.exports()


def test_a_stored_psf_stands_although_its_file_is_gone(designer, settle, tmp_path):
    stored = ResolvedPsf((as_psf(models.disk(3)),))
    designer.set_recipe(Recipe(psf=PsfRecipe(tmp_path / "gone.fits")))
    designer.set_psf(stored)
    settle()
    assert designer.psf is stored
    assert designer.file_button.isChecked()
    assert not designer.notice.isVisible()


def test_a_new_frame_leaves_nothing_of_the_last_psf(
    designer, settle, star_field, tmp_path, monkeypatch
):
    np.save(tmp_path / "psf.npy", models.gaussian(8))
    designer.set_recipe(Recipe(psf=PsfRecipe(str(tmp_path / "psf.npy"))))
    settle()
    assert designer.preview.isVisible()
    designer.set_frame(Frame(star_field.observed.copy()))
    designer.set_recipe(Recipe(psf=PsfRecipe("stars")))
    assert not designer.preview.isVisible()
    asked = []
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: asked.append(1) or ("", ""))
    designer.file_button.click()
    assert asked and designer.recipe.psf.source == ""

import re

import numpy as np
import pytest
from astropy.io import fits

from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.panels.image_panel import ImagePanel
from solvers.blur.psf import as_psf
from solvers.psf import gaussian
from solvers.psf.resolved import ResolvedPsf


@pytest.fixture
def panel_for(shown, settle):
    def make(frame):
        panel = shown(ImagePanel())
        panel.set_frame(frame)
        panel.set_psf(ResolvedPsf((as_psf(gaussian(4)),)))
        settle()
        return panel

    return make


def estimate(panel, name):
    return float(panel.form.field(name).placeholderText().removeprefix("auto: "))


@pytest.mark.parametrize("scale", [1e-8, 1e4])
def test_estimates_are_shown_and_can_be_replaced(panel_for, star_field, enter, settle, scale):
    panel = panel_for(Frame(star_field.observed * scale))
    assert estimate(panel, "background") == pytest.approx(star_field.sky * scale, rel=0.01)
    assert estimate(panel, "sigma") == pytest.approx(star_field.sigma * scale, rel=0.1)
    assert "σ" in panel.figures.text()
    surveys = []
    panel.surveyed.connect(surveys.append)
    enter(panel.form.field("saturation"), 900 * scale)
    settle()
    assert panel.recipe.settings.saturation == 900 * scale
    assert surveys[-1][star_field.observed >= 900].all()
    assert "saturated" in panel.notes.text()


def test_the_extensions_of_a_file_are_offered(panel_for, pick, qtbot, tmp_path, rng):
    images = [fits.ImageHDU(rng.random((40, 50)), name=name) for name in ("ONE", "TWO")]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(tmp_path / "two.fits")
    panel = panel_for(read_frame(tmp_path / "two.fits"))
    assert panel.hdu.isVisible()
    assert not panel.plane.isVisible()
    with qtbot.waitSignal(panel.hdu_chosen) as chosen:
        pick(panel.hdu, "2: TWO")
    assert chosen.args == [2]


def test_estimates_follow_the_chosen_plane(panel_for, pick, settle, rng):
    panel = panel_for(Frame(rng.normal([[[10]], [[50]]], 1, (2, 64, 64))))
    assert not panel.colour_form.isVisible()
    assert "not 3-D" in panel.file_notes.text()
    pick(panel.plane, "Plane 2")
    settle()
    assert panel.recipe.plane == 1
    assert estimate(panel, "background") == pytest.approx(50, abs=0.5)


def test_a_photograph_has_colour_options(panel_for, pick, rng):
    frame = Frame(rng.uniform(0, 255, (3, 48, 48)), colour=True, gamma_encoded=True, white=255)
    panel = panel_for(frame)
    pick(panel.colour_form.field("colour"), "Luminance")
    pick(panel.light_form.field("linear_light"), "Yes")
    assert panel.light_form.isVisible()
    assert (panel.recipe.colour, panel.recipe.linear_light) == ("luminance", True)


def test_undoing_a_stretch_is_auto_yes_or_no(panel_for, pick, settle, star_field):
    panel = panel_for(Frame(star_field.observed))
    choice = panel.form.field("undo_stretch")
    assert [choice.itemText(row) for row in range(choice.count())] == ["Auto", "Yes", "No"]
    assert choice.currentText() == "Auto"
    for title, value in (("Yes", True), ("No", False), ("Auto", None)):
        pick(choice, title)
        assert panel.recipe.settings.undo_stretch is value
    settle()


def test_a_wrong_mask_is_explained_in_place(panel_for, star_field, enter, settle, tmp_path):
    np.save(tmp_path / "small.npy", np.zeros((3, 3)))
    panel = panel_for(Frame(star_field.observed))
    enter(panel.mask_file.edit, tmp_path / "small.npy")
    settle()
    assert "The mask is 3 × 3" in panel.notice.text()
    enter(panel.mask_file.edit, "")
    settle()
    assert panel.recipe.mask is None
    assert not panel.notice.isVisible()


def test_a_colour_frame_has_figures_for_each_channel(panel_for, rng):
    panel = panel_for(Frame(rng.normal(100, [[[1]], [[3]], [[9]]], (3, 96, 96)), colour=True))
    sigmas = re.search(r"σ (.+?), (.+?), (\S+)", " ".join(panel.figures.text().split())).groups()
    assert panel.figures.text().startswith("In R, G, B")
    assert list(map(float, sigmas)) == pytest.approx([1, 3, 9], rel=0.1)


def test_a_read_noise_of_next_to_nothing_is_not_quoted(panel_for, rng):
    electrons = np.linspace(200, 9000, 128) * np.ones((128, 1))
    panel = panel_for(Frame(rng.poisson(electrons) + 500.0))
    assert "gain" in panel.figures.text() and "read" not in panel.figures.text()

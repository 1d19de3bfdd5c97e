"""Colour, advice, room on a small screen, and the tools that astronomers look for."""

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication

from deblur_gui.workspace.recipe import PsfRecipe


def test_a_colour_run_is_whole_while_it_runs_and_when_it_is_stopped(user, colour_file):
    user.open(colour_file, iterations=10**8)
    user.set(method="lr")
    user.press("residuals")
    user.press("run")
    (run,) = user.runs
    user.wait(lambda: run.iterations > 5 and user.bench.comparison.stacks[-1][0].pyramid)
    residual = user.bench.comparison.stacks[-1][0]
    assert np.isfinite(residual.pyramid.planes).all() and "R, G and B" in residual.detail
    user.wait(lambda: "when the run has ended" in user.bench.residual.verdict.text())
    user.run("stop")
    assert len(set(run.summary.iterations)) == 1
    assert "stopped on request" in user.bench.runs.account.headline.text()
    assert user.bench.iterations.slider.isEnabled()
    plane = user.bench.comparison.bar.plane
    for choice, words in ((None, "(all channels)"), (2, "(blue)")):
        plane.set_value(choice)
        plane.value_changed.emit()
        user.wait(lambda words=words: words in user.bench.residual.caption.text())


def test_a_linear_stack_opens_without_its_cast_and_can_be_linked(user, colour_file):
    def sky():
        user.settle()
        shot, place = user.viewer.grab().toImage(), user.point(60, 10)
        colours = [shot.pixelColor(place + QPoint(x, 0)).getRgb()[:3] for x in range(-60, 60)]
        return np.mean(colours, axis=0)

    user.open(colour_file)
    assert user.window.commands["midtones"].isChecked()
    assert np.ptp(sky()) < 8
    user.click(user.bench.levels.link)
    assert np.ptp(sky()) > 16


def test_advice_is_followed_with_a_click_and_a_default_result_gets_none(user, any_file):
    panel, account = user.bench.residual, user.bench.runs.account
    user.open(any_file, iterations=3)
    user.run()
    user.wait(panel.follow.isVisible)
    user.click(panel.follow)
    user.wait(lambda: panel.verdict.kind == "good")
    assert not panel.follow.isVisible()
    assert user.runs[0].iterations == user.runs[0].report["planned_iterations"]
    assert not account.details.isVisible()
    user.click(account.fold.heading)
    assert "Gaussian, FWHM 3.5 px" in account.details.text() and account.details.isVisible()


def test_the_window_fits_a_small_screen_with_both_banners(user, any_file):
    window = user.window
    for banner in (window.banner, window.recovery_banner):
        banner.tell("A sentence that is long enough to be a real one. " * 2, "warning")
    user.open(any_file, iterations=1)
    window.banner.tell("And another.", "info")
    user.run("compare")
    for page in ("show_stars", "show_pixels", "show_levels", "show_sweep"):
        user.press(page)
        assert window.minimumSizeHint().width() <= 1270 and window.minimumSizeHint().height() <= 660


def test_many_runs_keep_their_pictures_large_on_pages(user, frame_file):
    user.open(frame_file, iterations=1)
    user.set(method="lr")
    user.press("compare")
    for _ in range(21):
        user.press("duplicate")
    user.settle()
    comparison, seen = user.bench.comparison, set()
    for _ in range(8):
        tiles = [tile for tile in comparison.grid.tiles if tile.isVisible()]
        assert min(tile.width() for tile in tiles) >= 140 and tiles[0].view.title == "Observed"
        assert any(tile.view.selected for tile in tiles)
        seen |= {tile.view.title for tile in tiles}
        user.click(comparison.bar.forward)
        user.settle()
    assert seen == {"Observed", "Truth", *user.names} and len(seen) == 26


def test_the_header_can_be_searched_and_stays_text(user, frame_file, colour_file):
    user.open(frame_file)
    user.press("header")
    header = user.controller.tools.header
    user.qtbot.keyClicks(header.search, "objECT")
    assert header.table.texts() == [["OBJECT", "<b>field", ""]]
    user.click(header.copy_button)
    assert QGuiApplication.clipboard().text() == "OBJECT = <b>field"
    header.search.setText("ctype3")
    user.open(colour_file)
    assert header.table.texts() == [["CTYPE3", "RGB", ""]]


def test_positions_in_other_frames_agree_with_astropy(user, frame_file):
    user.open(frame_file)
    place = WCS(fits.getheader(frame_file)).pixel_to_world(60, 7)
    user.press("degrees")
    for name, frame in {
        "galactic": "galactic",
        "fk4": "fk4",
        "ecliptic": "barycentricmeanecliptic",
    }.items():
        user.press(name)
        user.bench.marks.set_cursor((60, 7))
        words = user.controller.status.readout.text().split()
        read = SkyCoord(
            *(float(word[:-1]) for word in words if word.endswith("°")), unit="deg", frame=frame
        )
        assert read.separation(place).arcsec < 0.05


def test_the_pixel_table_follows_the_pointer(user, any_file):
    user.open(any_file, iterations=2)
    user.run()
    user.press("show_pixels")
    user.qtbot.mouseMove(user.viewer.viewport(), user.point(15, 10))
    pixels = user.bench.pixels
    user.wait(lambda: pixels.magnifier.camera.centre == (15, 10))
    observed = user.document.session.frame.pixels[0]
    assert [[float(each) for each in line] for line in pixels.table.texts()] == [
        [row + 1, *observed[row, 13:18]] for row in range(12, 7, -1)
    ]
    assert [tile.view.title for tile in pixels.magnifier.tiles] == ["Observed", "Auto"]


def test_the_pixel_table_forgets_a_smaller_frame_at_once(user, frame_file, tmp_path, rng):
    user.open(frame_file)
    user.press("show_pixels")
    larger = rng.poisson(40, (90, 90))
    np.save(tmp_path / "larger.npy", larger)
    user.document.opened_changed.connect(lambda: user.bench.marks.set_cursor((80, 80)))
    user.open(tmp_path / "larger.npy")
    assert float(user.bench.pixels.table.texts()[2][3]) == larger[80, 80]


def test_the_last_psf_is_offered_and_never_taken_silently(user, frame_file, colour_file):
    user.open(frame_file, "disk:radius=2")
    user.window.open_file(colour_file)
    user.settle()
    assert user.document.session.recipe.psf != PsfRecipe("disk:radius=2")
    assert user.bench.marks.psf_legend == []
    user.click(user.window.banner.buttons["Use it again"])
    assert user.document.session.recipe.psf == PsfRecipe("disk:radius=2")


def test_the_box_is_resized_by_its_edge_and_a_sweep_goes_stale(user, any_file):
    user.open(any_file, iterations=2)
    user.set(method="lr")
    user.press("show_sweep")
    marks, sweep = user.bench.marks, user.bench.sweep
    marks.set_region((10, 40, 20, 50))
    centre = user.bench.camera.centre
    user.drag(user.point(49.5, 25) + QPoint(3, 0), user.point(59.5, 25))
    assert (marks.region, user.bench.camera.centre) == ((10, 40, 20, 60), centre)
    sweep.last.set_value(6)
    user.click(sweep.start)
    user.set(iterations=5)
    assert not sweep.stale.isVisible(), "the swept value itself does not matter"
    user.click(user.bench.psf.model_button)
    user.qtbot.keyClick(user.bench.psf.model_page.form.field("fwhm"), Qt.Key.Key_Up)
    user.settle()
    assert sweep.stale.isVisible()
    user.click(sweep.start)
    assert not sweep.stale.isVisible()


def test_planes_count_from_one(user, tmp_path, rng):
    np.save(tmp_path / "cube.npy", rng.poisson(50, (2, 30, 30)))
    user.open(tmp_path / "cube.npy")
    assert user.bench.comparison.bar.plane.currentText() == "Plane 1"

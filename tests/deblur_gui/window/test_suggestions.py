"""What the window suggests: a count, the last PSF, and the values of a sweep."""

from PySide6.QtCore import QPoint, Qt

from deblur_gui.workspace.recipe import PsfRecipe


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

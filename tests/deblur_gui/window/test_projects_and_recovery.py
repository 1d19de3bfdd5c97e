import gc
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from deblur_gui.widgets import theme
from deblur_gui.window import saving
from deblur_gui.workspace.recipe import load_recipe
from deblur_gui.workspace.report import plain
from deblur_gui.workspace.session.project import load_project

CRASHING = """
import sys
from pathlib import Path
from PySide6.QtCore import QTimer
from deblur_gui.app import make_application
from deblur_gui.window.main_window import MainWindow
from deblur_gui.workspace.recipe import load_recipe

application = make_application()
window = MainWindow()
window.show()
print(*sorted({"astropy", "numba", "pyqtgraph", "scipy"} & set(sys.modules)), flush=True)
window.open_file(Path(sys.argv[1]))

def work():
    controller = window.controller
    if controller is None or controller.document.opened is None:
        return
    if not controller.document.session.entries:
        if not controller.status.readout.isVisible():
            application.exit(1)
        controller.document.set_recipe(load_recipe(sys.argv[2]))
        window.commands["run"].trigger()
    elif controller.autosave.up_to_date and not controller.document.pool.runs:
        print(controller.document.selected.run.latest.image.sum(dtype=float), flush=True)
        timer.stop()

timer = QTimer(interval=20, timeout=work)
timer.start()
QTimer.singleShot(120_000, lambda: application.exit(1))
application.exec()
"""


def described(user):
    session = user.document.session
    entries = [
        (e.name, e.colour, e.visible, e.run.recipe, e.run.summary, e.run.histories, e.run.report)
        for e in session.entries
    ]
    return entries, session.recipe, plain(user.controller.view.state())


def test_a_project_reopens_identical_without_its_sources(new_user, frame_file, tmp_path):
    frame, psf = tmp_path / "frame.fits", tmp_path / "psf.npy"
    frame.write_bytes(frame_file.read_bytes())
    np.save(psf, np.outer([1, 3, 5, 2, 1], [1, 4, 9, 3, 1]))
    first = new_user()
    first.open(frame, str(psf), iterations=4)
    first.run("compare")
    for name in ("hide", "previous_run", "sqrt", "zoom_in", "wipe"):
        first.press(name)
    first.qtbot.keyClick(first.viewer, Qt.Key.Key_Down)
    first.window.close()
    first.answer("Save")
    before = described(first)
    first.choose_file(tmp_path / "work")
    assert not first.window.isVisible()
    frame.unlink()
    psf.unlink()

    second = new_user()
    second.click(second.window.start_page.recent[0])
    second.settle()
    assert described(second) == before
    assert not second.document.unsaved
    for old, new in zip(first.runs, second.runs, strict=True):
        np.testing.assert_array_equal(new.latest.image, old.latest.image)
        np.testing.assert_array_equal(new.latest.residual, old.latest.residual)
    second.run("compare")
    np.testing.assert_array_equal(second.runs[3].latest.image, first.runs[0].latest.image)


@pytest.mark.slow
def test_work_is_offered_back_after_the_process_is_killed(new_user, frame_file, tmp_path):
    recipe = tmp_path / "recipe.json"
    recipe.write_text('{"psf": "disk:radius=2", "settings": {"method": "lr", "iterations": 5}}')
    command = [sys.executable, "-c", CRASHING, str(frame_file), str(recipe)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as victim:
        try:
            assert victim.stdout.readline().split() == [], "imported before the window was up"
            flux = float(victim.stdout.readline())
            assert not new_user().window.recovery_banner.isVisible(), "its owner is still alive"
        finally:
            victim.kill()

    user = new_user()
    user.click(user.window.recovery_banner.buttons["Recover it"])
    user.settle()
    assert user.names == ["LR"]
    assert user.runs[0].latest.image.sum(dtype=float) == flux
    assert user.document.unsaved
    user.press("save_project")
    user.choose_file(tmp_path / "rescued.deblur")
    user.controller.autosave.check()
    assert list(user.window.preferences.recovery_folder.glob("*")) == []


@pytest.mark.slow
def test_closing_a_frame_gives_its_memory_back(user, frame_file):
    user.open(frame_file, iterations=2)
    user.run()
    user.press("show_stars")
    user.settle()
    arrays = [weakref.ref(user.document.session.frame), weakref.ref(user.runs[0].latest.image.base)]
    user.press("close")
    user.answer("Discard")
    user.settle()
    gc.collect()
    assert user.window.start_page.isVisible()
    assert [array() for array in arrays] == [None, None]


def test_a_failed_save_keeps_the_window_open(user, frame_file, tmp_path):
    user.open(frame_file, iterations=2)
    user.run()
    user.document.session.path = tmp_path / "unplugged" / "work.deblur"
    user.window.close()
    user.answer("Save")
    user.settle()
    assert user.window.isVisible()
    assert user.document.unsaved
    assert "unplugged" in user.window.banner.notice.text()


def test_a_run_that_goes_on_after_a_save_is_not_lost_unasked(user, frame_file, tmp_path):
    user.open(frame_file, iterations=10**8)
    user.set(method="lr")
    user.press("run")
    user.press("save_project")
    user.name_file(user.dialog(), tmp_path / "work.deblur")
    user.wait(lambda: user.document.session.path)
    user.window.close()
    assert user.window.isVisible()
    user.answer("Save")
    user.wait(lambda: not user.window.isVisible())


def test_work_done_during_the_last_save_is_asked_about(user, frame_file, tmp_path):
    user.open(frame_file, iterations=2)
    user.run()
    user.document.session.path = tmp_path / "work.deblur"
    user.window.close()
    user.answer("Save")
    user.window.commands["duplicate"].trigger()
    user.settle()
    assert user.window.isVisible()
    user.answer("Save")
    user.settle()
    assert not user.window.isVisible()
    assert len(load_project(tmp_path / "work.deblur").entries) == 2


@pytest.mark.slow
def test_recipes_the_theme_and_the_layout_come_back(new_user, frame_file, tmp_path):
    first = new_user()
    first.open(frame_file, iterations=17)
    first.press("save_recipe")
    first.choose_file(tmp_path / "mine")
    assert load_recipe(tmp_path / "mine.json") == first.document.session.recipe
    first.press("light")
    first.bench.plots.setSizes([450, 300])
    share = first.bench.plots.saveState()
    first.press("right_column")
    first.window.close()
    theme.apply_theme("dark")

    second = new_user()
    assert theme.current() == "light"
    second.open(frame_file, "airy:radius=2")
    assert not second.bench.runs.isVisible()
    assert second.bench.plots.saveState() == share
    second.press("load_recipe")
    second.choose_file(tmp_path / "mine.json")
    assert second.bench.solver.recipe == load_recipe(tmp_path / "mine.json")


def test_save_may_be_answered_after_an_earlier_save_has_closed_the_frame(
    user, frame_file, tmp_path, monkeypatch
):
    may_finish, save = threading.Event(), saving.save_project
    monkeypatch.setattr(saving, "save_project", lambda *given: may_finish.wait() and save(*given))
    user.open(frame_file, iterations=2)
    user.run()
    try:
        user.press("close")
        user.answer("Save")
        user.name_file(user.dialog(QFileDialog), tmp_path / "work.deblur")
        user.press("close")  # the first save is still under way, so this asks again
    finally:
        may_finish.set()
    user.wait(lambda: user.document.opened is None)
    user.answer("Save")
    user.settle()
    assert user.dialog() is None
    assert len(load_project(tmp_path / "work.deblur").entries) == 1

import numpy as np
import pytest
from PySide6.QtCore import Qt

from deblur_gui.files.read import read_frame
from deblur_gui.panels.batch_panel import BatchPanel
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.settings import Settings


def recipe(iterations):
    return Recipe(
        Settings("lr", iterations=iterations, stop="iterations"), PsfRecipe("disk:radius=2")
    )


@pytest.fixture
def panel(shown, settle, enter, tmp_path, rng):
    for name in "ac":
        np.save(tmp_path / f"{name}.npy", rng.poisson(50, (40, 48)).astype(np.float32))
    (tmp_path / "b.fits").write_bytes(b"SIMPLE  =")
    made = shown(BatchPanel())
    made.set_recipe(recipe(3))
    made.add_files([tmp_path])
    made.add_files([tmp_path / "a.npy"])
    enter(made.options.field("jobs"), 1)
    settle()
    return made


def statuses(panel):
    return [line[1] for line in panel.queue.table.texts()]


def test_a_bad_frame_stops_nothing_and_a_second_start_redoes_nothing(
    panel, settle, tmp_path, qtbot
):
    panel.start_button.click()
    assert panel.running
    settle()
    assert statuses(panel) == ["done", "failed", "done"]
    assert panel.notice.text().startswith("2 restored, 1 failed.")
    panel.queue.table.selectRow(1)
    assert "b.fits" in panel.queue.notice.text()
    with qtbot.waitSignal(panel.open_requested) as opened:
        qtbot.keyClick(panel.queue.table, Qt.Key.Key_Down)
        panel.queue.open_button.click()
    alone = Job(read_frame(tmp_path / "c.npy"), recipe(3)).run()
    assert np.array_equal(read_frame(opened.args[0]).pixels, alone.frame.pixels)

    panel.start_button.click()
    settle()
    assert statuses(panel) == ["kept", "failed", "kept"]
    panel.set_recipe(recipe(4))
    panel.start_button.click()
    settle()
    assert "tick Overwrite" in panel.notice.text()


def test_stopping_leaves_no_result_and_can_be_resumed(panel, settle, tmp_path, qtbot):
    panel.set_recipe(recipe(10**9))
    panel.start_button.click()
    assert not panel.queue.files_button.isEnabled()
    qtbot.waitUntil(lambda: statuses(panel) == ["restoring", "waiting", "waiting"], timeout=60_000)
    panel.stop()
    settle()
    assert not panel.running
    assert panel.start_button.isEnabled()
    assert panel.notice.text().startswith("Stopped.")
    assert not list((tmp_path / "restored").glob("*.fits"))


def test_what_is_missing_is_named(panel, enter, settle, tmp_path):
    enter(panel.folder.edit, tmp_path)
    panel.start_button.click()
    settle()
    assert "holds the input" in panel.notice.text()
    panel.queue.table.selectRow(1)
    panel.queue.remove_button.click()
    assert [path.name for path in panel.queue.sources] == ["a.npy", "c.npy"]
    panel.queue.clear_button.click()
    panel.start_button.click()
    assert "Add the frames" in panel.notice.text()


def test_tables_of_stars_are_written_beside_the_results(panel, settle, tmp_path):
    panel.stars.set_value(".csv")
    panel.start_button.click()
    settle()
    assert statuses(panel) == ["done", "failed", "done"]
    tables = sorted(path.name for path in (tmp_path / "restored").glob("*.stars.*"))
    assert tables == ["a.stars.csv", "c.stars.csv"]

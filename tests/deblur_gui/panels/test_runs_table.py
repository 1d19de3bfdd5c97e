import numpy as np
import pytest
from PySide6.QtCore import Qt
from skimage import metrics

from deblur_gui.panels.runs_table import RunRow, RunsTable


def row(key, image=None, iterations=10):
    return RunRow(key, f"run {key}", "#f0a830", iterations, 1.234, "running", 1.01, 0.999, image)


def test_quality_agrees_with_scikit_image(shown, settle, rng):
    truth = rng.random((30, 40))
    image = truth + rng.normal(0, 0.1, truth.shape)
    runs = shown(RunsTable())
    runs.set_rows([row(1, image), row(2)])
    assert runs.table.texts()[0] == ["run 1", "running", "10", "1.23", "1.010", "0.9990"]
    runs.set_truth(truth)
    settle()
    wanted = [
        metrics.normalized_root_mse(truth, image),
        metrics.peak_signal_noise_ratio(truth, image, data_range=np.ptp(truth)),
        metrics.structural_similarity(truth, image, data_range=np.ptp(truth)),
    ]
    measured, unmeasured = (line[-3:] for line in runs.table.texts())
    assert [float(text) for text in measured] == pytest.approx(wanted, rel=1e-3)
    assert unmeasured == ["–"] * 3
    assert runs.exports()["Runs table"]().rows[0][-3:] == pytest.approx(wanted)

    runs.set_rows([row(1, truth.copy())])
    assert runs.table.texts()[0][-3:] == ["–"] * 3  # never the figures of another iterate


def test_the_selection_follows_the_run(shown, qtbot):
    runs = shown(RunsTable())
    runs.set_rows([row("a"), row("b"), row("c")])
    with qtbot.assertNotEmitted(runs.run_selected):
        runs.select("b")
        runs.set_rows([row("b", iterations=11), row("c")])
    with qtbot.waitSignal(runs.run_selected) as selected:
        qtbot.keyClick(runs.table, Qt.Key.Key_Down)
    assert selected.args == ["c"]

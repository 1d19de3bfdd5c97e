import pytest
from PySide6.QtWidgets import QFileDialog

from deblur_gui.panels.export_dialog import ExportDialog
from deblur_gui.widgets.export_items import Curve, Plot, Table
from solvers.errors import InputError


def nothing():
    raise InputError("The truth has no stars.")


@pytest.fixture
def dialog(shown, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda parent, title, name, _: (name, ""))
    offers = {
        "Star table, LR": lambda: Table(["x"], [[1.5]]),
        "Row profile": Plot("x", "value", [Curve("LR", [1, 2], [3, 4], "#f0a830")]),
        "Completeness": nothing,
    }
    return shown(ExportDialog(offers, tmp_path, "m13", None, inputs=[tmp_path / "old.csv"]))


def test_a_table_then_a_figure_are_previewed_and_saved(dialog, settle, pick, tmp_path):
    settle()
    assert dialog.table.texts() == [["1.5"]]
    dialog.save_button.click()
    settle()
    assert (tmp_path / "m13-star-table-lr.csv").read_text().split() == ["x", "1.5"]
    dialog.choices.setCurrentRow(1)
    pick(dialog.form, "SVG")
    dialog.save_button.click()
    settle()
    assert not dialog.picture.pixmap().isNull()
    assert "<svg" in (tmp_path / "m13-row-profile.svg").read_text(encoding="utf-8")


def test_problems_show_in_place_and_lose_nothing(dialog, settle, tmp_path):
    settle()
    (tmp_path / "old.csv").write_text("precious")
    dialog.save(tmp_path / "old")
    assert "exists" in dialog.notice.text()
    for path in (tmp_path / "old.csv" / "inside.csv", tmp_path / "old.csv"):
        dialog.save(path)
        settle()
        assert dialog.notice.kind == "error"
    assert (tmp_path / "old.csv").read_text() == "precious"
    dialog.choices.setCurrentRow(2)
    settle()
    assert dialog.notice.text() == "The truth has no stars."
    assert not dialog.save_button.isEnabled()

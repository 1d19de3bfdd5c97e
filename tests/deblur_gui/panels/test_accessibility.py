"""What every control of every panel owes its user."""

from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QAbstractItemView, QComboBox, QLineEdit, QTabBar

from deblur_gui.panels.batch_panel import BatchPanel
from deblur_gui.panels.export_dialog import ExportDialog
from deblur_gui.panels.image_panel import ImagePanel
from deblur_gui.panels.psf_designer import PsfDesigner
from deblur_gui.panels.solver_panel import SolverPanel
from deblur_gui.panels.star_panel import StarPanel
from deblur_gui.panels.start_page import StartPage

PARTS_OF_QT = (QLineEdit, QTabBar, QAbstractItemView)


@pytest.mark.parametrize(
    "make",
    [
        *(StartPage, ImagePanel, PsfDesigner, SolverPanel, StarPanel, BatchPanel),
        lambda: ExportDialog({}, Path(), "", None),
    ],
)
def test_controls_have_a_name_a_tooltip_and_a_tab_stop(shown, make):
    panel = shown(make())
    controls = [
        each
        for kind in (QAbstractButton, QComboBox, QLineEdit)
        for each in panel.findChildren(kind)
        if not isinstance(each.parent(), PARTS_OF_QT)
    ]
    assert controls
    for each in controls:
        name = each.accessibleName() or each.text()
        assert name
        assert each.toolTip() or each.parent().toolTip(), name
        assert each.focusPolicy() & Qt.FocusPolicy.TabFocus, name

"""The compact controls in the bars around viewers and plots."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QFrame, QHBoxLayout, QSpinBox, QToolButton, QWidget

from deblur_gui.widgets.fields import Choice
from deblur_gui.widgets.notice import plain_tooltip
from deblur_gui.widgets.theme import AnyWidget, set_role


def bar(*items: QWidget | None, parent: QWidget | None = None) -> QHBoxLayout:
    """A row of controls; None is a stretch."""
    layout = QHBoxLayout() if parent is None else QHBoxLayout(parent)
    layout.setContentsMargins(8, 4, 8, 2)
    layout.setSpacing(5)
    for item in items:
        if item is None:
            layout.addStretch(1)
        else:
            layout.addWidget(item)
    return layout


def explained(control: AnyWidget, name: str, tooltip: str) -> AnyWidget:
    control.setAccessibleName(name)
    control.setToolTip(plain_tooltip(tooltip))
    return control


def choice(options: Iterable[tuple[str, Any]], name: str, tooltip: str) -> Choice:
    """As wide as its longest entry if there is room, and narrower if not."""
    made = explained(Choice(options), name, tooltip)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    made.setMinimumContentsLength(0)
    made.setMinimumWidth(56)
    made.setMaximumWidth(220)
    return made


def toggle(text: str, tooltip: str, checked: bool = False) -> QToolButton:
    made = explained(QToolButton(), text, tooltip)
    made.setText(text)
    made.setCheckable(True)
    made.setChecked(checked)
    return made


def spin(
    name: str, tooltip: str, low: int, high: int, prefix: str = "", unit: str = ""
) -> QSpinBox:
    made = explained(QSpinBox(), name, tooltip)
    made.setRange(low, high)
    made.setPrefix(prefix)
    made.setSuffix(unit)
    return made


def action_button(action: QAction) -> QToolButton:
    made = QToolButton()
    made.setDefaultAction(action)
    made.setAccessibleName(action.iconText())
    return made


def rule() -> QFrame:
    made = set_role(QFrame(), "rule")
    made.setFixedHeight(1)
    return made

"""The small controls and the row layout that all panels share."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPaintEvent, QStandardItem, QStandardItemModel, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLayout,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from deblur_gui.widgets import theme
from deblur_gui.widgets.notice import plain_label, plain_tooltip

_LABEL_LETTERS = 13


def column(parent: QWidget | None, *widgets: QWidget, margin: int = 0) -> QVBoxLayout:
    layout = QVBoxLayout() if parent is None else QVBoxLayout(parent)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(6)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def button(text: str, tooltip: str) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(plain_tooltip(tooltip))
    made.setAutoDefault(False)
    return made


def order_tabs(panel: QWidget) -> None:
    """Make Tab follow the layout. Qt would follow the order in which the controls were made."""
    for first, second in pairwise(_controls(panel.layout())):
        QWidget.setTabOrder(first, second)


def _controls(layout: QLayout | None) -> Iterator[QWidget]:
    # Not by `itemAt`: PySide's wrappers of layout items outlive the items, and later crash it.
    owner = layout.parentWidget() if layout else None
    if layout is None or owner is None:
        return
    members = [each for each in owner.children() if isinstance(each, QWidget)]
    places: dict[int, QWidget | QLayout] = {layout.indexOf(each): each for each in members}
    places |= {
        layout.indexOf(each): each for each in layout.children() if isinstance(each, QLayout)
    }
    for member in (places[index] for index in sorted(places) if index >= 0):
        if isinstance(member, QLayout):
            yield from _controls(member)
        elif member.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield member
        else:
            yield from _controls(member.layout())


class Rows(QWidget):
    """Labelled controls. Labels have one width, so separate groups in a column line up."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setHorizontalSpacing(6)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add_row(self, title: str, control: QWidget, tooltip: str) -> None:
        control.setToolTip(plain_tooltip(tooltip))
        control.setAccessibleName(title)
        label = plain_label(title)
        label.setWordWrap(True)
        label.setFixedWidth(_LABEL_LETTERS * self.fontMetrics().horizontalAdvance("n"))
        label.setToolTip(control.toolTip())
        label.setBuddy(control)
        label.setMinimumHeight(control.sizeHint().height())  # centres it beside any control
        self._layout.addRow(label, control)

    def add_wide(self, control: QWidget, tooltip: str = "") -> None:
        control.setToolTip(plain_tooltip(tooltip))
        self._layout.addRow(control)

    def show_row(self, control: QWidget, shown: bool) -> None:
        self._layout.setRowVisible(control, shown)


class Choice(QComboBox):
    """A drop-down list of values. The wheel passes over it and scrolls the column."""

    value_changed = Signal()  # by the user only

    def __init__(self, options: Iterable[tuple[str, Any]] = ()) -> None:
        super().__init__()
        self._values: list[Any] = []  # kept here because Qt's item data would change their types
        self._items: list[QStandardItem] = []  # PySide knows when those that it made are deleted
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.activated.connect(self.value_changed)
        self.set_options(options)

    def set_options(self, options: Iterable[tuple[str, Any]]) -> None:
        self.clear()
        self._values, self._items = [], []
        for title, value in options:
            self._items.append(QStandardItem(title))
            cast(QStandardItemModel, self.model()).appendRow(self._items[-1])
            self._values.append(value)

    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def set_value(self, value: Any) -> None:
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def set_title(self, value: Any, title: str) -> None:
        if value in self._values:
            self.setItemText(self._values.index(value), title)

    def set_objections(self, reasons: Mapping[Any, str | None]) -> None:
        """Grey out each value that has a reason, which becomes its tooltip."""
        for item, value in zip(self._items, self._values, strict=True):
            reason = reasons.get(value) or ""
            item.setEnabled(not reason)
            item.setToolTip(plain_tooltip(reason))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def paintEvent(self, event: QPaintEvent) -> None:
        """As Qt does it, but a long title ends in dots rather than in half a letter."""
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        combo, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        room = self.style().subControlRect(combo, option, field, self).width()
        elided = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideRight, room
        )
        option.currentText = elided
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(combo, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Fold(QWidget):
    """A heading that shows and hides its content."""

    def __init__(self, title: str, *content: QWidget) -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setText(title)
        self.heading.setToolTip(f"Show or hide: {title.lower()}.")
        self.heading.setCheckable(True)
        self.heading.setStyleSheet(
            "QToolButton:checked:!hover { background: transparent; }QToolButton { padding: 1px 0; }"
        )
        self.heading.setAutoRaise(True)
        self.heading.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.toggled.connect(self._show_content)
        self._content = QWidget()
        self.body = column(self._content, *content)
        self.body.setSpacing(4)
        column(self, self.heading, self._content).setSpacing(2)
        self._show_content(False)

    def _show_content(self, shown: bool) -> None:
        theme.set_icon(self.heading, "chevron-down" if shown else "chevron-right", "muted")
        self._content.setVisible(shown)


class PathField(QWidget):
    """A path that can be typed, pasted or browsed for. Empty means none."""

    value_changed = Signal()  # by the user only

    def __init__(self, caption: str, *, folder: bool = False, placeholder: str = "none") -> None:
        super().__init__()
        self.start_folder: Path | None = None
        self._caption, self._folder = caption, folder
        self._value: str | None = None
        self.edit = QLineEdit()
        self.edit.setPlaceholderText(placeholder)
        self.edit.setClearButtonEnabled(True)
        self.edit.setAccessibleName(caption)
        self.edit.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.edit.editingFinished.connect(self._read_text)
        self.edit.textEdited.connect(self._notice_clearing)
        self.browse_button = QToolButton()
        theme.set_icon(self.browse_button, "folder-open-outline")
        self.browse_button.setToolTip(plain_tooltip(f"{caption}."))
        self.browse_button.setAccessibleName(caption)
        self.browse_button.clicked.connect(self.browse)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.edit, 1)
        layout.addWidget(self.browse_button)
        self.setFocusProxy(self.edit)

    def value(self) -> str | None:
        return self._value

    def set_value(self, path: str | Path | None) -> None:
        text = None if path is None else str(path)
        if text != self._value:
            self._value = text
            self.edit.setText(text or "")

    def browse(self) -> None:
        start = self._value or str(self.start_folder or "")
        if self._folder:
            chosen = QFileDialog.getExistingDirectory(self, self._caption, start)
        else:
            chosen, _ = QFileDialog.getOpenFileName(self, self._caption, start)
        if chosen:
            self.edit.setText(chosen)
            self._read_text()

    def _notice_clearing(self, text: str) -> None:
        if not text:
            self._read_text()

    def _read_text(self) -> None:
        text = self.edit.text().strip()
        if text == "~" or text.startswith(("~/", "~\\")):
            text = str(Path.home() / text[2:])
        if (text or None) != self._value:
            self._value = text or None
            self.value_changed.emit()

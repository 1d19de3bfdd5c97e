"""A field for a number of any size. A spin box would round 1e-8 to zero."""

import math
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QLocale, QPointF, Qt, Signal
from PySide6.QtGui import (
    QAction,
    QFontMetrics,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
)
from PySide6.QtWidgets import QLineEdit, QMenu, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.wording import exact_text, label_of, rounded_text, title_of
from solvers.errors import InputError
from solvers.parameters import Parameter

_ARROW_WIDTH = 18


class NumberField(QLineEdit):
    """Takes a number or one of the parameter's words; left empty, it means "auto" where that fits.

    Every valid keystroke counts at once, so a shortcut pressed in mid-edit uses what is on screen.
    While the text is invalid the value is the one from before the edit.
    """

    value_changed = Signal()
    problem_changed = Signal(str)

    def __init__(self, parameter: Parameter, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._parameter = parameter
        self._value = self._before_edit = parameter.default
        self._estimate: Any = None
        self._problem = ""
        self._may_be_auto = parameter.optional or "auto" in parameter.choices
        self._unit = parameter.unit.removeprefix("data ")
        self._words = QMenu(self)
        for word in parameter.choices:
            self._words.addAction(title_of(word)).setData(word)
        self._words.triggered.connect(self._take_word)
        self._arrow_width = _ARROW_WIDTH if parameter.choices else 0
        unit_width = QFontMetrics(self.font()).horizontalAdvance(self._unit)
        self.setTextMargins(0, 0, unit_width + self._arrow_width, 0)
        self.setMinimumWidth(60)
        self.textEdited.connect(self._read_text)
        self.editingFinished.connect(self._finish_edit)
        self._show_value()

    def value(self) -> Any:
        return self._value

    def set_value(self, value: Any) -> None:
        # The field's own edit comes back this way, and must not disturb the typing.
        if value != self._value:
            self._value = self._before_edit = value
            self._show_value()
            self._clear_problem()

    def set_estimate(self, estimate: Any) -> None:
        """What "auto" came to. It shows, dimmed, while the field is empty."""
        self._estimate = estimate
        self._show_placeholder()

    def _show_value(self) -> None:
        if self._value in (None, "auto"):
            self.setText("")
        else:
            self.setText(self._value if isinstance(self._value, str) else exact_text(self._value))
        self.setCursorPosition(0)
        self._show_placeholder()

    def _show_placeholder(self) -> None:
        estimate = "" if self._estimate is None else f": {rounded_text(self._estimate)}"
        self.setPlaceholderText(f"auto{estimate}" if self._may_be_auto else "")

    def _read_text(self) -> None:
        text = self.text().strip().replace("−", "-").replace(QLocale().decimalPoint(), ".")
        try:
            value = self._parameter.convert(text or ("auto" if self._may_be_auto else ""))
        except InputError as error:
            name, label = self._parameter.name, label_of(self._parameter)
            value, self._problem = self._before_edit, str(error).replace(name, label, 1)
            theme.set_role(self, "error")
        else:
            self._clear_problem()
        if value != self._value:
            self._value = value
            self.value_changed.emit()

    def _clear_problem(self) -> None:
        self._problem = ""
        theme.set_role(self, "")
        self.problem_changed.emit("")

    def _finish_edit(self) -> None:
        if self._problem:
            kept = self._value if self._value is not None else "auto"
            self.problem_changed.emit(f"{self._problem} It stays at {rounded_text(kept, 6)}.")
        else:
            self._before_edit = self._value
            self._show_value()

    def _enter(self, text: str) -> None:
        self.setText(text)
        self._read_text()
        self._finish_edit()

    def _take_word(self, action: QAction) -> None:
        self._enter(action.data())

    def _step(self, direction: int) -> None:
        start = (
            self._estimate if self._value is None or isinstance(self._value, str) else self._value
        )
        if start is None or isinstance(start, str):
            return
        # A step changes the second digit, whatever the size of the number.
        size = 10.0 ** (math.floor(math.log10(abs(start))) - 1) if start else 1.0
        if self._parameter.unit in ("°", "degrees") or self._parameter.kind is int:
            size = max(size, 1)
        stepped = float(f"{(round(start / size) + direction) * size:.12g}")
        if self._parameter.low is not None:
            stepped = max(stepped, self._parameter.low)
        if self._parameter.high is not None:
            stepped = min(stepped, self._parameter.high)
        self._enter(exact_text(stepped))

    def _offer_words(self) -> None:
        self._words.popup(self.mapToGlobal(self.rect().bottomLeft()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        with_alt = event.modifiers() & Qt.KeyboardModifier.AltModifier
        if event.key() == Qt.Key.Key_Down and with_alt and self._parameter.choices:
            self._offer_words()
        elif event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self._step(1 if event.key() == Qt.Key.Key_Up else -1)
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._arrow_width and event.position().x() >= self.width() - self._arrow_width:
            self._offer_words()
        else:
            super().mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            painter.setPen(self.palette().placeholderText().color())
            room = self.rect().adjusted(0, 0, -max(self._arrow_width, 6), 0)
            painter.drawText(
                room, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, self._unit
            )
            if self._arrow_width:
                x, y = self.width() - _ARROW_WIDTH / 2 - 1, self.height() / 2
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(painter.pen().color(), 1.4))
                painter.drawPolyline(
                    [QPointF(x - 3.5, y - 2), QPointF(x, y + 2), QPointF(x + 3.5, y - 2)]
                )


class PercentField(NumberField):
    """Its value is a fraction."""

    def __init__(self, parameter: Parameter) -> None:
        default = _percent(parameter.default)
        super().__init__(replace(parameter, default=default, low=0, high=100, unit="%"))

    def value(self) -> float:
        return round(super().value() / 100, 14)

    def set_value(self, value: float) -> None:
        super().set_value(_percent(value))


def _percent(fraction: float) -> float:
    return round(100 * fraction, 12)

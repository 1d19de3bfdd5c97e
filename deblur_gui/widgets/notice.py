"""Messages shown in place, and labels and tooltips that never interpret their text."""

import html
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from deblur_gui.widgets import theme

Kind = Literal["error", "warning", "info", "good"]


def plain_tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is rich text, so escape it and say that it is."""
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""


def plain_label(text: str = "", wrap: bool = False) -> QLabel:
    label = QLabel()
    _make_plain(label, wrap)
    label.setText(text)
    return label


def muted_label(text: str = "", wrap: bool = True) -> QLabel:
    return theme.set_role(plain_label(text, wrap), "muted")


def _make_plain(label: QLabel, wrap: bool) -> None:
    label.setTextFormat(Qt.TextFormat.PlainText)
    if wrap:
        label.setWordWrap(True)
        # One long word, such as a path, must not widen the column.
        policy = label.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        label.setSizePolicy(policy)


class Notice(QLabel):
    """A sentence beside whatever caused it. It takes no room while there is nothing to say."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.kind: Kind = "info"
        _make_plain(self, wrap=True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setIndent(0)  # its padding is in style.qss
        self.hide()

    def show_message(self, text: str, kind: Kind = "error") -> None:
        self.kind = kind
        self.setText(text)
        self.setVisible(bool(text))
        self.update()

    def clear(self) -> None:
        self.show_message("", "info")

    def paintEvent(self, event: QPaintEvent) -> None:
        colour = theme.colour("accent" if self.kind == "info" else self.kind)
        with QPainter(self) as painter:
            painter.fillRect(0, 0, 3, self.height(), colour)
            colour.setAlpha(28)
            painter.fillRect(self.rect(), colour)
        super().paintEvent(event)

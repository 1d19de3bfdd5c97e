"""The dark and light looks: colours by name, run colours, icons and the style sheet."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSize, Qt, Signal, Slot
from PySide6.QtGui import QAction, QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtWidgets import QAbstractButton, QApplication, QLayout, QWidget

THEMES = ("dark", "light")
Ink = int | str  # a run's colour by number, or any other by name
AnyWidget = TypeVar("AnyWidget", bound=QWidget)

_FOLDER = Path(str(resources.files("deblur_gui.resources"))) / "themes"
_Role = QPalette.ColorRole
_PALETTE = {
    "panel": (_Role.Window,),
    "field": (_Role.Base,),
    "window": (_Role.AlternateBase, _Role.Dark, _Role.Shadow),
    "raised": (_Role.Button, _Role.ToolTipBase, _Role.Midlight),
    "hover": (_Role.Light,),
    "border": (_Role.Mid,),
    "text": (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText),
    "muted": (_Role.PlaceholderText,),
    "accent": (_Role.Highlight, _Role.Link, _Role.Accent),
    "on_accent": (_Role.HighlightedText,),
}


class _Events(QObject):
    changed = Signal()
    theme = THEMES[0]


events = _Events()


def current() -> str:
    return events.theme


@cache
def _colours(theme: str) -> dict[str, Any]:
    return json.loads((_FOLDER / f"{theme}.json").read_text(encoding="utf-8"))


def colour(name: str, theme: str | None = None) -> QColor:
    """A colour named in resources/themes, from the current theme unless another is given."""
    return QColor(_colours(theme or current())[name])


def run_colour(index: int, theme: str | None = None) -> QColor:
    """The first six follow Okabe and Ito's colour-blind-safe set."""
    colours = _colours(theme or current())["runs"]
    return QColor(colours[index % len(colours)])


def ink(which: Ink, theme: str | None = None) -> str:
    """As "#rrggbb"."""
    return (run_colour(which, theme) if isinstance(which, int) else colour(which, theme)).name()


def apply_theme(theme: str) -> None:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if theme == current() and application.styleSheet():
        return
    events.theme = theme
    palette = QPalette()
    for name, roles in _PALETTE.items():
        for role in roles:
            palette.setColor(role, colour(name))
    for role in _PALETTE["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, colour("disabled"))
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setPalette(palette)
    sheet = Template((_FOLDER / "style.qss").read_text(encoding="utf-8"))
    application.setStyleSheet(sheet.safe_substitute(_colours(theme), folder=_FOLDER.as_posix()))
    events.changed.emit()


@contextmanager
def styled_afterwards(window: QWidget) -> Iterator[None]:
    """For building many widgets. Qt would style each one again whenever an ancestor is added."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    sheet = application.styleSheet()
    application.setStyleSheet("")
    try:
        yield
    finally:
        application.setStyleSheet(sheet)
    # Qt styles them in no fixed order, and the layouts keep sizes that they measured halfway.
    for widget in window.findChildren(QWidget):
        widget.updateGeometry()
    for layout in window.findChildren(QLayout):
        layout.invalidate()


def set_role(widget: AnyWidget, role: str) -> AnyWidget:
    """Give a widget one of the looks in style.qss, such as "muted" or "primary"."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
    return widget


def icon(name: str, tint: str = "text") -> QIcon:
    """A Material Design icon, such as "folder-open-outline", in a colour of the current theme."""
    return _icon(name, tint, current())


@cache
def _icon(name: str, tint: str, theme: str) -> QIcon:
    import qtawesome  # loads its fonts, which the first paint need not wait for

    drawn = QIcon()
    for mode, shade in ((QIcon.Mode.Normal, tint), (QIcon.Mode.Disabled, "disabled")):
        glyph = qtawesome.icon(f"mdi6.{name}", color=colour(shade, theme))
        for side in (16, 18, 32, 36, 64):
            drawn.addPixmap(glyph.pixmap(QSize(side, side)), mode)
    return drawn


@cache
def dot(shade: str) -> QIcon:
    """The mark before a run's name, in a colour given as "#rrggbb"."""
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(shade))
        painter.drawEllipse(7, 7, 34, 34)
    drawn = QIcon(pixmap)
    drawn.addPixmap(pixmap, QIcon.Mode.Selected)
    return drawn


def set_icon(target: QAbstractButton | QAction, name: str, tint: str = "text") -> None:
    """Set an icon that follows changes of theme."""
    follower = target.findChild(_IconFollower) or _IconFollower(target)
    follower.wanted = (name, tint)
    follower.refresh()


class _IconFollower(QObject):
    def __init__(self, target: QObject) -> None:
        super().__init__(target)
        self.wanted = ("", "")
        events.changed.connect(self.refresh)

    @Slot()
    def refresh(self) -> None:
        target = self.parent()
        assert isinstance(target, QAbstractButton | QAction)
        target.setIcon(icon(*self.wanted))

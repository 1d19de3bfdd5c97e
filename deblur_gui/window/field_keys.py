"""Keeps the window's shortcuts working while a text field has the focus.

On Linux such a field takes Ctrl+E, Ctrl+K and others for Emacs's editing keys.
"""

from PySide6.QtCore import QEvent, QObject, Slot
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QWidget

from deblur_gui.window.actions import Actions

_ALSO_OF_A_FIELD = ("undo", "redo", "remove", "stop", "stop_one")


class FieldKeys(QObject):
    def __init__(self, window: QWidget, commands: Actions) -> None:
        super().__init__(window)
        self._window = window
        actions = (action for name, action in commands.items() if name not in _ALSO_OF_A_FIELD)
        self._keys = [keys for action in actions for keys in action.shortcuts()]
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._watch)

    @Slot(QWidget, QWidget)
    def _watch(self, before: QWidget | None, now: QWidget | None) -> None:
        if isinstance(now, QLineEdit | QAbstractSpinBox) and now.window() is self._window:
            now.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        return (
            event.type() == QEvent.Type.ShortcutOverride
            and isinstance(event, QKeyEvent)
            and QKeySequence(event.keyCombination()) in self._keys
        )

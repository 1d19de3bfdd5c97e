"""Background work that is done only while somebody can see its result."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from deblur_gui.workers.tasks import Task

_REST_MS = 400


class LazyTask(QObject):
    """The newest request runs once the widget is visible.

    Running solvers send new images many times a second. Resting after each measurement leaves
    the cores to them.
    """

    done = Signal(object)
    failed = Signal(str)

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self._waiting: Callable[[], Any] | None = None
        self._task = Task(self)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._task.done.connect(self.done)
        self._task.failed.connect(self.failed)
        self._task.busy_changed.connect(self._take_rest)
        self._rest.timeout.connect(self._start)
        widget.installEventFilter(self)

    def request(self, function: Callable[..., Any], *args: Any, at_once: bool = False) -> None:
        """`at_once` is for what the user asked for: it drops other work and does not wait."""
        if at_once:
            self.cancel()
        self._waiting = partial(function, *args)
        if at_once or not (self._task.busy or self._rest.isActive()):
            self._start()

    def cancel(self) -> None:
        self._waiting = None
        self._rest.stop()
        self._task.cancel()

    def _start(self) -> None:
        widget = self.parent()
        if self._waiting is not None and isinstance(widget, QWidget) and widget.isVisible():
            function, self._waiting = self._waiting, None
            self._task.request(function)

    def _take_rest(self, busy: bool) -> None:
        if not busy:
            self._rest.start()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show:
            self._start()
        return False

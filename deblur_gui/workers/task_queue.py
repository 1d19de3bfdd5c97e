"""Work that must not be overtaken, such as saving: each piece runs, in the order given."""

from collections import deque
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.workers.tasks import Task


class TaskQueue(QObject):
    failed = Signal(str)
    finished = Signal()  # nothing is left to do

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._queue: deque[tuple[Callable[[], Any], Callable[[Any], None]]] = deque()
        self._task = Task(self)
        self._task.done.connect(self._succeed)
        self._task.failed.connect(self._fail)

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    def add(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """`then` gets the result, on the GUI thread, if the work succeeds."""
        self._queue.append((work, then))
        if len(self._queue) == 1:
            self._task.request(work)

    @Slot(object)
    def _succeed(self, value: Any) -> None:
        self._advance()(value)
        self._announce()

    @Slot(str)
    def _fail(self, message: str) -> None:
        self._advance()
        self.failed.emit(message)
        self._announce()

    def _advance(self) -> Callable[[Any], None]:
        _, then = self._queue.popleft()
        if self._queue:
            self._task.request(self._queue[0][0])
        return then

    def _announce(self) -> None:
        if not self._queue:
            self.finished.emit()

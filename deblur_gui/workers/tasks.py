"""Run functions off the GUI thread, and get their results back on it."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QThread, Signal, Slot

from solvers.errors import Cancelled, InputError

_log = logging.getLogger(__name__)

_STACK_BYTES = 16 * 2**20  # macOS gives a thread 512 kB, too little for numba's compiler
# Destroying a running QThread aborts the process, so threads belong here and not to a widget.
_live: set["Worker"] = set()
# The last to end is held until the next does, so that none is destroyed inside its own slot.
# `deleteLater` on an object without a parent can crash PySide.
_retired: list["Worker"] = []


def explain(error: BaseException) -> str:
    """One sentence for the user. Anything unforeseen also goes to the log, with its traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, Cancelled):
        return "Stopped before there was a result."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    _log.error("Unexpected failure", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"


class Worker(QThread):
    """Calls one function. `ended` arrives on the GUI thread, once the thread is gone."""

    ended = Signal(object)

    def __init__(
        self, function: Callable[[], Any], interrupt: Callable[[], None] | None = None
    ) -> None:
        super().__init__()
        self._function: Callable[[], Any] | None = function
        self._interrupt = interrupt
        self.value: Any = None
        self.error: str | None = None
        self.setStackSize(_STACK_BYTES)
        self.finished.connect(self._retire)

    def launch(self, priority: QThread.Priority = QThread.Priority.InheritPriority) -> None:
        _live.add(self)
        self.start(priority)

    def interrupt(self) -> None:
        if self._interrupt is not None:
            self._interrupt()

    def run(self) -> None:
        assert self._function is not None
        try:
            self.value = self._function()
        except Exception as error:
            self.error = explain(error)

    @Slot()
    def _retire(self) -> None:
        self.wait()
        if self in _live:
            _live.discard(self)
            self.ended.emit(self)
        self._function = self._interrupt = self.value = None
        _retired[:] = [self]


class Task(QObject):
    """A lane for background work in which the newest request wins.

    One function runs at a time. A request made meanwhile waits, and replaces any other that was
    waiting. The overtaken result is dropped, unless `keep_overtaken` is set: that suits a drag,
    where a slightly old picture is better than none.
    """

    done = Signal(object)
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject, *, keep_overtaken: bool = False) -> None:
        super().__init__(parent)
        self._keep_overtaken = keep_overtaken
        self._running: Worker | None = None
        self._waiting: tuple[Callable[[], Any], Callable[[], None] | None] | None = None
        self._wanted = False

    @property
    def busy(self) -> bool:
        return self._running is not None

    def request(
        self,
        function: Callable[..., Any],
        /,
        *args: Any,
        interrupt: Callable[[], None] | None = None,
        **kwargs: Any,
    ) -> None:
        """Call `function(*args, **kwargs)`, which must touch no widget.

        `interrupt` is called if the work is overtaken or cancelled, or the application closes.
        """
        if not self._keep_overtaken:
            self.cancel()
        self._waiting = (partial(function, *args, **kwargs), interrupt)
        if self._running is None:
            self._start_waiting()
            self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Drop what is waiting, and the result of what is running."""
        self._waiting = None
        self._wanted = False
        if self._running is not None:
            self._running.interrupt()

    def _start_waiting(self) -> None:
        assert self._waiting is not None
        self._running, self._waiting = Worker(*self._waiting), None
        self._wanted = True
        self._running.ended.connect(self._deliver)
        self._running.launch()

    @Slot(object)
    def _deliver(self, worker: Worker) -> None:
        wanted, self._running = self._wanted, None
        if self._waiting is not None:
            self._start_waiting()
        else:
            self.busy_changed.emit(False)
        if wanted and worker.error is not None:
            self.failed.emit(worker.error)
        elif wanted:
            self.done.emit(worker.value)


def working() -> bool:
    """Whether any worker has yet to deliver."""
    return bool(_live)


def join_all() -> None:
    """At shutdown: interrupt every worker, wait for it, and deliver nothing more."""
    workers = list(_live)
    _live.clear()
    for worker in workers:
        worker.interrupt()
    for worker in workers:
        worker.wait()

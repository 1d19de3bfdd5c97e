"""The pool that gives each run a thread, within the machine's cores and memory."""

import gc
import math
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject, QThread, QTimer, Signal, Slot

from deblur_gui.files.frame import Frame
from deblur_gui.workers.cores import Cores, SharingControl
from deblur_gui.workers.tasks import Worker
from deblur_gui.workspace.pipeline import bytes_needed
from deblur_gui.workspace.session.runs import Run, State
from solvers.compute.memory import free_memory
from solvers.errors import InputError

# With fewer pixels than this for each, more threads do not make one run faster.
_PIXELS_PER_THREAD = 250_000
_MEMORY_SHARE = 0.8
# Each look redraws the plots, which takes time from the runs. So a long run gets fewer.
_POLL_MILLISECONDS, _SLOWEST_POLL, _SLOWING = 250, 1500, 1.2
_WORTH_COLLECTING = 2**28


@dataclass
class _Ticket:
    frame: Frame
    control: SharingControl
    memory: int
    worker: Worker | None = None  # None while it waits for memory


class RunPool(QObject):
    """Runs publish into their `Run`; `progressed` says when it is worth looking."""

    progressed = Signal()
    ended = Signal(object)

    def __init__(self, parent: QObject, cores: int, memory: int | None = None) -> None:
        super().__init__(parent)
        self.memory = memory  # bytes for all the runs; None for most of what is free
        self.cores = Cores(cores)
        self._tickets: dict[Run, _Ticket] = {}
        self._free = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._look)

    @Slot()
    def _look(self) -> None:
        self._timer.setInterval(min(round(_SLOWING * self._timer.interval()), _SLOWEST_POLL))
        self.progressed.emit()

    @property
    def runs(self) -> list[Run]:
        return list(self._tickets)

    @property
    def _room(self) -> int:
        return min(self.memory or self._free, self._free)

    def start(self, run: Run, frame: Frame) -> None:
        shape = frame.shape if run.region is None else frame.pixels[0][run.region].shape
        # The frame alone decides, not the number of runs, so that all times can be compared.
        threads = min(self.cores.count, max(1, shape[0] * shape[1] // _PIXELS_PER_THREAD))
        try:
            memory = (
                bytes_needed(frame, run.recipe, run.psf)
                * math.prod(shape)
                // math.prod(frame.shape)
            )
        except InputError:
            memory = 0  # the run itself will say what is wrong
        if not self._tickets:
            self._free = int(_MEMORY_SHARE * free_memory())
        self._tickets[run] = _Ticket(frame, SharingControl(self.cores, threads), memory)
        self._admit()
        self._timer.start(_POLL_MILLISECONDS)

    def pause(self, run: Run) -> None:
        if run.state in (State.RUNNING, State.WAITING) and run in self._tickets:
            self._tickets[run].control.pause()
            run.state = State.PAUSED

    def resume(self, run: Run) -> None:
        if run.state is State.PAUSED:
            ticket = self._tickets[run]
            ticket.control.resume()
            run.state = State.WAITING if ticket.worker is None else State.RUNNING

    def stop(self, run: Run) -> None:
        if run in self._tickets:
            ticket = self._tickets[run]
            ticket.control.cancel()
            run.state = State.STOPPING
            if ticket.worker is None:
                self._launch(run, ticket)  # it ends at once, and by the usual path

    def _admit(self) -> None:
        used = sum(ticket.memory for ticket in self._tickets.values() if ticket.worker is not None)
        for run, ticket in self._tickets.items():
            if ticket.worker is None and (not used or used + ticket.memory <= self._room):
                used += ticket.memory
                self._launch(run, ticket)

    def _launch(self, run: Run, ticket: _Ticket) -> None:
        if run.state is State.WAITING:
            run.state = State.RUNNING
        ticket.worker = Worker(partial(_execute, run, ticket, self._room), ticket.control.cancel)
        ticket.worker.ended.connect(self._retire)
        ticket.worker.launch(QThread.Priority.LowPriority)

    @Slot(object)
    def _retire(self, worker: Worker) -> None:
        run = next(run for run, ticket in self._tickets.items() if ticket.worker is worker)
        ticket = self._tickets.pop(run)
        run.was_stopped = ticket.control.cancelled
        run.error, run.state = None if run.was_stopped else worker.error, State.ENDED
        if ticket.memory > _WORTH_COLLECTING:
            gc.collect()  # cycles may hold the solver's arrays, and the next run needs the room
        self._admit()
        if not self._tickets:
            self._timer.stop()
        self.ended.emit(run)


def _execute(run: Run, ticket: _Ticket, room: int) -> None:
    with ticket.control.sharing_cores():
        run.execute(ticket.frame, ticket.control, ticket.control.threads, room)

"""Share the cores between runs, so that each is timed as if it ran alone."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from solvers.run.control import Control

# Long beside the cost of refilling the caches, and short enough that all runs visibly advance.
_TIME_SLICE_SECONDS = 0.1


class Cores:
    """Hands out cores in the order in which they were asked for."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.busy = 0
        self._queue: deque[SharingControl] = deque()
        self._changed = threading.Condition()

    @property
    def wanted(self) -> bool:
        return bool(self._queue)

    def take(self, control: "SharingControl") -> bool:
        """Wait for `control.threads` cores. False if the run is paused or cancelled first."""

        def served() -> bool:
            fits = self.busy + control.threads <= self.count or not self.busy
            return self._queue[0] is control and fits

        with self._changed:
            self._queue.append(control)
            self._changed.wait_for(lambda: control.cancelled or control.paused or served())
            taken = served()
            self._queue.remove(control)
            self.busy += control.threads if taken else 0
            self._changed.notify_all()
        return taken

    def give_back(self, control: "SharingControl") -> None:
        with self._changed:
            self.busy -= control.threads
            self._changed.notify_all()

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()


class SharingControl(Control):
    """Steps aside at a checkpoint when others are waiting, and waits off the clock."""

    def __init__(self, cores: Cores, threads: int) -> None:
        super().__init__()
        self.threads = threads
        self._cores = cores
        self._slice_began: float | None = None

    @contextmanager
    def sharing_cores(self) -> Iterator[None]:
        """Surround the run with this, on its own thread."""
        try:
            self.checkpoint()
            yield
        finally:
            self._step_aside()

    def pause(self) -> None:
        super().pause()
        self._cores.wake()

    def cancel(self) -> None:
        super().cancel()
        self._cores.wake()

    def checkpoint(self) -> None:
        if self._slice_began is not None:
            due = (
                self._cores.wanted and time.perf_counter() - self._slice_began > _TIME_SLICE_SECONDS
            )
            if due or self.paused or self.cancelled:
                self._step_aside()
        super().checkpoint()
        while self._slice_began is None:
            with self.off_the_clock():
                if self._cores.take(self):
                    self._slice_began = time.perf_counter()
            if self._slice_began is None:
                super().checkpoint()

    def _step_aside(self) -> None:
        if self._slice_began is not None:
            self._slice_began = None
            self._cores.give_back(self)

"""Pausing and cancelling a run from another thread."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from solvers.errors import Cancelled


class Control:
    """A run calls `checkpoint` before every blur application, so inner loops stop promptly too."""

    def __init__(self) -> None:
        self._may_run = threading.Event()
        self._may_run.set()
        self._cancelled = False
        self._idle_seconds = 0.0
        self._on_the_clock = threading.Event()
        self._on_the_clock.set()

    @property
    def paused(self) -> bool:
        return not self._may_run.is_set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled

    def pause(self) -> None:
        self._may_run.clear()
        if self._cancelled:
            self._may_run.set()

    def resume(self) -> None:
        self._may_run.set()

    def cancel(self) -> None:
        self._cancelled = True
        self._may_run.set()

    def checkpoint(self) -> None:
        """Wait while paused; raise `Cancelled` once cancelled."""
        if self.paused:
            with self.off_the_clock():
                self._may_run.wait()
        if self._cancelled:
            raise Cancelled

    def clock(self) -> float:
        """Seconds from an arbitrary origin, not counting time spent off the clock."""
        return time.perf_counter() - self._idle_seconds

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        outermost, start = self._on_the_clock.is_set(), time.perf_counter()
        self._on_the_clock.clear()
        try:
            yield
        finally:
            if outermost:
                self._on_the_clock.set()
                self._idle_seconds += time.perf_counter() - start


class Follower(Control):
    """For work that another thread does for a run. It rests while that run is off the clock."""

    def __init__(self, leader: Control) -> None:
        super().__init__()
        self._leader = leader

    def checkpoint(self) -> None:
        with self.off_the_clock():
            self._leader._on_the_clock.wait()
        super().checkpoint()

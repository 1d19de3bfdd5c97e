"""Fits the catalogue on a worker, and decides when that may start unasked."""

import math
import time

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from deblur_gui.panels.star_listing import FitInput
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.catalogue import StarFit, stars_of_frame
from solvers.run.control import Control

_SECONDS_A_MEGAPIXEL = 40.0  # in a crowd
_LONGEST_UNASKED = 15.0  # seconds
_POLL_MILLISECONDS = 250


class _Tiles:
    """The worker counts them here, and the window looks now and then."""

    def __init__(self) -> None:
        self.began = self.latest = time.monotonic()
        self.done = self.total = 0

    def tell(self, doing: str, done: float, total: float | None, detail: str) -> None:
        self.latest, self.total, self.done = time.monotonic(), int(total or 0), int(done)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def seconds_left(self) -> float | None:
        """Tiles end in batches, so the first few say little."""
        if self.done < 3:
            return None
        whole = (self.latest - self.began) * self.total / self.done
        return max(whole - self.seconds, 0)


class Fitting(QObject):
    """A fit outlives a change of settings until the next is ready, since it may have been slow."""

    changed = Signal()  # anything below
    fitted = Signal()  # `result` is another one, or None

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.given: FitInput | None = None
        self.result: tuple[FitInput, StarFit] | None = None
        self.tiles: _Tiles | None = None  # while a fit is under way
        self.problem = ""
        self.stopped = False
        self._wanted = False
        self._threads: int | None = None
        self._task = Task(self)
        self._poll = QTimer(self, interval=_POLL_MILLISECONDS)
        self._task.done.connect(self._take)
        self._task.failed.connect(self._refuse)
        self._poll.timeout.connect(self.changed)

    @property
    def is_current(self) -> bool:
        return self.result is not None and self.result[0] == self.given

    @property
    def can_start(self) -> bool:
        has_psf = self.given is not None and self.given.psf is not None
        return has_psf and self.tiles is None and not self.is_current

    @property
    def seconds(self) -> float:
        """That the fit would take if the frame were crowded."""
        pixels = 0 if self.given is None else math.prod(self.given.frame.shape)
        return _SECONDS_A_MEGAPIXEL * pixels / 1e6

    @property
    def is_slow(self) -> bool:
        return self.seconds > _LONGEST_UNASKED

    @property
    def is_blind(self) -> bool:
        """Such a PSF is for frames without stars, where a fit would list their texture."""
        psf = self.given.psf if self.given else None
        return psf is not None and psf.confidence is not None

    def set_input(self, given: FitInput | None, threads: int | None) -> None:
        self._threads = threads
        if given == self.given:
            return
        self.given, self.problem, self.stopped = given, "", False
        self._end()
        if self.result and not (given and given.has_the_pixels_of(self.result[0])):
            self.result = None
            self.fitted.emit()
        self._start_if_quick()
        self.changed.emit()

    def set_wanted(self, wanted: bool) -> None:
        """A fit that has begun goes on when it is out of sight."""
        self._wanted = wanted
        self._start_if_quick()

    @Slot()
    def start(self) -> None:
        if not self.can_start:
            return
        assert self.given is not None
        self.problem, self.stopped = "", False
        given, control, self.tiles = self.given, Control(), _Tiles()
        work = given.frame, given.recipe, given.psf, self._threads, control, self.tiles.tell
        self._task.request(stars_of_frame, *work, interrupt=control.cancel)
        self._poll.start()
        self.changed.emit()

    @Slot()
    def stop(self) -> None:
        self.stopped = True
        self._end()
        self.changed.emit()

    def _start_if_quick(self) -> None:
        if self._wanted and not (self.is_slow or self.is_blind or self.stopped or self.problem):
            self.start()

    def _end(self) -> None:
        self._task.cancel()
        self._poll.stop()
        self.tiles = None

    @Slot(object)
    def _take(self, fit: StarFit) -> None:
        assert self.given is not None
        self._end()
        self.result = self.given, fit
        self.fitted.emit()
        self.changed.emit()

    @Slot(str)
    def _refuse(self, reason: str) -> None:
        self._end()
        self.problem = reason
        self.changed.emit()

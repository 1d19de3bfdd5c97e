"""Keeps a copy of unsaved work, for the start after a crash."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from deblur_gui.window.document import Document
from deblur_gui.window.recovery import RecoverySlot
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.session.project import Project, save_project

_LOOK_MILLISECONDS = 1000
# Rest this many times as long as a copy took, so that large frames do not keep the disk busy.
_REST_FACTOR = 30
_RUNNING_SECONDS = 60  # between copies of a run that is still going


class Autosave(QObject):
    failed = Signal(str)

    def __init__(
        self, parent: QObject, document: Document, root: Path, project: Callable[[], Project]
    ) -> None:
        super().__init__(parent)
        self._document, self._root, self._project = document, root, project
        self.slot: RecoverySlot | None = None
        self._copied: object = None
        self._began = self._rest_until = 0.0
        self._warned = False
        self._writing = Task(self)
        self._writing.done.connect(self._rest)
        self._writing.failed.connect(self._warn)
        self._timer = QTimer(self, interval=_LOOK_MILLISECONDS)
        self._timer.timeout.connect(self.check)
        self._timer.start()
        self._urgent = False
        document.opened_changed.connect(self._forget)
        document.run_ended.connect(self._hurry)

    @property
    def up_to_date(self) -> bool:
        return self._copied == self._version() and not self._writing.busy

    def _version(self) -> object:
        session = self._document.session
        going = any(run.active for run in session.listed_runs())
        return session.revision, going and time.monotonic() // _RUNNING_SECONDS

    @Slot()
    def check(self) -> None:
        now = time.monotonic()
        if self._writing.busy:
            return
        if not self._document.unsaved:
            self.discard()
        elif not self.up_to_date and (self._urgent or now >= self._rest_until):
            self._urgent = False
            self.slot = self.slot or RecoverySlot.new(self._root)
            self.slot.claim()
            self._copied, self._began = self._version(), now
            project = replace(self._project(), with_iterations=False)
            self._writing.request(save_project, self.slot.path, project)

    @Slot(object)
    def adopt(self, slot: RecoverySlot) -> None:
        """A recovered copy stays until this work is saved or given up."""
        self._writing.cancel()
        self.discard()
        self.slot = slot

    def discard(self) -> None:
        if self.slot is not None:
            self.slot.discard()
        self.slot = None
        self._forget()

    @Slot()
    def _hurry(self) -> None:
        """A result is worth a copy at once, however recent the last one is."""
        self._urgent = True
        self.check()

    @Slot()
    def _forget(self) -> None:
        self._copied, self._rest_until = None, 0.0

    @Slot()
    def _rest(self) -> None:
        now = time.monotonic()
        self._rest_until = now + _REST_FACTOR * (now - self._began)
        if self._urgent:
            self.check()

    @Slot(str)
    def _warn(self, reason: str) -> None:
        self._rest()
        if not self._warned:
            self._warned = True
            self.failed.emit(f"No copy is being kept in case of a crash, so save often. {reason}")

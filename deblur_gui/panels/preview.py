"""The marked region, restored again whenever the PSF, the settings or the region change."""

from PySide6.QtCore import QTimer, Slot
from PySide6.QtGui import QHideEvent, QShowEvent

from deblur_gui.panels.trials import TrialInput, TrialPanel
from deblur_gui.widgets.controls import bar
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.viewer_state import Marks
from deblur_gui.workers.pool import RunPool
from solvers.arrays import Array

_SETTLE_MILLISECONDS = 150


class PreviewPanel(TrialPanel):
    def __init__(self, pool: RunPool, marks: Marks) -> None:
        super().__init__(pool, marks)
        self._observed: Array | None = None
        hint = muted_label(
            "Drag the yellow box, or Shift-drag a new one. That region is restored again whenever "
            "a setting changes."
        )
        layout = column(self, self.grid)
        layout.setSpacing(2)
        layout.insertLayout(0, bar(hint))
        layout.setStretch(1, 1)
        self._delay = QTimer(self, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._delay.timeout.connect(self._restart)
        marks.region_changed.connect(self._schedule)

    def set_subject(self, subject: TrialInput | None) -> None:
        if subject is None:
            self._observed = None
        if subject != self.subject:
            super().set_subject(subject)
            self._schedule()

    def stacks(self) -> list[list[View]]:
        if not self.runs or self._observed is None:
            return [[View("Preview", message="The preview needs a PSF.")]]
        run, residual = self.runs[0], View("Residual")
        if run.latest is not None:
            pyramid = self.pyramids.get(run.latest.residual, None, noise=True)
            residual = View("Residual", pyramid, self.residual_levels)
        observed = View("Observed", self.pyramids.get(self._observed, None), self.levels)
        return [[observed], [self.view_of(run, "Restored")], [residual]]

    def showEvent(self, event: QShowEvent) -> None:
        self._restart()

    def hideEvent(self, event: QHideEvent) -> None:
        self._delay.stop()
        self.try_recipes([])

    @Slot()
    def _schedule(self) -> None:
        if self.isVisible():
            self._delay.start()

    @Slot()
    def _restart(self) -> None:
        subject = self.subject
        if subject is None or subject.psf is None:
            self.try_recipes([])
            return
        planes = slice(None) if subject.plane is None else slice(subject.plane, subject.plane + 1)
        self._observed = subject.frame.pixels[planes, *self.region]
        self.try_recipes([subject.recipe])

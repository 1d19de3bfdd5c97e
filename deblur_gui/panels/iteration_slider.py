"""Go back through the snapshots of the selected run."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt, Signal, Slot
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSlider, QWidget

from deblur_gui.widgets.controls import action_button, bar, explained
from deblur_gui.widgets.notice import muted_label, plain_label, plain_tooltip
from solvers.run.result import Snapshot

_HELP = (
    "Go back through the selected run's iterations, to see how the detail and then the noise "
    "appear."
)
_WHY_NOT = (
    "There are no earlier iterates. A project has them only if File ▸ Keep iterations in the "
    "project was ticked. None are kept for a frame restored in tiles, and only as many as fit in "
    "the snapshot memory set in Preferences."
)


class IterationSlider(QWidget):
    scrubbed = Signal(object)  # a Snapshot, or None for the run's own result

    def __init__(
        self, keep: QAction, errors: QAction, significance: QAction, *more: QWidget
    ) -> None:
        super().__init__()
        self._stops: list[Snapshot] = []
        self._latest: Snapshot | None = None
        self._name, self.reading = plain_label("Iteration"), muted_label(wrap=False)
        self.reading.setMinimumWidth(self.fontMetrics().horizontalAdvance("0000 (result)"))
        self.slider = explained(
            QSlider(Qt.Orientation.Horizontal),
            "Iteration",
            _HELP,
        )
        self.slider.setRange(0, 0)
        self.slider.setPageStep(5)
        self.slider.valueChanged.connect(self._scrub)
        self.keep_button = action_button(keep)
        self.errors_button, self.significance_button = map(action_button, (errors, significance))
        buttons = (self.keep_button, self.errors_button, self.significance_button)
        for each in buttons:
            each.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        layout = bar(self._name, self.slider, self.reading, *buttons, *more, parent=self)
        layout.setContentsMargins(8, 0, 4, 2)
        layout.setSpacing(6)
        layout.setStretchFactor(self.slider, 1)

    def show_run(
        self,
        snapshots: Sequence[Snapshot],
        latest: Snapshot | None,
        viewed: Snapshot | None,
        ended: bool,
    ) -> None:
        shown = viewed or latest
        result = " (result)" if ended and viewed is None else ""
        self.reading.setText(f"{shown.iteration}{result}" if shown else "")
        if self.slider.isSliderDown():
            return  # new snapshots would move the scale under the pointer
        stops = {each.iteration: each for each in (*snapshots, viewed, latest) if each is not None}
        self._stops, self._latest = [stops[iteration] for iteration in sorted(stops)], latest
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(len(stops) - 1, 0))
            self.slider.setValue(sorted(stops).index(shown.iteration) if shown else 0)
        self.slider.setEnabled(len(stops) > 1)
        if len(stops) == 1 and ended:
            self.reading.setText(f"{shown.iteration if shown else 0}; no earlier one was kept")
        self.slider.setToolTip(plain_tooltip(_HELP if len(stops) > 1 else _WHY_NOT))

    @Slot(int)
    def _scrub(self, index: int) -> None:
        chosen = self._stops[index]
        self.scrubbed.emit(None if chosen is self._latest else chosen)

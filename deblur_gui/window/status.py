"""The status bar: the position and the values under the pointer, and the runs' progress."""

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QProgressBar, QSizePolicy

from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.viewer_state import Point
from deblur_gui.widgets.wording import counted, rounded_text
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.session.runs import State
from solvers.exclusions import Exclusion

_GAP = "      "
_HINT = "Drag to pan · wheel to zoom · right-drag for contrast"
_OF_CROPPING = "Drag over the part to keep, adjust its edges, and press Done"
_OF_STARS = " · click a star to measure it"


class Status(QObject):
    def __init__(self, window: Shell, document: Document, bench: Workbench) -> None:
        super().__init__(bar := window.statusBar())
        self._commands, self._preferences = window.commands, window.preferences
        self._commands[window.preferences.sky_frame].setChecked(True)
        self._commands["degrees"].setChecked(window.preferences.in_degrees)
        self._commands.submenus["sky"].triggered.connect(self._keep_coordinates)
        self._document, self._bench = document, bench
        self.readout, self._activity, self._zoom = (muted_label(wrap=False) for _ in range(3))
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.readout.setIndent(6)
        self._zoom.setContentsMargins(8, 0, 8, 0)
        self._progress = QProgressBar(textVisible=False, maximum=1000)
        self._progress.setFixedSize(110, 6)
        bar.addWidget(self.readout, 1)
        for widget in (self._activity, self._progress, self._zoom):
            bar.addPermanentWidget(widget)
        self._progress.hide()
        for signal in (bench.marks.cursor_moved, bench.marks.crop_changed, bench.comparison.shown):
            signal.connect(self._show_readout)
        for signal in (bench.camera.changed, bench.comparison.grid.resized):
            signal.connect(self._show_zoom)
        bench.stars.catalogue.fitting.changed.connect(self.refresh)

    @Slot()
    def refresh(self) -> None:
        runs = self._document.pool.runs
        paused = all(run.state is State.PAUSED for run in runs)
        doing = "Paused" if paused else f"{counted(len(runs), 'run')} under way"
        fractions = [run.fraction for run in runs]
        activities = [doing] if runs else []
        if (tiles := self._bench.stars.catalogue.fitting.tiles) is not None:
            activities.append("Fitting the stars")
            fractions = fractions or ([tiles.done / tiles.total] if tiles.total else [])
        self._activity.setText(" · ".join(activities))
        self._progress.setVisible(bool(fractions))
        if fractions:
            self._progress.setValue(round(1000 * sum(fractions) / len(fractions)))
        self._show_zoom()

    def _coordinates(self) -> tuple[str, bool]:
        return self._commands.sky_frames.checkedAction().data(), self._commands[
            "degrees"
        ].isChecked()

    @Slot()
    def _keep_coordinates(self) -> None:
        frame, in_degrees = self._coordinates()
        self._preferences.store("sky_frame", frame)
        self._preferences.store("in_degrees", int(in_degrees))
        self._show_readout()

    @Slot()
    def _show_zoom(self) -> None:
        viewer = self._bench.comparison.grid.first_viewer
        zoom = self._bench.camera.scale(viewer.size()) * viewer.devicePixelRatioF()
        self._zoom.setText(f"zoom {zoom:.0%}" if self._document.opened else "")

    @Slot()
    def _show_readout(self) -> None:
        opened, cursor = self._document.opened, self._bench.marks.cursor
        if opened is None or cursor is None:
            hint = _HINT if self._bench.is_restore else _HINT + _OF_STARS
            hint = _OF_CROPPING if self._bench.marks.cropping else hint
            self.readout.setText("" if opened is None else hint)
            return
        column, row = round(cursor[0]), round(cursor[1])
        parts = [f"x {column + 1}  y {row + 1}"]
        if opened.sky is not None:
            parts.append(opened.sky.text(*cursor, *self._coordinates()))
        kind = "detail" if self._commands["significance"].isChecked() else "residual"
        for picture, residual in self._bench.comparison.readable():
            if value := _value(picture, cursor):
                sigmas = residual and _value(residual, cursor, digits=2)
                parts.append(
                    f"{picture.title} {value}" + (f" ({kind} {sigmas}σ)" if sigmas else "")
                )
        if opened.excluded is not None and opened.excluded[row, column]:
            parts.insert(1, f"not fitted: {Exclusion(opened.excluded[row, column]).words}")
        self.readout.setText(_GAP.join(filter(None, parts)))


def _value(view: View, place: Point, digits: int = 5) -> str:
    if view.pyramid is None:
        return ""
    values = view.pyramid.planes[:, *view.pyramid.pixel_at(*place)].tolist()
    return ", ".join(rounded_text(value, digits if len(values) == 1 else 3) for value in values)

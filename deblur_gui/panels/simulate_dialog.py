"""Blur the open image with the current PSF and add noise, keeping it as the truth."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QDialog, QGridLayout, QHBoxLayout, QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import button, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label, plain_label
from deblur_gui.widgets.parameter_form import ParameterForm
from deblur_gui.widgets.pictures import Pyramid, render
from deblur_gui.widgets.wording import rounded_text
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.levels import Distribution
from deblur_gui.workspace.samples import simulate
from solvers.arrays import Array
from solvers.measure.quality import relative_error
from solvers.parameters import describe
from solvers.psf.resolved import ResolvedPsf
from solvers.simulate.observe import Degradation

_SIDE = 280
_FIRST_SNR = 30.0
_STRENGTHS = ("level", "snr", "fraction")


@dataclass(frozen=True, eq=False)
class _Simulation:
    frame: Frame
    error: float
    pictures: list[Array]  # the truth and the observed frame, as RGB with the top row first


def _simulate(frame: Frame, psf: ResolvedPsf, values: dict[str, Any]) -> _Simulation:
    made = simulate(frame, psf, Degradation(**values))
    assert made.truth is not None
    shown = slice(3 if made.colour else 1)
    levels = Distribution(made.pixels[shown]).opening_levels(made.white is not None)
    rows, columns = made.shape
    whole, zoom = (-0.5, -0.5, columns - 0.5, rows - 0.5), 2 * _SIDE / max(made.shape)
    pictures = []
    for planes in (made.truth, made.pixels):
        rendering = render(Pyramid(planes[shown]), levels, whole, zoom, (0, 0, 0))
        assert rendering is not None
        pictures.append(np.ascontiguousarray(rendering.rgb[:: 1 if made.top_down else -1]))
    return _Simulation(made, relative_error(made.pixels, made.truth), pictures)


class SimulateDialog(QDialog):
    simulated = Signal(object)  # a Frame with its truth

    def __init__(self, frame: Frame, psf: ResolvedPsf, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Simulate an observation")
        self._frame, self._psf = frame, psf
        self._made: Frame | None = None
        self.form = ParameterForm(
            [dataclasses.replace(each, advanced=False) for each in describe(Degradation)]
        )
        self.form.set_values({"snr": _FIRST_SNR})
        self._values = self.form.values()
        self.notice = Notice()
        self.figures = muted_label()
        self.pictures = [plain_label(), plain_label()]
        self.use_button = button("&Open the result", "Open the blurred image, with its truth.")
        theme.set_role(self.use_button, "primary").setDefault(True)
        self._task = Task(self)
        self._arrange()

        self.form.changed.connect(self._change)
        self.use_button.clicked.connect(self._use)
        self.finished.connect(self._task.cancel)
        self._task.done.connect(self._show)
        self._task.failed.connect(self._refuse)
        self._request()

    def _arrange(self) -> None:
        sharp = "The image's truth" if self._frame.truth is not None else "The open image"
        side = QWidget()
        side.setFixedWidth(290)
        purpose = f"{sharp} is blurred with the current PSF, and kept as the truth of the result."
        column(side, muted_label(purpose), self.form, self.notice).addStretch()
        body = QGridLayout()
        body.setHorizontalSpacing(10)
        body.addWidget(side, 0, 0, 3, 1)
        for place, title in enumerate(("Truth", "Simulated")):
            picture = self.pictures[place]
            picture.setFixedSize(_SIDE, _SIDE)
            picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
            body.addWidget(theme.set_role(plain_label(title), "heading"), 0, place + 1)
            body.addWidget(picture, 1, place + 1)
        body.addWidget(self.figures, 2, 1, 1, 2)
        cancel = button("Cancel", "Close this dialog and change nothing.")
        cancel.clicked.connect(self.reject)
        foot = QHBoxLayout()
        foot.addStretch()
        foot.addWidget(cancel)
        foot.addWidget(self.use_button)
        layout = column(self, margin=12)
        layout.addLayout(body)
        layout.addLayout(foot)
        order_tabs(self)

    def _change(self, values: dict[str, Any]) -> None:
        """There is one strength of noise: the latest way of giving it clears the others."""
        rivals = _STRENGTHS if values["noise"] == "impulse" else _STRENGTHS[:2]
        if values["noise"] != self._values["noise"]:  # each kind has its own meaning for these
            snr = None if values["noise"] == "impulse" else values["snr"] or _FIRST_SNR
            self.form.set_values({"level": None, "fraction": None, "snr": snr})
        for name in rivals:
            if values[name] not in (None, self._values[name]):
                self.form.set_values({other: None for other in rivals if other != name})
        self._values = self.form.values()
        self._request()

    def _request(self) -> None:
        self.use_button.setEnabled(False)
        self.figures.setText("Simulating…")
        self._task.request(_simulate, self._frame, self._psf, self.form.values_in_effect())

    def _show(self, simulation: _Simulation) -> None:
        self._made = simulation.frame
        for label, rgb in zip(self.pictures, simulation.pictures, strict=True):
            label.setPixmap(self._fitted(rgb))
        rows, columns = self._made.shape
        error = rounded_text(simulation.error, 3)
        self.figures.setText(f"{columns} × {rows} px · error against the truth {error}")
        self.notice.clear()
        self.use_button.setEnabled(True)

    def _fitted(self, rgb: Array) -> QPixmap:
        height, width = rgb.shape[:2]
        image = QImage(rgb.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        side = round(_SIDE * self.devicePixelRatioF())
        pixmap = QPixmap.fromImage(image).scaled(
            side,
            side,
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        return pixmap

    def _refuse(self, reason: str) -> None:
        self.pictures[1].clear()
        self.figures.clear()
        self.notice.show_message(reason)

    def _use(self) -> None:
        self.accept()
        self.simulated.emit(self._made)

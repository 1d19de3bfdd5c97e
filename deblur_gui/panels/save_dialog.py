"""Asks what a result is saved for: to be processed further, or to be posted."""

import math
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt, Signal, Slot
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QDialog, QFrame, QHBoxLayout, QLabel, QPushButton, QSlider, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import tints_of
from deblur_gui.widgets.controls import explained
from deblur_gui.widgets.fields import Choice, Rows, button, column
from deblur_gui.widgets.notice import muted_label, plain_label
from deblur_gui.widgets.parameter_form import Switch, parameters_named
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.viewer_state import Region
from deblur_gui.widgets.wording import label_of
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.finishing.picture import shades_of
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array

_LINEAR = (("FITS", ".fits"), ("XISF", ".xisf"), ("TIFF", ".tif"))
_PICTURES = (("JPEG", ".jpg"), ("PNG", ".png"), ("TIFF, 16-bit", ".tif"))
_PREVIEW = 400, 300  # pixels, across and down
_OF_LAYERS = "Two more files, which add up to the result. Faint stars stay in the starless one."
_OF_THE_SCALE = "Divides all values, since some programs clip the stars that rise above white."


class Shown(NamedTuple):
    """The result, as the window has it."""

    view: View
    top_down: bool
    crop: Region | None


class Processing(NamedTuple):
    ending: str
    with_layers: bool
    scale_to_fit: bool


class Posting(NamedTuple):
    title: str  # of the format
    ending: str
    midtones: float
    colour_saturation: float


class SaveDialog(QDialog):
    to_process = Signal(object)  # a Processing
    to_post = Signal(object)  # a Posting

    def __init__(
        self, shown: Shown, recipe: Recipe, why_no_layers: str | None, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save the result")
        self._shown = shown
        self.linear_format, self.picture_format = Choice(_LINEAR), Choice(_PICTURES)
        self.layers = Switch("Also the stars and starless layers")
        self.layers.setEnabled(why_no_layers is None)
        (scale,) = parameters_named(Recipe, "scale_to_fit")
        self.scale = explained(Switch(label_of(scale)), label_of(scale), scale.help)
        self.scale.setChecked(recipe.scale_to_fit)
        # Each file would be divided by its own peak, and the layers would not add up.
        for one, other in permutations((self.layers, self.scale)):
            one.value_changed.connect(partial(other.set_value, False))
        self.midtones = _slider("Midtones", 5, 95, recipe.midtones)
        self.saturation = _slider("Saturation", 0, 300, recipe.colour_saturation)
        self.reset = button("Reset", "Put the midtones and the saturation back, as on screen.")
        self.cancel = button("Cancel", "Save nothing.")
        self._values = {each: muted_label(wrap=False) for each in (self.midtones, self.saturation)}
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(*_PREVIEW)
        self.process_button = button("Save to process…", "Choose where to save the linear file.")
        self.post_button = button("Save to post…", "Choose where to save the picture.")
        self._arrange(muted_label(why_no_layers or _OF_LAYERS))
        self._drawing = Task(self, keep_overtaken=True)
        self._drawing.done.connect(self._show_preview)
        for slider in (self.midtones, self.saturation):
            slider.valueChanged.connect(self._draw)
        self.reset.clicked.connect(self._reset)
        self.cancel.clicked.connect(self.reject)
        self.process_button.clicked.connect(self._process)
        self.post_button.clicked.connect(self._post)
        self._draw()

    def _arrange(self, of_layers: QLabel) -> None:
        linear, picture = Rows(), Rows()
        linear.add_row("Format", self.linear_format, "FITS and XISF keep the header and the WCS.")
        picture.add_row("Format", self.picture_format, "PNG and TIFF are larger, and lose nothing.")
        midtones, saturation = (_with_value(*each) for each in self._values.items())
        picture.add_row("Midtones", midtones, "A darker or brighter sky; black and white stay.")
        picture.add_row("Saturation", saturation, "How strong the colours are.")
        pyramid = self._shown.view.pyramid
        picture.show_row(saturation, pyramid is not None and len(pyramid.planes) == 3)
        process = _card(
            "To process further",
            "In the frame's own values and unstretched, for PixInsight, Siril or measuring.",
            (linear, self.layers, of_layers, self.scale, muted_label(_OF_THE_SCALE)),
            (self.cancel, self.process_button),
        )
        process.setFixedWidth(290)
        post = _card(
            "To post",
            "Stretched as on screen, for any viewer or the web.",
            (self.preview, picture),
            (self.reset, self.post_button),
        )
        cards = QHBoxLayout(self)
        cards.setContentsMargins(14, 14, 14, 14)
        cards.setSpacing(14)
        cards.addWidget(process)
        cards.addWidget(post)

    def _posting(self) -> Posting:
        kind = self.picture_format
        tones = (slider.value() / 100 for slider in (self.midtones, self.saturation))
        return Posting(kind.currentText(), kind.value(), *tones)

    def show_result(self, shown: Shown) -> None:
        self._shown = shown
        self._draw()

    @Slot()
    def _draw(self) -> None:
        *_, midtones, saturation = self._posting()
        recipe = replace(Recipe(), midtones=midtones, colour_saturation=saturation)
        self.reset.setEnabled(recipe.makes_a_picture)
        for slider, label in self._values.items():
            label.setText(f"{slider.value()}%")
        self._drawing.request(_preview, self._shown, recipe)

    @Slot(object)
    def _show_preview(self, rgb: Array | None) -> None:
        if rgb is not None:
            rows, columns = rgb.shape[:2]
            image = QImage(rgb.tobytes(), columns, rows, 3 * columns, QImage.Format.Format_RGB888)
            fit = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            self.preview.setPixmap(QPixmap.fromImage(image.scaled(*_PREVIEW, *fit)))

    @Slot()
    def _reset(self) -> None:
        self.midtones.setValue(round(100 * Recipe.midtones))
        self.saturation.setValue(round(100 * Recipe.colour_saturation))

    @Slot()
    def _process(self) -> None:
        self.accept()
        ending, layers, scale = self.linear_format.value(), self.layers.value(), self.scale.value()
        self.to_process.emit(Processing(ending, layers, scale))

    @Slot()
    def _post(self) -> None:
        self.accept()
        self.to_post.emit(self._posting())


def _slider(name: str, low: int, high: int, value: float) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setAccessibleName(name)
    slider.setRange(low, high)
    slider.setValue(round(100 * value))
    return slider


def _with_value(slider: QSlider, value: QLabel) -> QWidget:
    value.setFixedWidth(value.fontMetrics().horizontalAdvance("300% "))
    row = QHBoxLayout(both := QWidget())
    row.setContentsMargins(0, 0, 0, 0)
    row.addWidget(slider, 1)
    row.addWidget(value)
    return both


def _card(
    title: str, purpose: str, controls: tuple[QWidget, ...], buttons: tuple[QPushButton, ...]
) -> QFrame:
    card = theme.set_role(QFrame(), "card")
    heading = theme.set_role(plain_label(title), "heading")
    layout = column(card, heading, muted_label(purpose), *controls, margin=14)
    layout.setSpacing(8)
    layout.addStretch(1)
    foot = QHBoxLayout()
    for each in buttons:
        foot.addWidget(each, each is buttons[-1])
    theme.set_role(buttons[-1], "primary")
    layout.addLayout(foot)
    return card


def _preview(shown: Shown, recipe: Recipe) -> Array | None:
    """From a reduced copy that is up to twice the preview's size, top row first."""
    if (pyramid := shown.view.pyramid) is None:
        return None
    edges = pyramid.upsample * np.array(shown.crop or (0, pyramid.shape[0], 0, pyramid.shape[1]))
    excess = max((edges[3] - edges[2]) / _PREVIEW[0], (edges[1] - edges[0]) / _PREVIEW[1], 1)
    halvings = math.floor(math.log2(excess))
    top, bottom, left, right = (edges >> halvings).tolist()
    region = slice(top, max(bottom, top + 1)), slice(left, max(right, left + 1))
    levels = shown.view.levels
    shades = shades_of(pyramid.window(halvings, region), levels, recipe, tints_of(levels))
    rgb = np.moveaxis(np.broadcast_to(np.rint(255 * shades), (3, *shades.shape[1:])), 0, -1)
    return rgb.astype(np.uint8)[:: 1 if shown.top_down else -1]

"""The sliders that make the selected run's result sharper or gentler, and its layer."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal, Slot
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QSlider, QWidget

from deblur_gui.widgets.controls import bar, choice, explained
from deblur_gui.widgets.fields import button
from deblur_gui.widgets.notice import muted_label, plain_label, plain_tooltip
from deblur_gui.workspace.session.strength import Strength

_STEPS = 100
_SETTLE_MILLISECONDS = 350  # after a key or the wheel, so that a run of steps is one change
_LAYERS = (("All layers", "all"), ("Stars", "stars"), ("Starless", "starless"))
_LAYER_HELP = "Show and save the whole result, only its stars, or all but its stars."


class Refusal(NamedTuple):
    """Why a slider cannot be moved."""

    short: str
    reason: str


class _Slider:
    def __init__(self, title: str, help: str, longest: str) -> None:
        self._help = help
        self.label, self.reading = plain_label(title), muted_label(wrap=False)
        self.reading.setMinimumWidth(self.reading.fontMetrics().horizontalAdvance(longest) + 12)
        self.control = explained(QSlider(Qt.Orientation.Horizontal), title, help)
        self.control.setRange(0, _STEPS)
        self.control.setSingleStep(2)
        self.control.setMinimumWidth(50)
        self.control.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.widgets = (self.label, self.control, self.reading)

    def show(self, share: float, reading: str, refusal: Refusal | None) -> None:
        if not self.control.isSliderDown():
            with QSignalBlocker(self.control):
                self.control.setValue(round(_STEPS * share))
        self.control.setEnabled(refusal is None)
        self.reading.setText(refusal.short if refusal else reading)
        for widget in self.widgets:
            widget.setToolTip(plain_tooltip(refusal.reason if refusal else self._help))


def _stack(sliders: Sequence[_Slider], parent: QWidget) -> None:
    grid = QGridLayout(parent)
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(3)
    for at, slider in enumerate(sliders):
        slider.reading.setAlignment(Qt.AlignmentFlag.AlignRight)
        grid.addWidget(slider.label, 2 * at, 0)
        grid.addWidget(slider.reading, 2 * at, 1)
        grid.addWidget(slider.control, 2 * at + 1, 0, 1, 2)
        grid.setRowMinimumHeight(2 * at + 1, slider.control.sizeHint().height() + 4)


class StrengthBar(QWidget):
    tried = Signal(object)  # a Strength, while a slider moves
    chosen = Signal()  # the one last tried

    def __init__(self, upright: bool = False) -> None:
        """An `upright` one is for a column."""
        super().__init__()
        self._strength, self._widest = Strength(0, 0), 1.0
        self._sharpness = _Slider(
            "Sharpness",
            "The width of stars in the result. Move it to the left for a gentler result.",
            "FWHM 10.0 px",
        )
        self._denoise = _Slider(
            "Noise reduction",
            "The fraction of the noise that is removed. Lower values keep more of the grain.",
            "no result",
        )
        self._detail = _Slider(
            "Detail",
            "How much galaxies and nebulae are sharpened. At 0, only the stars get sharper.",
            "no result",
        )
        self.detail, self.layer = self._detail.control, choice(_LAYERS, "Layer", _LAYER_HELP)
        self.sharpness, self.denoise = self._sharpness.control, self._denoise.control
        self.layer.setMinimumWidth(0)
        self.layer.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
        self.original = button("Original", "Hold this, or the O key, to see the original in place.")
        sliders = self._sharpness, self._detail, self._denoise
        self.pictures = self.layer, self.original  # they are for the caller to place
        if upright:
            _stack(sliders, self)
        else:
            layout = bar(*(each for slider in sliders for each in slider.widgets), parent=self)
            layout.setContentsMargins(8, 3, 6, 1)
            layout.setSpacing(8)
        self._settling = QTimer(self, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._settling.timeout.connect(self._choose)
        self.sharpness.valueChanged.connect(self._try_sharpness)
        self.denoise.valueChanged.connect(self._try_denoise)
        self.detail.valueChanged.connect(self._try_detail)
        self.layer.value_changed.connect(self._choose_layer)
        self._sliders = self.sharpness, self.detail, self.denoise
        for slider in self._sliders:
            slider.sliderReleased.connect(self._choose)

    def show_strength(
        self, strength: Strength, widest: float, refusals: tuple[Refusal | None, ...]
    ) -> None:
        """`widest` is the target at which nothing is sharpened. Each field may have a refusal."""
        self._strength, self._widest = strength, widest
        target, denoise, detail, layer = strength
        self._sharpness.show(
            1 - target / widest, f"FWHM {target:.1f} px" if target else "sharpest", refusals[0]
        )
        self._denoise.show(denoise, f"{denoise:.0%}", refusals[1])
        self._detail.show(detail, f"{detail:.0%}", refusals[2])
        self.layer.set_value(layer)
        self.layer.setEnabled(refusals[3] is None)
        self.layer.setToolTip(plain_tooltip(refusals[3].reason if refusals[3] else _LAYER_HELP))

    @Slot(int)
    def _try_sharpness(self, step: int) -> None:
        self._try(self._strength._replace(target_fwhm=round(self._widest * (1 - step / _STEPS), 2)))

    @Slot(int)
    def _try_denoise(self, step: int) -> None:
        self._try(self._strength._replace(denoise=step / _STEPS))

    @Slot(int)
    def _try_detail(self, step: int) -> None:
        self._try(self._strength._replace(detail=step / _STEPS))

    @Slot()
    def _choose_layer(self) -> None:
        self._try(self._strength._replace(layer=self.layer.value()))
        self._choose()

    def _try(self, strength: Strength) -> None:
        self._strength = strength
        self.tried.emit(strength)
        self._settling.start()

    @Slot()
    def _choose(self) -> None:
        if not any(slider.isSliderDown() for slider in self._sliders):
            self._settling.stop()
            self.chosen.emit()

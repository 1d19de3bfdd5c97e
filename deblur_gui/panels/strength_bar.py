"""The two sliders that make the selected run's result sharper or gentler."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal, Slot
from PySide6.QtWidgets import QSizePolicy, QSlider, QWidget

from deblur_gui.widgets.controls import bar, explained
from deblur_gui.widgets.fields import button
from deblur_gui.widgets.notice import muted_label, plain_label, plain_tooltip
from deblur_gui.workspace.session.strength import Strength

_STEPS = 100
_SETTLE_MILLISECONDS = 350  # after a key or the wheel, so that a run of steps is one change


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


class StrengthBar(QWidget):
    tried = Signal(object)  # a Strength, while a slider moves
    chosen = Signal()  # the one last tried

    def __init__(self) -> None:
        super().__init__()
        self._strength, self._widest = Strength(0, 0), 1.0
        self._sharpness = _Slider(
            "Sharpness",
            "The width of stars in the result. Move it to the left for a gentler result.",
            "FWHM 10.0 px",
        )
        self._denoise = _Slider(
            "Noise reduction",
            "The fraction of the noise that is removed (denoise). Lower values keep more of the "
            "grain.",
            "no result",
        )
        self.sharpness, self.denoise = self._sharpness.control, self._denoise.control
        self.original = button("Original", "Hold this, or the O key, to see the original in place.")
        layout = bar(*self._sharpness.widgets, *self._denoise.widgets, self.original, parent=self)
        layout.setContentsMargins(8, 3, 6, 1)
        layout.setSpacing(8)
        self._settling = QTimer(self, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._settling.timeout.connect(self._choose)
        self.sharpness.valueChanged.connect(self._try_sharpness)
        self.denoise.valueChanged.connect(self._try_denoise)
        for slider in (self.sharpness, self.denoise):
            slider.sliderReleased.connect(self._choose)

    def show_strength(
        self, strength: Strength, widest: float, refusals: tuple[Refusal | None, Refusal | None]
    ) -> None:
        """`widest` is the target at which nothing is sharpened."""
        self._strength, self._widest = strength, widest
        target, denoise = strength
        self._sharpness.show(
            1 - target / widest, f"FWHM {target:.1f} px" if target else "sharpest", refusals[0]
        )
        self._denoise.show(denoise, f"{denoise:.0%}", refusals[1])

    @Slot(int)
    def _try_sharpness(self, step: int) -> None:
        self._try(self._strength._replace(target_fwhm=round(self._widest * (1 - step / _STEPS), 2)))

    @Slot(int)
    def _try_denoise(self, step: int) -> None:
        self._try(self._strength._replace(denoise=step / _STEPS))

    def _try(self, strength: Strength) -> None:
        self._strength = strength
        self.tried.emit(strength)
        self._settling.start()

    @Slot()
    def _choose(self) -> None:
        if not (self.sharpness.isSliderDown() or self.denoise.isSliderDown()):
            self._settling.stop()
            self.chosen.emit()

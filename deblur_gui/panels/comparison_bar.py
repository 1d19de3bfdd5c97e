"""The controls above the pictures. Only those that the mode and the frame need are shown."""

from typing import Any

from PySide6.QtCore import Qt, Signal, Slot
from PySide6.QtWidgets import QSizePolicy, QSlider, QWidget

from deblur_gui.widgets.controls import bar, choice, explained, toggle
from deblur_gui.widgets.fields import button
from deblur_gui.widgets.notice import muted_label

_WIPE_STEPS = 1000
_CHANNELS = (("Colour", None), ("Red", 0), ("Green", 1), ("Blue", 2))
_BLINKS = (("Every 0.25 s", 250), ("Every 0.5 s", 500), ("Every second", 1000), ("Every 2 s", 2000))


class ComparisonBar(QWidget):
    changed = Signal()
    stepped = Signal()
    paged = Signal(int)  # forwards or back

    def __init__(self, link: QWidget) -> None:
        """`link` is the switch that links the colour channels' levels."""
        super().__init__()
        self._link, self._in_colour = link, False
        self.back, self.forward = (
            button(sign, f"Show the {which} runs.")
            for sign, which in (("‹", "earlier"), ("›", "later"))
        )
        self.remark = muted_label(wrap=False)
        self.remark.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._pictures: list[tuple[str, object]] = []
        self._chosen_by_user = False
        self.plane = choice([("Plane 1", 0)], "Plane", "The plane or the colour channel to show.")
        self.first = choice(
            (),
            "First picture",
            "The picture on the left of the wipe, or the one that is subtracted.",
        )
        self.second = choice(
            (),
            "Second picture",
            "The picture on the right of the wipe, or the one that is subtracted from.",
        )
        self._between = muted_label(wrap=False)
        self.slider = explained(
            QSlider(Qt.Orientation.Horizontal),
            "Wipe",
            "The position of the divider between the two pictures.",
        )
        self.slider.setRange(0, _WIPE_STEPS)
        self.slider.setSingleStep(_WIPE_STEPS // 100)
        self.slider.setPageStep(_WIPE_STEPS // 10)
        self.slider.setValue(_WIPE_STEPS // 2)
        self.interval = choice(_BLINKS, "Blink interval", "How long each picture is shown.")
        self.interval.set_value(1000)
        self.hold = toggle("Hold", "Pause the blinking on this picture.")
        self.next = button("Next", "Show the next picture.")
        controls = (self.first, self._between, self.second, self.slider)
        blinking, paging = (self.interval, self.hold, self.next), (self.back, self.forward)
        layout = bar(*controls, *blinking, *paging, self.remark, link, self.plane, parent=self)
        layout.setStretchFactor(self.remark, 1)
        self.back.clicked.connect(lambda: self.paged.emit(-1))
        self.forward.clicked.connect(lambda: self.paged.emit(1))
        layout.setContentsMargins(8, 4, 8, 4)
        layout.setStretchFactor(self.slider, 100)
        for chooser in (self.first, self.second):
            chooser.value_changed.connect(self._choose_pair)
        self.slider.valueChanged.connect(self.changed)
        self.interval.value_changed.connect(self.changed)
        self.hold.toggled.connect(self.changed)
        self.next.clicked.connect(self.stepped)

    def set_planes(self, planes: int, colour: bool) -> None:
        numbered = ((f"Plane {index + 1}", index) for index in range(planes))
        self.plane.set_options(_CHANNELS if colour else numbered)
        self._chosen_by_user, self._in_colour = False, colour

    def set_pictures(self, pictures: list[tuple[str, object]]) -> None:
        """Until the user chooses, the pair is the observed frame and the newest run."""
        if pictures == self._pictures:
            return
        self._pictures, pair = pictures, self.pair()
        keys = [key for _, key in pictures]
        usual = keys[0], ([key for key in keys if isinstance(key, int)] or keys)[-1]
        for chooser, kept, other in zip((self.first, self.second), pair, usual, strict=True):
            chooser.set_options(pictures)
            chooser.set_value(kept if self._chosen_by_user and kept in keys else other)

    def set_mode(self, mode: str, shown: range | None, runs: int, crowded: bool) -> None:
        """`shown` are the runs on the grid's page, which may be too `crowded` for residuals.

        The "plain" mode has only the choice of a plane, and not even that in colour.
        """
        paged = shown is not None and len(shown) < runs
        remarks = [f"Runs {shown.start + 1} to {shown.stop} of {runs}"] if shown and paged else []
        remarks += ["Hide some runs to see residuals"] if crowded and runs else []
        if mode == "grid" and self._in_colour and self.plane.value() is None:
            remarks.append("Profiles and stars use the green channel")
        self.remark.setText(" · ".join(remarks))
        self.back.setVisible(paged)
        self.forward.setVisible(paged)
        self._link.setVisible(self._in_colour and mode != "plain")
        self._between.setText("subtracted from" if mode == "difference" else "beside")
        control: QWidget
        for control in (self.first, self._between, self.second):
            control.setVisible(mode in ("wipe", "difference"))
        for control in (self.interval, self.hold, self.next):
            control.setVisible(mode == "blink")
        self.slider.setVisible(mode == "wipe")
        self.plane.setVisible(self.plane.count() > 1)
        if mode == "plain":
            self.setVisible(self.plane.count() > 1 and self.plane.value() is not None)
        else:
            self.setVisible(mode != "grid" or self.plane.count() > 1 or bool(remarks))

    def pair(self) -> tuple[object, object]:
        return self.first.value(), self.second.value()

    def wipe(self) -> float:
        return self.slider.value() / _WIPE_STEPS

    @Slot(float)
    def set_wipe(self, fraction: float) -> None:
        self.slider.setValue(round(fraction * _WIPE_STEPS))

    def blink_milliseconds(self) -> int | None:
        return None if self.hold.isChecked() else self.interval.value()

    def state(self) -> dict[str, Any]:
        pair = [self.first.currentIndex(), self.second.currentIndex()]
        return {"plane": self.plane.value(), "pair": pair, "wipe": self.wipe()}

    def set_state(self, state: dict[str, Any]) -> None:
        self.plane.set_value(state["plane"])
        for chooser, index in zip((self.first, self.second), state["pair"], strict=True):
            chooser.setCurrentIndex(min(max(index, 0), chooser.count() - 1))
        self.set_wipe(state["wipe"])

    @Slot()
    def _choose_pair(self) -> None:
        self._chosen_by_user = True
        self.changed.emit()

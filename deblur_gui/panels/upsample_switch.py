"""The switch for a result with finer pixels, with the reason for it or against it."""

from PySide6.QtWidgets import QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import muted_label, plain_tooltip
from deblur_gui.widgets.parameter_form import Switch
from solvers.arrays import Shape

_UNDERSAMPLED = 2.5  # a FWHM, in pixels
_HELP = (
    "Give the result 2 × 2 pixels for each of the frame's. It suits stars that are under "
    f"{_UNDERSAMPLED} px wide, and takes about three times as long and four times the memory. "
    "Widths, places and fluxes stay in the frame's own pixels."
)
_A_LINE = "A single row or column cannot have finer pixels."


class UpsampleSwitch(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._upsample = 1
        self._objection: str | None = None
        self._shape: Shape | None = None
        self._star_width: float | None = None
        self.switch, self.remark = Switch("Finer pixels (upsample 2×)"), muted_label()
        self.switch.setToolTip(plain_tooltip(_HELP))
        column(self, self.switch, self.remark).setSpacing(2)

    def value(self) -> int:
        return 2 if self.switch.value() else 1

    def set_value(self, upsample: int, objection: str | None) -> None:
        """`objection` is against having it on. It can always be switched off."""
        self._upsample, self._objection = upsample, objection
        self._show()

    def set_frame(self, shape: Shape | None) -> None:
        self._shape, self._star_width = shape, None
        self._show()

    def set_star_width(self, fwhm: float | None) -> None:
        self._star_width = fwhm
        self._show()

    def _show(self) -> None:
        is_on, width = self._upsample > 1, self._star_width
        objection = _A_LINE if self._shape and min(self._shape) == 1 else self._objection
        # There is always a remark, so that the switch stays under the pointer when it is pressed.
        remark, role = objection or self._size(), "muted"
        if not (is_on or objection) and width is not None and width < _UNDERSAMPLED:
            remark, role = f"Suggested, as the stars are {width:.1f} px wide.", "suggestion"
        self.switch.set_value(is_on)
        self.switch.setEnabled(is_on or not objection)
        theme.set_role(self.remark, role).setText(remark)

    def _size(self) -> str:
        if self._shape is None:
            return ""
        rows, columns = (self._upsample * side for side in self._shape)
        return f"Uncropped, a result has {columns} × {rows} px."

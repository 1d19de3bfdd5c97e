"""The crop, and the switches that make the sky flat and neutral."""

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.panels.recipe_panel import RecipePanel
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import action_button, bar
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.parameter_form import ParameterForm, parameters_named
from deblur_gui.widgets.viewer_state import Marks, Region
from deblur_gui.workspace.recipe import Recipe

_DRAG = "Drag over the part to keep."


class FinishingPanel(RecipePanel):
    def __init__(self, crop: QAction, marks: Marks, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._crop, self._marks = crop, marks
        self._trimmed: Region | None = None
        self.crop_button = theme.set_role(action_button(crop), "outlined")
        self.crop_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.size_label, self.hint = muted_label(wrap=False), muted_label(_DRAG)
        self.whole_button = button("Reset", "Go back to the whole frame.")
        self.trim_button = button(
            "Trim the ragged edge", "Crop away the blank or padded border that stacking has left."
        )
        self.form = ParameterForm(parameters_named(Recipe, "remove_gradient", "neutral_sky"))
        row = bar(self.crop_button, self.size_label, None, self.whole_button)
        row.setContentsMargins(0, 0, 0, 0)
        column(self, self.hint, self.trim_button, self.form).insertLayout(0, row)
        self.form.changed.connect(lambda values: self._edit(**values))
        self.whole_button.clicked.connect(lambda: self._crop_to(None))
        self.trim_button.clicked.connect(lambda: self._crop_to(self._trimmed))
        marks.crop_changed.connect(self._show_crop)

    def set_frame(self, frame: Frame | None) -> None:
        self._trimmed = None
        self.form.field("neutral_sky").setVisible(frame is not None and frame.colour)
        self._show_crop()

    def offer_trim(self, trimmed: Region | None) -> None:
        self._trimmed = trimmed
        self._show_crop()

    def _crop_to(self, crop: Region | None) -> None:
        self._marks.set_crop(crop)
        self._edit(crop=crop)

    def _show_recipe(self) -> None:
        self.form.set_values(vars(self.recipe))

    @Slot()
    def _show_crop(self) -> None:
        crop, cropping = self._marks.crop, self._marks.cropping
        self._crop.setIconText("Done" if cropping else "Crop")
        self.size_label.setText(f"{crop[3] - crop[2]} × {crop[1] - crop[0]} px" if crop else "")
        self.hint.setVisible(cropping)
        self.whole_button.setVisible(crop is not None)
        self.trim_button.setVisible(crop is None and self._trimmed is not None)

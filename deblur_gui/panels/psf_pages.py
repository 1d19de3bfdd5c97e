"""The controls for each source of a PSF. Each page remembers its settings while another is used."""

import dataclasses
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from deblur_gui.widgets.fields import Choice, Fold, PathField, Rows, button, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label, plain_tooltip
from deblur_gui.widgets.parameter_form import ParameterForm, Switch, parameters_named
from deblur_gui.widgets.viewer_state import Region
from deblur_gui.workspace.recipe import PsfRecipe
from solvers.errors import InputError
from solvers.parameters import Parameter, describe
from solvers.psf.declarations import LARGEST_GRID
from solvers.psf.presets import PRESETS, format_model, model_in_words, read_model
from solvers.psf.resolved import BLIND, STARS, ResolvedPsf

_BOX_MILLISECONDS = 600
_CENTRE_HELP = (
    "The {} of the PSF's centre in the file, counted from 1. By default the centre is the peak, "
    "or the middle if there is no clear core."
)
_GRID_HELP = (
    "The number of places across the frame that get a PSF of their own; between them it changes "
    "smoothly. Auto takes as many as the stars call for, and one PSF if they are all alike."
)


def _grid_title(side: int) -> str:
    return "One PSF" if side == 1 else f"{side} × {side}"


class PsfPage(QWidget):
    changed = Signal()  # by the user only

    def value(self) -> PsfRecipe:
        raise NotImplementedError

    def set_value(self, psf: PsfRecipe) -> None:
        raise NotImplementedError


class ModelPage(PsfPage):
    def __init__(self) -> None:
        super().__init__()
        self.preset = Choice((preset.title, name) for name, preset in PRESETS.items())
        self.forms = {
            name: ParameterForm(describe(preset.parameters)) for name, preset in PRESETS.items()
        }
        rows = Rows()
        rows.add_row("Shape", self.preset, "")
        layout = column(self, rows)
        layout.setSpacing(4)
        for form in self.forms.values():
            layout.addWidget(form)
            form.changed.connect(self.changed)
        self.preset.value_changed.connect(self._show_form)
        self.preset.value_changed.connect(self.changed)
        self._show_form()
        order_tabs(self)

    @property
    def form(self) -> ParameterForm:
        return self.forms[self.preset.value()]

    def value(self) -> PsfRecipe:
        return PsfRecipe(format_model(self.preset.value(), self.form.values()))

    def set_value(self, psf: PsfRecipe) -> None:
        try:
            name, values = read_model(psf.source)
        except InputError:  # the designer shows this when it makes the PSF
            return
        self.preset.set_value(name)
        self.forms[name].set_values(values)
        self._show_form()

    def _show_form(self) -> None:
        for form in self.forms.values():
            form.setVisible(form is self.form)
        self.preset.setToolTip(plain_tooltip(PRESETS[self.preset.value()].description))


class StarsPage(PsfPage):
    def __init__(self) -> None:
        super().__init__()
        self._star: tuple[int, int] | None = None
        self.form = ParameterForm(parameters_named(PsfRecipe, "star_model"))
        sides = range(1, LARGEST_GRID + 1)
        self.grid = Choice([("Auto", None), *((_grid_title(side), side) for side in sides)])
        rows = Rows()
        rows.add_row("Star grid", self.grid, _GRID_HELP)
        self.all_button = button(
            "All good stars", "Fit the PSF to the stars of the whole frame, and let it vary."
        )
        self.pick_button = button(
            "Click one…", "Take one PSF for the whole frame from the star that you click."
        )
        self.all_button.setCheckable(True)
        self.pick_button.setCheckable(True)
        self.marks = Switch("Mark the stars in the image")
        self.marks.setToolTip("Circle the stars that were used, and those that were left out.")
        buttons = QHBoxLayout()
        buttons.addWidget(self.all_button)
        buttons.addWidget(self.pick_button)
        buttons.setSpacing(4)
        self.hint = Notice()
        self.fold = Fold("Options: fit and grid", self.form, rows)
        layout = column(self, self.hint, self.marks, self.fold)
        layout.insertLayout(0, buttons)
        layout.setSpacing(4)
        self.form.changed.connect(self.changed)
        self.grid.value_changed.connect(self.changed)
        self.all_button.clicked.connect(self._use_all)
        self.use_star(None)

    def value(self) -> PsfRecipe:
        return PsfRecipe(STARS, star=self._star, star_grid=self.grid.value(), **self.form.values())

    def set_value(self, psf: PsfRecipe) -> None:
        self.form.set_values(vars(psf))
        self.grid.set_value(psf.star_grid)
        self.use_star(psf.star)

    def show_grid(self, psf: ResolvedPsf | None) -> None:
        """What "Auto" came to."""
        title = "Auto"
        if psf is not None and self.grid.value() is None:
            values = psf.psfs[0].values
            title += f": {_grid_title(len(values) if values.ndim == 4 else 1)}"
        self.grid.set_title(None, title)

    def use_star(self, star: tuple[int, int] | None) -> None:
        self._star = star
        self.all_button.setChecked(star is None)
        self.pick_button.setText("Click one…" if star is None else "Click another…")
        self.grid.setEnabled(star is None)

    def _use_all(self) -> None:
        self.pick_button.setChecked(False)
        self.use_star(None)
        self.changed.emit()


class EstimatePage(PsfPage):
    def __init__(self) -> None:
        super().__init__()
        self.box: Region = (0, 1, 0, 1)  # the viewers' yellow one
        self._region: Region | None = None
        self.summary = muted_label()
        self.in_box = Switch("Use only the yellow box")
        self.in_box.setToolTip(
            "Put the box on an area with sharp edges in all directions, away from highlights."
        )
        self.stop_button = button("Stop", "Stop estimating.")
        self.again_button = button("Estimate", "Estimate the blur from the frame itself.")
        self.adjust_button = button("Adjust", "Edit the estimated model by hand.")
        self.save_button = button("Save…", "Save this PSF to a file, to use it for other frames.")
        buttons = QHBoxLayout()
        buttons.setSpacing(4)
        for each in (self.stop_button, self.again_button, self.adjust_button, self.save_button):
            buttons.addWidget(each)
        layout = column(self, self.summary, self.in_box)
        layout.setSpacing(4)
        layout.addLayout(buttons)
        self._settling = QTimer(self, singleShot=True, interval=_BOX_MILLISECONDS)
        self._settling.timeout.connect(self._read_box)
        self.in_box.value_changed.connect(self._read_box)
        self.show_state(None, busy=False)

    def value(self) -> PsfRecipe:
        return PsfRecipe(BLIND, region=self._region)

    def set_value(self, psf: PsfRecipe) -> None:
        self._region = psf.region
        self.in_box.setChecked(psf.region is not None)

    def set_box(self, box: Region) -> None:
        self.box = box
        if self.in_box.value() and self.isVisible():
            self._settling.start()

    def show_state(self, psf: ResolvedPsf | None, busy: bool) -> None:
        self.stop_button.setVisible(busy)
        self.again_button.setVisible(psf is None and not busy)
        self.adjust_button.setVisible(psf is not None and psf.model is not None)
        self.save_button.setVisible(psf is not None)
        self.summary.setVisible(psf is not None and psf.confidence is not None)
        if psf is not None:
            blur = model_in_words(psf.model) if psf.model else "Camera shake"
            self.summary.setText(f"{blur}. The estimate is {psf.confidence}.")

    def _read_box(self) -> None:
        self._region = self.box if self.in_box.value() else None
        self.changed.emit()


class FilePage(PsfPage):
    def __init__(self) -> None:
        super().__init__()
        self.path = PathField("Choose a PSF file", placeholder="the PSF's file")
        centre = [
            Parameter(
                f"centre_{axis}", int, None, _CENTRE_HELP.format(axis), True, 1, 1e6, unit="px"
            )
            for axis in ("row", "column")
        ]
        (oversample,) = parameters_named(PsfRecipe, "oversample")
        self.form = ParameterForm([dataclasses.replace(oversample, unit="per px"), *centre])
        self.notice = Notice()
        self.path.setToolTip("An image of the PSF, one for each plane, or a 4-D grid.")
        self.fold = Fold("Options: oversampling and centre", self.form, self.notice)
        column(self, self.path, self.fold).setSpacing(4)
        self.path.value_changed.connect(self._change_file)
        self.form.changed.connect(self._check_centre)

    def value(self) -> PsfRecipe:
        name, oversample = self.path.value(), self.form.values()["oversample"]
        # An absolute path cannot be mistaken for a model's name.
        return PsfRecipe(str(Path(name).absolute()) if name else "", self._centre(), oversample)

    def set_value(self, psf: PsfRecipe) -> None:
        self.path.set_value(psf.source or None)
        self.form.set_values({"oversample": psf.oversample})
        if psf.center != self._centre():
            self._set_centre(psf.center)
        if psf.center or psf.oversample > 1:
            self.fold.heading.setChecked(True)

    def _typed_centre(self) -> tuple[int | None, int | None]:
        return self.form.values()["centre_row"], self.form.values()["centre_column"]

    def _centre(self) -> tuple[int, int] | None:
        row, column = self._typed_centre()
        return None if row is None or column is None else (row - 1, column - 1)

    def _set_centre(self, centre: tuple[int, int] | None) -> None:
        row, column = (None, None) if centre is None else (centre[0] + 1, centre[1] + 1)
        self.form.set_values({"centre_row": row, "centre_column": column})
        self.notice.clear()

    def _check_centre(self) -> None:
        half_given = self._typed_centre().count(None) == 1
        self.notice.show_message(
            "Give both the row and the column." if half_given else "", "warning"
        )
        self.changed.emit()

    def _change_file(self) -> None:
        self._set_centre(None)  # it belonged to the last file
        self.changed.emit()

"""Which pixels are restored, and what is known or estimated about their sky and noise."""

import dataclasses
import functools
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from deblur_gui.files.cards.patterns import PATTERNS
from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import list_images
from deblur_gui.panels.recipe_panel import RecipePanel
from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import Choice, Fold, PathField, Rows, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.parameter_form import ParameterForm, parameters_named
from deblur_gui.widgets.pictures import EXCLUSION_COLOURS
from deblur_gui.widgets.wording import counted, rounded_text, without_flags
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.pipeline import surveys
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.exclusions import Exclusion
from solvers.notes import Weight, merge_notes, of_weight
from solvers.psf.resolved import ResolvedPsf
from solvers.settings import DETECTIONS, Settings
from solvers.stars.photometry import ApertureNoise
from solvers.survey.survey import Survey, count_kinds

_IN_VIEW = ("background", "noise")
_FOLDED = ("gain", "read_noise", "sigma", "saturation", "reject_hot_pixels", *DETECTIONS)
_CHANNELS = ("Red", "Green", "Blue")


def _summary(frame: Frame) -> str:
    rows, columns = frame.shape
    depth = "colour" if frame.colour else counted(frame.planes, "plane") if frame.planes > 1 else ""
    stored = " ".join(dict.fromkeys((frame.format, frame.stored_dtype))).strip()
    truth = "" if frame.truth is None else "with a truth"
    return " · ".join(filter(None, (f"{columns} × {rows} px", depth, stored, truth)))


def _figures(channels: list[dict[str, Any]]) -> str:
    phrases = {"sigma": "σ {}", "gain": "gain {}", "read_noise": "read noise {} e⁻"}
    phrases |= {"saturation": "saturation {}", "excluded_pixels": "{} px not fitted"}
    if len(channels) > 1:  # three of each would be hard to read; the details have the rest
        phrases = {"background": "sky {}", "sigma": "σ {}"}
    parts = ["In R, G, B:"] if len(channels) > 1 else []
    parts += ["smooth sky ·"] if channels[0]["background_model"] == "smooth" else []
    figures = [
        phrase.format(_listed(channels, name)).replace(" ", "\N{NO-BREAK SPACE}")
        for name, phrase in phrases.items()
        if any(each[name] for each in channels)
    ]
    return " ".join([*parts, " · ".join(figures)])


def _listed(channels: list[dict[str, Any]], name: str, digits: int = 3) -> str:
    texts = [rounded_text(each[name], digits) for each in channels]
    return texts[0] if len(set(texts)) == 1 else ", ".join(texts)


def _legend(kinds: Array | None) -> str:
    """The colours in which the viewer paints the pixels that are not fitted."""
    if kinds is None:
        return ""
    counts, colours = (
        count_kinds(kinds),
        (theme.colour("masked").getRgb(), *EXCLUSION_COLOURS),
    )
    return "<br>".join(
        '<span style="color: rgb({}, {}, {})">■</span> '.format(*colour) + kind.words  # type: ignore[misc]
        for kind, colour in zip(Exclusion, colours, strict=True)
        if counts[kind]
    )


class ImagePanel(RecipePanel):
    hdu_chosen = Signal(object)
    bayer_chosen = Signal(object)
    surveyed = Signal(object)  # the excluded pixels of the first plane, or of any channel

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._frame: Frame | None = None
        self._psf: ResolvedPsf | None = None
        self.noises: list[ApertureNoise] = []  # of each plane that was surveyed
        self.is_sky: bool | None = None  # until the frame has been surveyed
        self._surveyed_for: tuple[Any, ...] = ()
        self.summary = muted_label()
        self.hdu, self.plane = Choice(), Choice()
        self.colour_form = ParameterForm(parameters_named(Recipe, "colour"))
        self.light_form = ParameterForm(parameters_named(Recipe, "linear_light"))
        self.bayer_form = ParameterForm(parameters_named(Recipe, "bayer"))
        self.weights_file = PathField("Choose a weight map")
        for pattern in PATTERNS:
            self.bayer_form.field("bayer").set_title(pattern.lower(), pattern)
        folded = [
            dataclasses.replace(each, advanced=True)
            for each in parameters_named(Settings, *_FOLDED)
        ]
        self.form = ParameterForm([*parameters_named(Settings, *_IN_VIEW), *folded], own_fold=False)
        self.figures = muted_label()
        self.figures.setToolTip(
            "The values that will be used, whether given or estimated. Change them under Details."
        )
        self.mask_file = PathField("Choose a mask")
        self.file_notes, self.notice = Notice(), Notice()
        self.notes, self.legend = muted_label(), muted_label()
        self.legend.setTextFormat(Qt.TextFormat.RichText)  # only our own words go in
        self._listing, self._surveying = Task(self), Task(self)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._arrange()

        self._soon.timeout.connect(self._request_survey)
        self._listing.done.connect(self._show_images)
        self._surveying.done.connect(self._show_survey)
        self._surveying.failed.connect(self._show_failure)
        self.hdu.value_changed.connect(self._choose_hdu)
        self.form.changed.connect(self._edit_settings)
        for signal in (self.colour_form.changed, self.light_form.changed):
            signal.connect(self._read_colour)
        self.plane.value_changed.connect(self._read_plane)
        self.mask_file.value_changed.connect(self._read_mask)
        self.weights_file.value_changed.connect(self._read_weights)
        self.bayer_form.changed.connect(self._choose_bayer)
        self._show_frame()

    def _arrange(self) -> None:
        self._pickers, mask_row = Rows(), Rows()
        self._pickers.add_row("Extension", self.hdu, "Which of the file's images to restore.")
        self._pickers.add_row("Plane", self.plane, "Restore each plane in turn, or only one.")
        mask_row.add_row("Mask", self.mask_file, "An image whose non-zero pixels are not fitted.")
        mask_row.add_row(
            "Weights",
            self.weights_file,
            "An image of each pixel's inverse variance; its overall scale does not matter.",
        )
        folded = (self.form.advanced, mask_row, self.bayer_form, self.notes, self.legend)
        self.fold = Fold("Details: noise and bad pixels", *folded)
        column(
            self,
            *(self.summary, self.file_notes, self._pickers, self.colour_form, self.light_form),
            *(self.form, self.figures, self.notice, self.fold),
        ).setSpacing(4)
        order_tabs(self)

    def set_frame(self, frame: Frame | None) -> None:
        if frame is not self._frame:
            self._frame, self._psf, self.noises, self.is_sky = frame, None, [], None
            self._show_frame()

    def set_psf(self, psf: ResolvedPsf | None) -> None:
        """Estimates need a PSF, to tell noise and hot pixels from stars. None keeps the last."""
        if psf is not None and psf is not self._psf:
            self._psf = psf
            self._survey_soon()

    def _show_frame(self) -> None:
        frame = self._frame
        self.setEnabled(frame is not None)
        self.summary.setText(_summary(frame) if frame else "No image is open.")
        planes = range(frame.planes if frame else 0)
        titles = _CHANNELS if frame and frame.colour else [f"Plane {index + 1}" for index in planes]
        self.plane.set_options([("All planes", None), *zip(titles, planes, strict=True)])
        self._listing.cancel()
        self._show_images([])
        if frame is not None and frame.source is not None:
            self.mask_file.start_folder = self.weights_file.start_folder = frame.source.parent
            self._listing.request(list_images, frame.source)
        self._show_failure("")
        self._show_recipe()
        self._survey_soon()

    def _show_images(self, entries: list[ImageEntry]) -> None:
        self.hdu.set_options((entry.label, entry.index) for entry in entries)
        self.hdu.set_value(self._frame.hdu if self._frame else None)
        several_images, several_planes = len(entries) > 1, self.plane.count() > 2
        self._pickers.show_row(self.hdu, several_images)
        self._pickers.show_row(self.plane, several_planes)
        self._pickers.setVisible(several_images or several_planes)

    def _show_recipe(self) -> None:
        recipe, frame = self.recipe, self._frame
        self.form.set_values(vars(recipe.settings))
        self.colour_form.set_values(vars(recipe))
        self.light_form.set_values(vars(recipe))
        self.plane.set_value(recipe.plane)
        self.mask_file.set_value(recipe.mask)
        self.weights_file.set_value(recipe.weights)
        self.bayer_form.set_values(vars(recipe))
        may_be_mosaic = frame and frame.source and (frame.planes == 1 or "mosaic" in frame.tags)
        self.bayer_form.setVisible(bool(may_be_mosaic))
        self.colour_form.setVisible(frame is not None and frame.colour and recipe.plane is None)
        notes: list[str] = list(frame.notes) if frame else []
        if frame is not None and frame.planes > 1 and not frame.colour and recipe.plane is None:
            notes.append("Each plane is restored on its own: this is not 3-D deconvolution.")
        self.file_notes.show_message(without_flags("\n".join(notes)), "info")
        photograph = frame is not None and (frame.colour or frame.gamma_encoded)
        self.light_form.setVisible(photograph or bool(recipe.linear_light))
        if self._survey_inputs() != self._surveyed_for:
            self._survey_soon()

    def _survey_inputs(self) -> tuple[Any, ...]:
        recipe = self.recipe
        return (
            self.form.values(),
            recipe.plane,
            recipe.colour,
            recipe.linear_light,
            recipe.companions,
            recipe.settings.subject,
        )

    def _survey_soon(self) -> None:
        self._surveyed_for = self._survey_inputs()
        self._surveying.cancel()
        self._soon.start()

    def _request_survey(self) -> None:
        if self._frame is not None and self._psf is not None:
            self._surveying.request(surveys, self._frame, self.recipe, self._psf)

    def _show_survey(self, found: list[Survey]) -> None:
        channels = [each.estimates for each in found]
        shown: dict[str, Any] = {"gain": "unused", "read_noise": "unused", "saturation": "none"}
        for name in (*_IN_VIEW, "gain", "read_noise", "sigma", "saturation"):
            if any(each[name] is not None for each in channels):
                alike = len(channels) == 1 or name == "noise"
                shown[name] = channels[0][name] if alike else _listed(channels, name)
        self.form.set_estimates(shown)
        notes = merge_notes(
            {name: each.notes for name, each in zip(_CHANNELS, found, strict=False)}
        )
        kinds = [each.kinds for each in found if each.kinds is not None]
        excluded = functools.reduce(np.maximum, kinds) if kinds else None
        self.notes.setText("\n".join(of_weight(Weight.DETAIL, notes)))
        self.legend.setText(_legend(excluded))
        self.figures.setText(_figures(channels))
        self.figures.show()
        warnings = without_flags("\n".join(of_weight(Weight.WARNING, notes)))
        self.notice.show_message(warnings, "warning")
        self.noises = [ApertureNoise(each.noise.slope, each.noise_correlation) for each in found]
        self.is_sky = found[0].is_sky
        self.surveyed.emit(excluded)

    def _show_failure(self, reason: str) -> None:
        self.form.set_estimates({})
        self.figures.hide()
        self.notes.clear()
        self.legend.clear()
        self.notice.show_message(reason)

    def _choose_hdu(self) -> None:
        chosen = self.hdu.value()
        if self._frame is not None and chosen != self._frame.hdu:
            self.hdu.set_value(self._frame.hdu)  # until the other has been read, which may fail
            self.hdu_chosen.emit(chosen)

    def _choose_bayer(self, values: dict[str, Any]) -> None:
        self.bayer_form.set_values(vars(self.recipe))  # until the frame has been read again
        self.bayer_chosen.emit(values["bayer"])

    def _read_weights(self) -> None:
        self._edit(weights=self.weights_file.value())

    def _read_colour(self, values: dict[str, Any]) -> None:
        self._edit(**values)

    def _read_plane(self) -> None:
        self._edit(plane=self.plane.value())

    def _read_mask(self) -> None:
        self._edit(mask=self.mask_file.value())

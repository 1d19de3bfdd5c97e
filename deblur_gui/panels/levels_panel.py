"""The stretch, limits and colour map that all viewers share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal, Slot
from PySide6.QtWidgets import QGridLayout, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import explained, toggle
from deblur_gui.widgets.fields import Choice, button, column
from deblur_gui.widgets.notice import Notice, plain_label
from deblur_gui.widgets.number_field import NumberField
from deblur_gui.widgets.plots import ThemedPlot
from deblur_gui.workspace.finishing.picture import Distributions
from deblur_gui.workspace.levels import COLOUR_MAPS, LIMITS, STRETCHES, Distribution, Levels
from deblur_gui.workspace.recipe import Recipe
from solvers.parameters import Parameter

RESIDUAL_SIGMAS = 5.0
_BINS = 120


class LevelsPanel(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.levels = Levels()
        self._distribution: Distribution | None = None
        self._distributions: Distributions | None = None
        self._opening: Levels | None = None  # as they were chosen for the frame
        self.link = toggle(
            "Link channels",
            "Stretch red, green and blue alike, which shows any colour cast. When they are "
            "unlinked, each is stretched so that the sky looks neutral.",
        )
        self.stretch = Choice(
            ("Autostretch" if name == "midtones" else name.title(), name) for name in STRETCHES
        )
        self.limits = Choice((name.capitalize(), name) for name in LIMITS)
        self.colour_map = Choice((name.capitalize(), name) for name in COLOUR_MAPS)
        self.low = NumberField(Parameter("low", float, 0.0, ""))
        self.high = NumberField(Parameter("high", float, 1.0, ""))
        self.residual = NumberField(
            Parameter("residual", float, RESIDUAL_SIGMAS, "", low=0.1, high=1e6, unit="σ")
        )
        self.reset = button(
            "Reset contrast",
            "Undo the change of contrast that was made by dragging with the right button.",
        )
        self._notice = Notice()
        self.histogram = ThemedPlot("pixel value", "pixels")
        self.histogram.setMouseEnabled(x=True, y=False)
        self.histogram.getPlotItem().getAxis("left").setLogMode(True)
        self._bars = pg.PlotCurveItem(fillLevel=-0.3, pen=None)
        self.band = pg.LinearRegionItem(swapMode="block")
        self.histogram.addItem(self._bars)
        self.histogram.addItem(self.band, ignoreBounds=True)
        layout = column(self, self.histogram, self._notice, self.reset, margin=8)
        layout.insertLayout(1, self._form())
        layout.setStretch(0, 1)
        for chooser in (self.stretch, self.limits, self.colour_map):
            chooser.value_changed.connect(self._choose)
        for field in (self.low, self.high):
            field.value_changed.connect(self._type_limits)
        for field in (self.low, self.high, self.residual):
            field.problem_changed.connect(self._notice.show_message)
        self.residual.value_changed.connect(self.changed)
        self.band.sigRegionChanged.connect(self._drag_limits)
        self.band.sigRegionChangeFinished.connect(self._draw_histogram)
        self.link.clicked.connect(self.set_linked)
        self.reset.clicked.connect(self._reset_contrast)
        theme.events.changed.connect(self._draw_histogram)

    def _form(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setVerticalSpacing(4)
        cells: list[tuple[str, QWidget, str]] = [
            ("Low", self.low, "The value shown at the dark end of the colour bar."),
            ("High", self.high, "The value shown at the bright end of the colour bar."),
            (
                "Limits",
                self.limits,
                "How the low and high limits are found. Auto chooses limits that suit the stretch.",
            ),
            (
                "Stretch",
                self.stretch,
                "How values become brightness. All but linear show faint and bright parts "
                "together.",
            ),
            ("Colours", self.colour_map, "The colour map for single planes."),
            (
                "Residual",
                self.residual,
                "The range of the residual maps: they show from minus this value to plus this "
                "value.",
            ),
        ]
        for index, (title, control, tooltip) in enumerate(cells):
            row, side = divmod(index, 2)
            grid.addWidget(plain_label(title), row, 2 * side)
            grid.addWidget(explained(control, title, tooltip), row, 2 * side + 1)
            control.setMinimumWidth(60)
            grid.setColumnStretch(2 * side + 1, 1)
        return grid

    def start(self, distributions: Distributions, recipe: Recipe) -> None:
        """For a new frame."""
        self._distributions = distributions
        self._open(distributions.links(recipe), None)
        if recipe.stretch != "linear":
            self.adjust(stretch=distributions.levels(recipe).stretch)

    def suit_the_subject(self, is_sky: bool, recipe: Recipe) -> None:
        """Unless the user has chosen other levels meanwhile."""
        if self._distributions is not None and self.levels == self._opening:
            linked = self._distributions.links(recipe) or not is_sky
            self._open(linked, is_sky)

    def _open(self, linked: bool, is_sky: bool | None) -> None:
        assert self._distributions is not None
        self._distribution = self._distributions.chosen(linked)
        self.link.setChecked(linked)
        ready = self._distributions.display_ready
        self.adjust(**vars(self._distribution.opening_levels(ready, is_sky)))
        self._opening = self.levels

    def set_distributions(self, distributions: Distributions) -> None:
        """Of the same frame, cropped or corrected in another way."""
        self._distributions = distributions
        self.set_linked(self.link.isChecked())

    @Slot(bool)
    def set_linked(self, linked: bool) -> None:
        self.link.setChecked(linked)
        if self._distributions is not None:
            self._distribution = self._distributions.chosen(linked)
        self.adjust()

    def adjust(self, **changes: Any) -> None:
        """Change fields of the levels; the limits then follow their rule."""
        levels = replace(self.levels, **changes)
        self._adopt(self._distribution.fitted(levels) if self._distribution else levels)
        self._draw_histogram()

    @Slot(float, float)
    def set_contrast(self, bias: float, contrast: float) -> None:
        self._adopt(replace(self.levels, bias=bias, contrast=contrast))

    def _adopt(self, levels: Levels) -> None:
        self.levels = levels
        self._notice.clear()
        self.stretch.set_value(levels.stretch)
        self.limits.set_value(levels.limits)
        self.colour_map.set_value(levels.colour_map)
        digits = 4 + int(np.log10(max(1.0, abs(levels.low) / (levels.high - levels.low))))
        for field, value in ((self.low, levels.low), (self.high, levels.high)):
            if field.value() != value:
                field.set_value(float(f"{value:.{digits}g}"))
        self.reset.setVisible((levels.bias, levels.contrast) != (0.5, 1.0))
        if not any(line.moving for line in self.band.lines):
            with QSignalBlocker(self.band):
                self.band.setRegion((levels.low, levels.high))
        self.changed.emit()

    @Slot()
    def _choose(self) -> None:
        self.adjust(
            stretch=self.stretch.value(),
            limits=self.limits.value(),
            colour_map=self.colour_map.value(),
        )

    @Slot()
    def _type_limits(self) -> None:
        if self.low.value() < self.high.value():
            self.adjust(limits="manual", low=self.low.value(), high=self.high.value())
        else:
            self._notice.show_message("The low limit must be below the high one.", "warning")

    @Slot()
    def _drag_limits(self) -> None:
        low, high = map(float, self.band.getRegion())
        if low < high:
            self._adopt(replace(self.levels, limits="manual", low=low, high=high))

    @Slot()
    def _reset_contrast(self) -> None:
        self.set_contrast(0.5, 1.0)

    @Slot()
    def _draw_histogram(self) -> None:
        if self._distribution is None:
            return
        span = self.levels.high - self.levels.low
        edges = np.linspace(self.levels.low - span / 4, self.levels.high + span / 2, _BINS + 1)
        counts = np.diff(np.searchsorted(self._distribution.sample, edges))
        heights = np.log10(np.maximum(counts * self._distribution.pixels_a_sample, 0.5))
        self._bars.setData(edges, heights, stepMode="center", brush=theme.colour("disabled"))
        tint = theme.colour("accent")
        for line in self.band.lines:
            line.setPen(tint, width=2)
            line.setHoverPen(theme.colour("text"), width=2)
        tint.setAlpha(30)
        self.band.setBrush(tint)
        self.band.setHoverBrush(tint)
        self.histogram.setRange(
            xRange=edges[[0, -1]], yRange=(-0.3, heights.max() + 0.2), padding=0
        )

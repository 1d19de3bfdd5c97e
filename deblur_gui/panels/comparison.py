"""The pictures in the middle of the window: a grid, a blink, a wipe or a difference."""

from dataclasses import dataclass, field, replace
from typing import Any

from PySide6.QtCore import QTimer, Signal, Slot
from PySide6.QtWidgets import QWidget

from deblur_gui.panels.comparison_bar import ComparisonBar
from deblur_gui.panels.difference import Difference, subtract
from deblur_gui.panels.grid_pages import Page, page_with
from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_bar import ColourBar
from deblur_gui.widgets.colour_maps import diverging
from deblur_gui.widgets.controls import bar
from deblur_gui.widgets.curves import Legend
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.pictures import Pyramid
from deblur_gui.widgets.tile import Tile, View
from deblur_gui.widgets.tile_grid import TileGrid
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.workers.tasks import Task

ORIGINAL = "Original"  # the title of a run's tile while the observed frame takes its place


@dataclass(frozen=True)
class ComparisonContent:
    """All that can be shown. Each run has its picture and its residual."""

    observed: View
    truth: View | None = None
    psf: View = field(default_factory=lambda: View("PSF"))
    runs: tuple[tuple[View, View], ...] = ()
    unit: str = "value"
    second_unit: str = "residual (σ)"  # of each run's second view
    subtracted: View | None = None  # the observed frame without the catalogue's stars

    @property
    def given(self) -> list[View]:
        return [self.observed, *([self.truth] if self.truth else [])]

    @property
    def beside(self) -> list[View]:
        return [self.subtracted] if self.subtracted else []

    @property
    def pictures(self) -> list[View]:
        results = (picture for picture, _ in self.runs)
        return [self.observed, *self.beside, *results, *self.given[1:]]


class ComparisonPanel(QWidget):
    shown = Signal()

    def __init__(self, camera: Camera, marks: Marks, link: QWidget) -> None:
        super().__init__()
        self.mode = "grid"
        self._before_and_after = False  # in the place of the mode, which is kept
        self.residuals_shown = True
        self.stacks: list[list[View]] = []  # what is on the screen
        self._content = ComparisonContent(View("Observed"))
        self._blink_index = 0
        self._subtracted: tuple[Pyramid | None, Pyramid | None] = (None, None)
        self._difference: Difference | None = None
        self._psf_tile = Tile(Camera(self), Marks(self), Task)
        self.grid = TileGrid(camera, marks, Task, self._psf_tile)
        self.bar = ComparisonBar(link)
        self.colour_bar, self.residual_bar = ColourBar(), ColourBar()
        self._scales = QWidget()
        bars = bar(self.colour_bar, self.residual_bar, parent=self._scales)
        bars.setSpacing(24)
        bars.setStretch(0, 3)
        bars.setStretch(1, 2)
        self.legend = Legend()
        self.legend.hide()
        layout = column(self, self.bar, self.grid, self.legend, self._scales)
        layout.setSpacing(0)
        layout.setStretch(1, 1)
        self._blinker = QTimer(self)
        self._blinker.timeout.connect(self.blink)
        self._subtraction = Task(self, keep_overtaken=True)
        self._subtraction.done.connect(self._take_difference)
        self.bar.changed.connect(self._arrange)
        self.bar.paged.connect(self._turn_page)
        self.grid.room_changed.connect(self._arrange)
        self.bar.stepped.connect(self.blink)
        self.grid.first_viewer.wiped.connect(self.bar.set_wipe)
        for signal in (marks.changed, camera.changed, self.grid.resized, theme.events.changed):
            signal.connect(self._show_legend)

    def set_content(self, content: ComparisonContent) -> None:
        self._content = content
        self.bar.set_pictures([(view.title, view.key) for view in content.pictures])
        if content.psf.pyramid is not None:
            shape = content.psf.pyramid.planes.shape[1:]
            self._psf_tile.viewer.camera.set_frame(shape, self.grid.camera.top_down)
        self._psf_tile.show_view(content.psf)
        self._arrange()

    def clear(self) -> None:
        self.set_content(ComparisonContent(View("Observed")))

    def set_mode(self, mode: str, residuals_shown: bool) -> None:
        self.mode, self.residuals_shown = mode, residuals_shown
        self._arrange()

    def show_before_and_after(self, wanted: bool) -> None:
        """Only the observed frame and the selected run, either side of a divider."""
        self._before_and_after = wanted
        self._arrange()

    def readable(self) -> list[tuple[View, View | None]]:
        """The pictures whose values belong under the pointer, each with its residual if any."""
        content = self._content
        if self._before_and_after:
            return [(view, None) for view in self._before_and_any_after()]
        if self.mode == "difference":
            binned = self._difference.binned if self._difference else {}
            pair = (
                replace(view, pyramid=binned[view.pyramid]) if view.pyramid in binned else view
                for view in self._pair()
            )
            return [(view, None) for view in (*pair, self.stacks[0][0])]
        return [*((view, None) for view in (*content.given, *content.beside)), *content.runs]

    def paper_rows(self) -> list[list[View | None]]:
        """For a figure, where nothing can move: a blink or a wipe becomes a row."""
        content = self._content
        if self._before_and_after:
            return [[*self._before_and_any_after()]]
        if self.mode == "grid" and self.residuals_shown and content.runs:
            first = [*content.given, *content.beside]
            blanks: list[View | None] = [None] * len(first)
            pictures, residuals = zip(*content.runs, strict=True)
            return [[*first, *pictures], [*blanks, *residuals]]
        if self.mode == "difference":
            return [[self.stacks[0][0]]]
        return [[*self._pair()] if self.mode == "wipe" else [*content.pictures]]

    def state(self) -> dict[str, Any]:
        return {"mode": self.mode, "residuals": self.residuals_shown, **self.bar.state()}

    @Slot()
    def blink(self) -> None:
        self._blink_index += 1
        self._arrange()

    @Slot()
    def _show_legend(self) -> None:
        stars, size = self.grid.marks.catalogue, self.grid.first_viewer.size()
        self.legend.set_entries(
            stars.legend(self.grid.camera.transform(size), size) if stars else ()
        )
        self.legend.setVisible(stars is not None)

    def _page(self) -> Page:
        given, beside, runs = self._content.given, self._content.beside, self._content.runs
        selected = next((at for at, (view, _) in enumerate(runs) if view.selected), 0)
        return page_with(
            given, beside, runs, selected, self.residuals_shown, self.grid.picture_side
        )

    @Slot(int)
    def _turn_page(self, step: int) -> None:
        """The page follows the selection."""
        shown, runs = self._page().runs, self._content.runs
        if runs:
            beyond = shown.stop if step > 0 else shown.start - 1
            self.grid.chosen.emit(runs[beyond % len(runs)][0].key)

    def _pair(self) -> tuple[View, View]:
        by_key = {view.key: view for view in self._content.pictures}
        first, second = (by_key.get(key, self._content.observed) for key in self.bar.pair())
        return replace(first, selected=False), replace(second, selected=False)

    def _before_and_any_after(self) -> list[View]:
        views = [replace(self._content.observed, title="Before", colour="")]
        for view, _ in self._content.runs:
            if view.selected and view.pyramid is not None:
                title = view.title if view.title == ORIGINAL else "After"
                views.append(replace(view, title=title, colour="", selected=False))
        return views

    @Slot()
    def _arrange(self) -> None:
        if self._before_and_after:
            self._arrange_before_and_after()
        else:
            self._arrange_by_mode()
        self._scales.setVisible(not self._before_and_after)
        self.shown.emit()

    def _arrange_before_and_after(self) -> None:
        before, *after = self._before_and_any_after()
        self.stacks = [[before]]
        self.grid.first_viewer.show_psf_stars(True)
        self.grid.show_stacks(self.stacks, (after[0], self.bar.wipe()) if after else None)
        self.bar.set_mode("plain", None, 0, crowded=False)
        self._blinker.stop()

    def _arrange_by_mode(self) -> None:
        content = self._content
        page = self._page() if self.mode == "grid" else None
        with_residuals = page is not None and page.has_residuals
        if self.mode != "difference":
            self._subtraction.cancel()
            self._subtracted, self._difference = (None, None), None
        if page is not None:
            self.stacks = page.stacks
            if with_residuals:
                self.residual_bar.set_levels(content.runs[0][1].levels, content.second_unit)
        elif self.mode == "blink":
            view = content.pictures[self._blink_index % len(content.pictures)]
            self.stacks = [[replace(view, selected=False)]]
        else:
            self.stacks = [[self._pair()[0] if self.mode == "wipe" else self._difference_view()]]
        self.grid.first_viewer.show_psf_stars(self.mode == "grid")
        wipe = (self._pair()[1], self.bar.wipe()) if self.mode == "wipe" else None
        self.grid.show_stacks(self.stacks, wipe)
        caption = "difference" if self.mode == "difference" else content.unit
        self.colour_bar.set_levels(self.stacks[0][0].levels, caption)
        self.residual_bar.setVisible(with_residuals)
        crowded = page is not None and self.residuals_shown and not with_residuals
        self.bar.set_mode(self.mode, page and page.runs, len(content.runs), crowded)
        interval = self.bar.blink_milliseconds() if self.mode == "blink" else None
        if interval is None:
            self._blinker.stop()
        elif not self._blinker.isActive() or interval != self._blinker.interval():
            self._blinker.start(interval)

    def _difference_view(self) -> View:
        second, first = self._pair()
        title = f"{first.title} − {second.title}"
        if first.pyramid is None or second.pyramid is None:
            return View(title, message="Both pictures are needed for a difference.")
        if self._subtracted != (first.pyramid, second.pyramid):
            self._subtracted = (first.pyramid, second.pyramid)
            self._subtraction.request(subtract, *self._subtracted)
        if self._difference is None or self._difference.pyramid.shape != self.grid.camera.shape:
            return View(title)
        pyramid, limit, binned = self._difference
        levels = diverging(limit / self._content.observed.levels.contrast, theme.current())
        detail = "binned to the observed pixels" if binned else ""
        return View(title, pyramid, levels, detail=detail, key="difference")

    @Slot(object)
    def _take_difference(self, difference: Difference) -> None:
        self._difference = difference
        self._arrange()

"""The commands that change how the session is seen, and the view that a project remembers."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Slot
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets.viewer_state import CUT_KINDS, Cut
from deblur_gui.window.actions import MODE_NAMES, PANE_NAMES, Actions
from deblur_gui.window.display import Display
from deblur_gui.window.document import Document
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.levels import COLOUR_MAPS, LIMITS, STRETCHES, Levels

_STAR_ZOOM = 4.0
_HIGH_PEAKS = 12  # times the wide areas, which a linear profile would flatten


class ViewCommands(QObject):
    def __init__(
        self,
        parent: QObject,
        document: Document,
        bench: Workbench,
        commands: Actions,
        display: Display,
    ) -> None:
        super().__init__(parent)
        self._document, self._bench, self._commands, self._display = (
            document,
            bench,
            commands,
            display,
        )
        self._picking = False
        self._recipe_plane: int | None = None
        self._viewer = bench.comparison.grid.first_viewer
        commands.stretches.triggered.connect(self._set_stretch)
        commands.modes.triggered.connect(self._set_mode)
        commands["residuals"].toggled.connect(self._set_mode)
        commands["significance"].toggled.connect(display.show_significance)
        commands["significance"].toggled.connect(self._set_mode)
        commands["masked"].toggled.connect(display.paint_mask)
        commands["zoom_in"].triggered.connect(partial(self._zoom, 1.5))
        commands["zoom_out"].triggered.connect(partial(self._zoom, 1 / 1.5))
        commands["fit"].triggered.connect(bench.camera.fit)
        commands["actual_size"].triggered.connect(self._show_actual_size)
        commands["focus_viewer"].triggered.connect(self._focus_viewer)
        commands["reset_layout"].triggered.connect(self._reset_layout)
        bench.layout_changed.connect(self._show_tools)
        for name, panel in (
            *(("plots", bench.plots), ("table", bench.table), ("preview", bench.preview)),
            *(("sweep", bench.sweep), ("residual", bench.residual), ("levels", bench.levels)),
            *(("stars", bench.stars), ("pixels", bench.pixels)),
        ):
            commands[f"show_{name}"].triggered.connect(partial(self._go_to, panel))
        commands["show_catalogue"].triggered.connect(self._go_to_catalogue)
        document.opened_changed.connect(self._start_view)
        document.truth_attached.connect(self._offer_true_error)
        document.recipe_changed.connect(self._follow_plane)
        document.recipe_changed.connect(self._show_tools)
        bench.levels.changed.connect(self._tick_stretch)
        bench.marks.contrast_dragged.connect(bench.levels.set_contrast)
        bench.marks.clicked.connect(self._click)
        bench.psf.pick_requested.connect(self._set_picking)
        bench.stars.star_chosen.connect(self._look_at_star)
        bench.camera.changed.connect(self._share_bounds)
        bench.comparison.grid.resized.connect(self._share_bounds)
        bench.lower_tabs.currentChanged.connect(self._show_tools)
        commands["bottom_row"].toggled.connect(self._show_tools)

    def state(self) -> dict[str, Any]:
        bench, session = self._bench, self._document.session
        return {
            "layout": "restore" if bench.is_restore else "workbench",
            "centre": bench.camera.centre,
            "zoom": bench.camera.zoom,
            "levels": asdict(bench.levels.levels),
            "residual_sigmas": bench.levels.residual.value(),
            "cut": asdict(bench.marks.cut),
            "region": bench.marks.region,
            "comparison": bench.comparison.state(),
            "convergence": bench.convergence.state(),
            "profile": bench.profile.state(),
            "selected": session.entries.index(session.selected) if session.selected else None,
        }

    @Slot()
    def _start_view(self) -> None:
        bench, opened = self._bench, self._document.opened
        if opened is None:
            return
        frame = opened.session.frame
        bench.profile.set_traces(())
        bench.comparison.clear()
        bench.pixels.set_views([])
        if frame.truth is not None:  # or an unwanted catalogue would slow a race on a sample
            bench.stars.setCurrentWidget(bench.stars.star)
        bench.comparison.bar.set_planes(frame.planes, frame.colour)
        self._recipe_plane = None
        self._follow_plane()
        bench.marks.set_frame(frame.shape)
        distributions = opened.finishing.distributions
        assert distributions is not None
        bench.levels.start(distributions, opened.session.recipe)
        values = distributions.linked
        bench.profile.log.setChecked(
            values.peak_over_body > _HIGH_PEAKS and values.percentile(10) > 0
        )
        bench.convergence.set_has_truth(frame.truth is not None)
        self._commands["grid"].setChecked(True)
        self._commands["significance"].setChecked(False)
        # A user's own frame gets the room for a large before and after.
        self._commands["residuals"].setChecked(frame.truth is not None)
        self._set_mode()
        self._show_tools()
        if opened.view:
            try:
                self._restore(opened.view)
            except (KeyError, IndexError, TypeError, ValueError, OverflowError):
                bench.camera.fit()  # a damaged view is no reason to withhold the work

    def _restore(self, view: dict[str, Any]) -> None:
        bench, session = self._bench, self._document.session
        x, y = map(_finite, view["centre"])
        bench.camera.look_at((x, y), None if view["zoom"] is None else _finite(view["zoom"]))
        bench.levels.set_linked(not view["levels"].get("balance"))
        bench.levels.adjust(**asdict(_levels_from(view["levels"])))
        bench.levels.residual.set_value(max(_finite(view["residual_sigmas"]), 0.1))
        bench.marks.set_cut(_cut_from(view["cut"]))
        row0, row1, column0, column1 = map(int, view["region"])
        bench.marks.set_region((row0, row1, column0, column1))
        if view["selected"] is not None:
            session.selected_key = session.entries[view["selected"]].key
        bench.convergence.set_state(view["convergence"])
        bench.profile.set_state(view["profile"])
        comparison = view["comparison"]
        self._commands[MODE_NAMES[MODE_NAMES.index(comparison["mode"])]].setChecked(True)
        self._commands["residuals"].setChecked(bool(comparison["residuals"]))
        self._display.refresh()  # the pair is chosen from the pictures on show
        bench.comparison.bar.set_state(comparison)
        self._set_mode()

    @Slot()
    def _offer_true_error(self) -> None:
        convergence = self._bench.convergence
        before = convergence.state()
        convergence.set_has_truth(True)
        if self._document.session.entries:  # their histories have no error to plot
            convergence.set_state(before)

    @Slot()
    def _follow_plane(self) -> None:
        plane = self._document.session.recipe.plane
        if plane != self._recipe_plane:
            self._recipe_plane = plane
            self._bench.comparison.bar.plane.set_value(plane)

    @Slot(QAction)
    def _set_stretch(self, action: QAction) -> None:
        self._bench.levels.adjust(stretch=action.data())

    @Slot()
    def _tick_stretch(self) -> None:
        self._commands[self._bench.levels.levels.stretch].setChecked(True)

    @Slot()
    def _set_mode(self) -> None:
        mode = self._commands.modes.checkedAction().data()
        second = any(self._commands[name].isChecked() for name in ("residuals", "significance"))
        self._bench.comparison.set_mode(mode, second)

    def _zoom(self, factor: float) -> None:
        self._bench.camera.zoom_by(factor, self._viewer.size())

    @Slot()
    def _show_actual_size(self) -> None:
        self._bench.camera.look_at(self._bench.camera.centre, 1 / self._viewer.devicePixelRatioF())

    @Slot()
    def _focus_viewer(self) -> None:
        self._viewer.setFocus()

    @Slot()
    def _reset_layout(self) -> None:
        for name in PANE_NAMES:
            self._commands[name].setChecked(True)
        self._bench.reset_layout()

    def _go_to(self, panel: QWidget) -> None:
        bench = self._bench
        lower = bench.lower_tabs.indexOf(panel) >= 0
        self._commands["bottom_row" if lower else "right_column"].setChecked(True)
        bench.reveal(panel)
        (bench.lower_tabs if lower else bench.side_tabs).setFocus()

    @Slot()
    def _go_to_catalogue(self) -> None:
        stars = self._bench.stars
        stars.setCurrentWidget(stars.catalogue)
        self._go_to(stars)
        self._bench.make_room_for_a_table()

    @Slot()
    def _show_tools(self) -> None:
        bench = self._bench
        has_tabs = self._commands["bottom_row"].isChecked() and not bench.is_restore
        page = bench.lower_tabs.currentWidget() if has_tabs else None
        for_the_psf = self._document.opened and self._document.session.recipe.psf.region
        box = bool(for_the_psf) or page in (bench.preview, bench.sweep)
        if bench.is_restore and bench.marks.star is not None:
            bench.marks.set_star(None)
        bench.marks.show_tools(cut=page is bench.plots and not box, region=box)

    @Slot()
    def _share_bounds(self) -> None:
        self._bench.profile.follow(self._bench.camera.bounds(self._viewer.size()))

    @Slot(bool)
    def _set_picking(self, picking: bool) -> None:
        self._picking = picking

    @Slot(float, float)
    def _click(self, row: float, column: float) -> None:
        bench = self._bench
        if self._picking:
            bench.psf.pick_star(row, column)
            return
        if bench.is_restore or bench.marks.cropping:
            return
        row, column = bench.stars.inspect(row, column)
        self._mark_star(row, column)
        bench.reveal(bench.stars)

    @Slot(float, float)
    def _look_at_star(self, row: float, column: float) -> None:
        bench = self._bench
        zoom = max(bench.camera.scale(self._viewer.size()), _STAR_ZOOM)
        bench.camera.look_at((column, row), zoom)
        self._mark_star(row, column)

    def _mark_star(self, row: float, column: float) -> None:
        marks = self._bench.marks
        marks.set_star((column, row))
        marks.set_cut(replace(marks.cut, row=round(row), column=round(column)))


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)


def _levels_from(stored: dict[str, Any]) -> Levels:
    numbers: dict[str, Any] = {
        name: _finite(stored[name]) for name in ("low", "high", "bias", "contrast")
    }
    words = {"stretch": STRETCHES, "limits": LIMITS, "colour_map": COLOUR_MAPS}
    if any(stored[name] not in known for name, known in words.items()):
        raise ValueError(stored)
    return Levels(**numbers, **{name: stored[name] for name in words})


def _cut_from(stored: dict[str, Any]) -> Cut:
    (x0, y0), (x1, y1) = (map(_finite, stored[name]) for name in ("start", "end"))
    kind = CUT_KINDS[CUT_KINDS.index(stored["kind"])]
    width = min(max(int(stored["width"]), 1), 99)
    return Cut(kind, int(stored["row"]), int(stored["column"]), (x0, y0), (x1, y1), width)

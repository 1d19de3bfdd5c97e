"""Brings every picture, plot and table up to date with the session."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from deblur_gui.panels.comparison import ComparisonContent
from deblur_gui.panels.convergence import RunHistory
from deblur_gui.panels.layer import Layer
from deblur_gui.panels.profile import Trace
from deblur_gui.panels.runs_table import RunRow
from deblur_gui.panels.trials import TrialInput
from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import diverging
from deblur_gui.widgets.pictures import PyramidCache
from deblur_gui.widgets.tile import View
from deblur_gui.window.document import Document
from deblur_gui.window.gallery import Gallery
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.judging import judge
from deblur_gui.workspace.session.session import Entry
from solvers.arrays import Array
from solvers.run.result import Snapshot

_CHANNELS = {None: "all channels", 0: "red", 1: "green", 2: "blue"}


class Display(QObject):
    refreshed = Signal()

    def __init__(self, parent: QObject, document: Document, bench: Workbench) -> None:
        super().__init__(parent)
        self._document, self._bench = document, bench
        self._pyramids = PyramidCache()
        self._drawn: dict[str, object] = {}
        self._plots_in_turn = cycle((self._show_histories, self._show_measurements))
        self._paints_mask = self._shows_original = self._shows_significance = False
        self._subtracted: Array | str | None = None
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self.refresh)
        for signal in (
            document.changed,
            bench.levels.changed,
            bench.layout_changed,
            bench.comparison.bar.plane.value_changed,
        ):
            signal.connect(self._schedule)
        theme.events.changed.connect(self._start_afresh)
        document.opened_changed.connect(self._start_afresh)
        document.opened_changed.connect(partial(self.show_subtracted, None))
        document.truth_attached.connect(self._start_afresh)
        document.pool.progressed.connect(self._show_progress)
        bench.iterations.scrubbed.connect(self._scrub)
        for chooser in (
            bench.comparison.grid.chosen,
            bench.runs.selected,
            bench.table.run_selected,
            bench.restore.run_chosen,
        ):
            chooser.connect(document.select)

    def gallery(self) -> Gallery:
        panel = self._bench.levels
        residual = diverging(panel.residual.value(), theme.current())
        plane = self._bench.comparison.bar.plane.value()
        switches = self._paints_mask, self._shows_original, self._shows_significance
        levels = panel.levels.of_channel(plane)
        shown = plane, levels, residual, *switches, self._subtracted
        return Gallery(self._document, self._pyramids, *shown)

    @Slot()
    def refresh(self) -> None:
        self._soon.stop()
        self._draw(self._show_histories, self._show_measurements, self._show_trials)

    def _draw(self, *parts: Callable[[Gallery], None]) -> None:
        if self._document.opened is None:
            self._show_nothing()
        else:
            gallery = self.gallery()
            self._bench.comparison.set_content(content := gallery.content())
            self._show_runs(gallery)
            self._show_restore_column(content)
            self._bench.pixels.set_views(_compared(content))
            for show in parts:
                show(gallery)
        self._pyramids.forget_unused()
        self.refreshed.emit()

    @Slot(bool)
    def paint_mask(self, wanted: bool) -> None:
        self._paints_mask = wanted
        self._schedule()

    @Slot(bool)
    def show_significance(self, wanted: bool) -> None:
        self._shows_significance = wanted
        self._schedule()

    @Slot(object)
    def show_subtracted(self, planes: Array | str | None) -> None:
        """A text stands in for a picture that is not there."""
        self._subtracted = planes
        self._schedule()

    def show_original(self, wanted: bool) -> None:
        self._shows_original = wanted
        self._schedule()

    @Slot()
    def _schedule(self) -> None:
        self._soon.start()

    @Slot()
    def _show_progress(self) -> None:
        """Plots are slow to paint and keep the solvers waiting, so they take it in turns."""
        self._draw(*([] if self._bench.is_restore else [next(self._plots_in_turn)]))

    @Slot()
    def _start_afresh(self) -> None:
        self._drawn = {}
        self._schedule()

    @Slot(object)
    def _scrub(self, snapshot: Snapshot | None) -> None:
        entry = self._document.selected
        # The selection may have moved since the slider was last drawn.
        if entry is not None and self._drawn.get("slider") is entry.run:
            self._document.viewed.pop(entry.run, None)
            if snapshot is not None:
                self._document.viewed[entry.run] = snapshot
            self._schedule()

    def _is_new(self, part: str, *state: object) -> bool:
        before, self._drawn[part] = self._drawn.get(part), state
        return state != before

    def _show_nothing(self) -> None:
        """So that a closed frame's memory is given back."""
        bench, self._pyramids = self._bench, PyramidCache()
        bench.comparison.clear()
        bench.runs.show_entries((), None)
        bench.iterations.show_run((), None, None, ended=True)
        bench.restore.show_runs((), None, going=False)
        bench.table.set_rows(())
        bench.table.set_truth(None)
        bench.profile.set_traces(())
        bench.residual.set_residual(None)
        bench.stars.set_images(None, ())
        bench.pixels.set_views([])
        bench.preview.set_subject(None)
        bench.sweep.set_subject(None)

    def _show_runs(self, gallery: Gallery) -> None:
        bench, session, entry = self._bench, self._document.session, self._document.selected
        bench.runs.show_entries(session.entries, entry)
        bench.show_run_controls(entry is not None)
        if entry is not None:
            run = self._drawn["slider"] = entry.run
            snapshots = run.snapshots.snapshots(run.position(gallery.measured))
            viewed = self._document.viewed.get(run)
            bench.iterations.show_run(snapshots, run.latest, viewed, run.has_result)

    def _show_restore_column(self, content: ComparisonContent) -> None:
        column, session, entry = (
            self._bench.restore,
            self._document.session,
            self._document.selected,
        )
        going = any(run.active and not run.is_drafted for run in session.listed_runs())
        column.show_runs(session.visible, entry, going)
        residual = next((each for view, each in content.runs if view.selected), View(""))
        if entry is None or not column.live.isVisible():
            column.live.residual.show_view(View(""))
            return
        run = entry.run
        doing = "Measuring the sky and the noise…" if run.psf else "Finding the PSF…"
        history = run.histories[-1] if run.histories else {}
        column.live.show_run(doing, history, residual, session.frame.top_down)

    def _show_histories(self, gallery: Gallery) -> None:
        bench, session = self._bench, self._document.session
        histories = [
            self._history_of(each, gallery) for each in session.visible if each.run.histories
        ]
        marks = [(c.name, c.ink, id(c.history), len(c.history["iteration"])) for c in histories]
        if self._is_new("histories", marks, [(c.stop, c.viewed) for c in histories]):
            bench.convergence.set_runs(histories)
        truth, plane = session.frame.truth, gallery.plane
        bench.table.set_truth(truth if truth is None or plane is None else truth[plane])
        states = [(each, each.run.state, each.run.iterations) for each in session.entries]
        if self._is_new("table", states, plane):
            bench.table.set_rows([self._row(each, gallery) for each in session.entries])
        if self._is_new("selection", session.selected_key, len(states)):
            bench.table.select(session.selected_key)

    def _history_of(self, entry: Entry, gallery: Gallery) -> RunHistory:
        run, viewed = entry.run, self._document.viewed.get(entry.run)
        summary, position = run.summary, run.position(gallery.measured)
        stop = summary.iterations[min(position, len(summary.iterations) - 1)] if summary else None
        shown = None if viewed is None else viewed.iteration
        return RunHistory(entry.name, entry.colour, run.histories[position], stop, shown)

    def _row(self, entry: Entry, gallery: Gallery) -> RunRow:
        run, image, discrepancy = entry.run, None, None
        if run.latest is not None and not run.active and gallery.snapshot(run) is not None:
            image = run.latest.image
            image = image if gallery.plane is None else gallery.plane_of(image)
        if run.histories:
            shown = self._history_of(entry, gallery)
            values = shown.history["discrepancy"][: None if shown.stop is None else shown.stop + 1]
            discrepancy = values[-1] if values else None
        flux_ratio = run.summary.flux_ratio if run.summary else None
        figures = (run.iterations, run.seconds, run.status, discrepancy, flux_ratio)
        return RunRow(entry.key, entry.name, theme.ink(entry.colour), *figures, image, run.upsample)

    def _show_measurements(self, gallery: Gallery) -> None:
        bench, opened, selected = self._bench, self._document.opened, self._document.selected
        assert opened is not None
        frame = opened.session.frame
        shown = [(each, gallery.snapshot(each.run)) for each in opened.session.visible]
        runs = [(each, gallery.plane_of(s.image)) for each, s in shown if s is not None]
        observed = gallery.plane_of(frame.pixels)
        truth = None if frame.truth is None else gallery.plane_of(frame.truth)
        versions = [(each, id(s), s and s.iteration, each.run.errors) for each, s in shown]
        noises = bench.image.noises
        noise = noises[min(gallery.measured, len(noises) - 1)] if noises else None
        if self._is_new("images", versions, gallery.plane, id(gallery.mask), noise):
            given = [Trace("Observed", "observed", observed)]
            given += [] if truth is None else [Trace("Truth", "truth", truth)]
            layers = []
            for entry, image in runs:
                errors = gallery.errors(entry.run)
                sigma = None if errors is None else gallery.plane_of(errors.sigma)
                ink, upsample = theme.ink(entry.colour), entry.run.upsample
                given.append(Trace(entry.name, entry.colour, image, sigma, upsample))
                stars = errors.of_stars(gallery.measured) if errors else None
                layers.append(Layer(entry.name, ink, image, stars, entry.key, upsample))
            bench.profile.set_traces(given)
            bench.stars.set_images(
                observed, layers, truth, mask=gallery.mask, wcs=opened.wcs, noise=noise
            )
        snapshot = None if selected is None else gallery.snapshot(selected.run)
        version = (
            id(snapshot),
            snapshot and snapshot.iteration,
            selected and id(selected.run.report),
        )
        if self._is_new("residual", selected, version, gallery.plane):
            if selected is None or snapshot is None:
                bench.residual.set_residual(None)
            else:
                self._show_residual(selected, snapshot, gallery)

    def _show_residual(self, entry: Entry, snapshot: Snapshot, gallery: Gallery) -> None:
        run, planes = entry.run, gallery.judged(entry.run)
        frame, name = self._document.session.frame, entry.name
        if frame.colour:
            name += f" ({_CHANNELS[gallery.plane]})"
        residual = snapshot.residual[planes[0] : planes[-1] + 1]
        observed = (
            frame.pixels if run.recipe.plane is None else frame.pixels[run.recipe.plane, None]
        )
        judging = run.report and partial(
            judge, run.report, observed, snapshot, planes, run.earlier_stop
        )
        layer = Layer(name, theme.ink(entry.colour), residual)
        self._bench.residual.set_residual(layer, judging or None, snapshot.iteration)

    def _show_trials(self, gallery: Gallery) -> None:
        session = self._document.session
        subject = TrialInput(session.frame, session.recipe.without(), session.psf, gallery.plane)
        levels = gallery.uncorrected_levels, gallery.residual_levels
        if self._is_new("trials", subject, levels):
            for panel in (self._bench.preview, self._bench.sweep):
                panel.set_subject(subject)
                panel.set_levels(*levels)


def _compared(content: ComparisonContent) -> list[View]:
    return [content.observed, *(view for view, _ in content.runs if view.selected and view.pyramid)]

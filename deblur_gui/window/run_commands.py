"""Starting, pausing and stopping runs, and editing their list."""

from functools import partial

from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.window.actions import Actions
from deblur_gui.window.dialogs import ask_for_iterations
from deblur_gui.window.document import Document
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.session.names import COMPARED
from deblur_gui.workspace.session.runs import Run, State, with_method
from solvers.errors import InputError
from solvers.measure.verdict import Advice


class RunCommands(QObject):
    refused = Signal(str)

    def __init__(
        self, parent: QObject, document: Document, bench: Workbench, commands: Actions
    ) -> None:
        super().__init__(parent)
        self._document, self._bench, self._commands = document, bench, commands
        for name, respond in {
            "run": self._run,
            "compare": self._compare,
            "pause": self._pause,
            "stop": self._stop,
            "stop_one": self._stop_one,
            "continue": self._ask_to_continue,
            "keep": self._keep,
            "uncertainty": self._add_errors,
            "duplicate": self._duplicate,
            "rename": self._edit_name,
            "hide": self._toggle_visible,
            "reuse": self._reuse,
            "remove": self._remove,
            "remove_all": self._remove_all,
            "undo": self._undo,
            "redo": self._redo,
            "next_run": partial(self._select, 1),
            "previous_run": partial(self._select, -1),
        }.items():
            commands[name].triggered.connect(respond)
        bench.residual.advice_taken.connect(self._take_advice)
        bench.runs.renamed.connect(self._rename)
        bench.runs.shown.connect(self._set_visible)

    def availability(self) -> dict[str, bool]:
        """Which commands make sense now. It also brings their wording up to date."""
        document, session, entry = self._document, self._document.session, self._document.selected
        going = [run for run in self._solving() if run.state is not State.STOPPING]
        self._commands["pause"].setChecked(any(run.state is State.PAUSED for run in going))
        for name, title in (("undo", session.undo_title), ("redo", session.redo_title)):
            self._commands[name].setText(f"&{name.title()} {title or ''}".strip())
        of_a_run = ("duplicate", "rename", "hide", "reuse", "remove", "remove_all")
        return {
            **dict.fromkeys((*of_a_run, "next_run", "previous_run"), entry is not None),
            **dict.fromkeys(("pause", "stop"), bool(going)),
            "undo": session.undo_title is not None,
            "redo": session.redo_title is not None,
            "stop_one": entry is not None and entry.run in going,
            "continue": entry is not None and not entry.run.active,
            "uncertainty": entry is not None and _can_have_errors(entry.run),
            "significance": self._commands["significance"].isChecked()
            or any(each.run.errors for each in session.entries),
            "keep": entry is not None and entry.run in document.viewed,
        }

    def _solving(self) -> list[Run]:
        """A change of strength is undone, not stopped."""
        return [run for run in self._document.pool.runs if not run.is_drafted]

    def _start(self, methods: tuple[str, ...]) -> None:
        session = self._document.session
        if not session.recipe.psf.source:
            self.refused.emit(
                "Choose a PSF first, on the left: a model, the stars, an estimate or a file."
            )
            return
        runs = [Run(with_method(session.recipe.without(), each), session.psf) for each in methods]
        for run in runs:
            run.psf_to_come = self._bench.psf.to_come
        session.add(runs, "run" if len(runs) == 1 else "compare")
        if session.recipe.plane is not None:
            self._bench.comparison.bar.plane.set_value(session.recipe.plane)
        self._document.settle_runs()

    @Slot()
    def _run(self) -> None:
        self._start((self._document.session.recipe.settings.method,))

    @Slot()
    def _compare(self) -> None:
        self._commands["residuals"].setChecked(True)
        self._start(COMPARED)

    @Slot(bool)
    def _pause(self, paused: bool) -> None:
        pool = self._document.pool
        for run in self._solving():
            (pool.pause if paused else pool.resume)(run)
        self._document.changed.emit()

    @Slot()
    def _stop(self) -> None:
        for run in self._solving():
            self._document.pool.stop(run)
        self._document.changed.emit()

    @Slot()
    def _stop_one(self) -> None:
        if entry := self._document.selected:
            self._document.pool.stop(entry.run)
            self._document.changed.emit()

    @Slot()
    def _ask_to_continue(self) -> None:
        if (entry := self._document.selected) and entry.run.report is None:
            self._document.session.change(entry.key, "continue", run=entry.run.restarted())
            self._document.settle_runs()
        elif entry and entry.run.report:
            left = (entry.run.report.get("planned_iterations") or 0) - entry.run.iterations
            suggestion = left if left > 0 else max(entry.run.iterations, 10)
            ask_for_iterations(self._bench, suggestion, partial(self._continue, entry.key))

    def _continue(self, key: int, more: int) -> None:
        entry = self._document.session.find(key) if self._document.opened else None
        if entry is not None and not entry.run.active:
            self._document.session.change(key, "continue", run=entry.run.continued(more))
            self._document.settle_runs()

    @Slot()
    def _add_errors(self) -> None:
        entry = self._document.selected
        if entry is not None and entry.run.has_result:
            self._document.viewed.pop(entry.run, None)
            try:
                self._document.session.change(entry.key, "errors", run=entry.run.with_uncertainty())
            except InputError as error:
                self.refused.emit(str(error))
            self._document.settle_runs()

    @Slot(object)
    def _take_advice(self, count: Advice) -> None:
        entry = self._document.selected
        if entry is not None and not entry.run.active:
            self._document.viewed.pop(entry.run, None)
            if not isinstance(count, int):
                run = entry.run.with_automatic_stop()
            elif count > entry.run.iterations:
                run = entry.run.continued(count - entry.run.iterations)
            else:
                run = entry.run.cut_short(count)
            self._document.session.change(entry.key, "advice", run=run)
            self._document.settle_runs()

    @Slot()
    def _keep(self) -> None:
        entry = self._document.selected
        if entry is not None and (snapshot := self._document.viewed.pop(entry.run, None)):
            name = f"{entry.name} at {snapshot.iteration}"
            self._document.session.add([entry.run.rewound(snapshot)], "keep", name)
            self._document.settle_runs()

    @Slot()
    def _duplicate(self) -> None:
        if entry := self._document.selected:
            self._document.session.add([entry.run], "duplicate", f"{entry.name}, copy")
            self._document.settle_runs()

    @Slot()
    def _edit_name(self) -> None:
        self._commands["right_column"].setChecked(True)
        self._bench.runs.rename_selected()

    @Slot(int, str)
    def _rename(self, key: int, name: str) -> None:
        self._document.session.change(key, "rename", name=name, name_is_own=True)
        self._document.settle_runs()

    @Slot(int, bool)
    def _set_visible(self, key: int, visible: bool) -> None:
        self._document.session.change(key, "show" if visible else "hide", visible=visible)
        self._document.settle_runs()

    @Slot()
    def _toggle_visible(self) -> None:
        if entry := self._document.selected:
            self._set_visible(entry.key, not entry.visible)

    @Slot()
    def _reuse(self) -> None:
        if entry := self._document.selected:
            self._document.use_settings_of(entry.run.recipe)
            if entry.run.psf is not None and self._document.session.psf is None:
                self._bench.psf.set_psf(entry.run.psf)
                self._bench.psf.psf_changed.emit(entry.run.psf)

    @Slot()
    def _remove(self) -> None:
        if entry := self._document.selected:
            self._document.session.remove([entry.key])
            self._document.settle_runs()

    @Slot()
    def _remove_all(self) -> None:
        self._document.session.remove([entry.key for entry in self._document.session.entries])
        self._document.settle_runs()

    @Slot()
    def _undo(self) -> None:
        self._document.edit(self._document.session.undo)

    @Slot()
    def _redo(self) -> None:
        self._document.edit(self._document.session.redo)

    def _select(self, step: int) -> None:
        entries, entry = self._document.session.entries, self._document.selected
        if entry is not None:
            self._document.select(entries[(entries.index(entry) + step) % len(entries)].key)


def _can_have_errors(run: Run) -> bool:
    return run.has_result and run.errors is None and (run.is_drafted or not run.active)

"""Saving projects, results and recipes off the GUI thread."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Slot

from deblur_gui.files.source import stem_of
from deblur_gui.files.write import OUTPUT_FORMATS, check_output, write_frame
from deblur_gui.window.dialogs import ask_about_unsaved, ask_to_save
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.workers.task_queue import TaskQueue
from deblur_gui.workspace.recipe import save_recipe
from deblur_gui.workspace.report import save_outcome
from deblur_gui.workspace.session.project import Project, save_project

PROJECT_SUFFIX = ".deblur"

_TIFF_16 = "TIFF, 16-bit (*.tif *.tiff)"
_IMAGE_KINDS = {
    f"{each.title} ({' '.join(f'*{suffix}' for suffix in each.suffixes)})": each.suffixes[0]
    for each in OUTPUT_FORMATS
} | {_TIFF_16: ".tif"}


class Saver(QObject):
    def __init__(
        self, parent: QObject, window: Shell, document: Document, view: Callable[[], dict[str, Any]]
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._view = window, document, view
        self.queue = TaskQueue(self)
        self.queue.failed.connect(window.complain)
        for name, respond in {
            "save_project": self._save_project,
            "save_project_as": self._save_project_as,
            "save_result": self._save_result,
            "save_frame": self._save_frame,
            "save_recipe": self._save_recipe,
        }.items():
            window.commands[name].triggered.connect(respond)

    def availability(self) -> dict[str, bool]:
        entry = self._document.selected
        return {"save_result": entry is not None and entry.run.report is not None}

    def project(self) -> Project:
        return Project.of(self._document.session, self._view())

    def suggestion(self, ending: str) -> Path:
        frame = self._document.session.frame
        name = re.sub(r"[^\w.+-]+", "-", stem_of(frame.source or frame.name) + ending)
        return self._window.preferences.folder / name.replace("-.", ".")

    def when_nothing_is_lost(self, then: Callable[[], object]) -> None:
        """Go on at once, or after the user has saved the work or given it up."""
        if self._document.unsaved:
            name = self._document.session.frame.name
            ask_about_unsaved(self._window, name, partial(self._save_first, then), then)
        else:
            then()

    def _save_first(self, then: Callable[[], object]) -> None:
        # An earlier save may have ended, and closed the frame, while the question stood.
        if self._document.opened is None:
            then()
        else:
            self._keep_project(then)

    @Slot()
    def _save_project(self) -> None:
        self._keep_project(None)

    @Slot()
    def _save_project_as(self) -> None:
        self._keep_project(None, ask=True)

    def _keep_project(self, then: Callable[[], object] | None, ask: bool = False) -> None:
        session, view = self._document.session, self._view()

        def write(path: Path, kind: str = "") -> None:
            project, revision = Project.of(session, view), session.revision

            def saved() -> None:
                session.path, session.saved_revision = path, revision
                self._window.preferences.add_recent(path)
                self._window.show_recent()
                self._document.changed.emit()
                if then is None:
                    return
                # The window stays usable during a slow save, and runs may end.
                same = self._document.opened is not None and self._document.session is session
                if not same or session.revision != revision:
                    self.when_nothing_is_lost(then)
                else:
                    then()

            self._write(path, partial(save_project, path, project), saved)

        if session.path is None or ask:
            kinds = {f"Projects (*{PROJECT_SUFFIX})": PROJECT_SUFFIX}
            suggestion = session.path or self.suggestion(PROJECT_SUFFIX)
            ask_to_save(self._window, "Save the project", suggestion, kinds, write)
        else:
            write(session.path)

    @Slot()
    def _save_result(self) -> None:
        entry, session = self._document.selected, self._document.session
        if entry is None or entry.run.report is None:
            return
        if (viewed := self._document.viewed.get(entry.run)) is not None:
            self._window.banner.tell(
                f"Iteration {viewed.iteration} is on show, and is not this run's result. "
                "Press Keep to save it, or move the slider back to the result.",
                "info",
            )
            return
        outcome = entry.run.outcome(session.frame)
        save = partial(save_outcome, outcome=outcome, inputs=session.inputs)
        self._save_image(f"Save the result of {entry.name}", f"-{entry.name}", save)

    @Slot()
    def _save_frame(self) -> None:
        session = self._document.session
        save = partial(write_frame, frame=session.frame, inputs=session.inputs)
        self._save_image("Save the observed frame", "-observed", save)

    def _save_image(self, title: str, ending: str, save: Callable[..., list[str]]) -> None:
        def write(path: Path, kind: str) -> None:
            sixteen = kind == _TIFF_16 and path.suffix.lower() in (".tif", ".tiff")
            # The dialog has already asked before replacing a file.
            self._write(path, partial(save, path, overwrite=True, bits=16 if sixteen else None))

        ask_to_save(self._window, title, self.suggestion(f"{ending}.fits"), _IMAGE_KINDS, write)

    @Slot()
    def _save_recipe(self) -> None:
        recipe, inputs = self._document.session.recipe, self._document.session.inputs

        def save(path: Path) -> None:
            check_output(path, overwrite=True, inputs=inputs)
            save_recipe(path, recipe)

        ask_to_save(
            self._window,
            "Save the recipe",
            self.suggestion(".json"),
            {"Recipes (*.json)": ".json"},
            lambda path, kind: self._write(path, partial(save, path)),
        )

    def _write(
        self,
        path: Path,
        work: Callable[[], list[str] | None],
        then: Callable[[], None] | None = None,
    ) -> None:
        def written(warnings: list[str] | None) -> None:
            self._window.preferences.store("folder", str(path.parent))
            self._window.statusBar().showMessage(f"Saved {path}", 8000)
            if warnings:
                self._window.banner.tell(" ".join([f"Saved {path.name}.", *warnings]), "warning")
            if then is not None:
                then()

        self._window.banner.dismiss()
        self._window.statusBar().showMessage(f"Saving {path.name}…")
        self.queue.add(work, written)

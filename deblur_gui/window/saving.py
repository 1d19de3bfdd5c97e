"""Saving projects, frames, PSFs, tables and recipes off the GUI thread."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import Table
from PySide6.QtCore import QObject, Slot

from deblur_gui.files.catalogue import write_catalogue
from deblur_gui.files.source import stem_of
from deblur_gui.files.write import OUTPUT_FORMATS, check_output, write_frame
from deblur_gui.widgets.wording import without_flags
from deblur_gui.window.dialogs import ask_about_unsaved, ask_to_save
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.workers.task_queue import TaskQueue
from deblur_gui.workspace.psf_output import psf_frame
from deblur_gui.workspace.recipe import save_recipe
from deblur_gui.workspace.session.project import Project, save_project

PROJECT_SUFFIX = ".deblur"

_TIFF_16 = "TIFF, 16-bit (*.tif *.tiff)"
IMAGE_KINDS = {
    f"{each.title} ({' '.join(f'*{suffix}' for suffix in each.suffixes)})": each.suffixes[0]
    for each in OUTPUT_FORMATS
    if each.title != "JPEG"  # which is only for posting
} | {_TIFF_16: ".tif"}
_CATALOGUE_KINDS = {
    "CSV (*.csv)": ".csv",
    "ECSV, with units (*.ecsv)": ".ecsv",
    "FITS table (*.fits *.fit)": ".fits",
    "DS9 regions (*.reg)": ".reg",
}


class Saver(QObject):
    def __init__(
        self,
        parent: QObject,
        window: Shell,
        document: Document,
        view: Callable[[], dict[str, Any]],
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._view = window, document, view
        self.queue = TaskQueue(self)
        self.queue.failed.connect(window.complain)
        for name, respond in {
            "save_project": self._save_project,
            "save_project_as": self._save_project_as,
            "keep_iterations": self._keep_iterations,
            "save_frame": self._save_frame,
            "save_psf": self._save_psf,
            "save_recipe": self._save_recipe,
        }.items():
            window.commands[name].triggered.connect(respond)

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

            self.write(path, partial(save_project, path, project), saved)

        if session.path is None or ask:
            kinds = {f"Projects (*{PROJECT_SUFFIX})": PROJECT_SUFFIX}
            suggestion = session.path or self.suggestion(PROJECT_SUFFIX)
            ask_to_save(self._window, "Save the project", suggestion, kinds, write)
        else:
            write(session.path)

    @Slot()
    def _keep_iterations(self) -> None:
        session = self._document.session
        session.keeps_iterations = not session.keeps_iterations
        session.touch()
        self._document.changed.emit()

    @Slot()
    def _save_frame(self) -> None:
        session = self._document.session
        save = partial(write_frame, frame=session.frame, inputs=session.inputs, overwrite=True)
        self._ask_where(
            "Save the observed frame",
            "-observed",
            IMAGE_KINDS,
            lambda path, kind: self.write(path, partial(save, path, bits=bits_of(path, kind))),
        )

    @Slot()
    def _save_psf(self) -> None:
        session = self._document.session
        if (psf := session.psf) is not None:
            frame = psf_frame(psf, session.frame.top_down, session.frame)
            save = partial(write_frame, frame=frame, history=psf.notes, inputs=session.inputs)
            kinds = dict([next(iter(IMAGE_KINDS.items()))])  # only FITS keeps its centre
            self._ask_where(
                "Save the PSF",
                "-psf",
                kinds,
                lambda path, _: self.write(path, partial(save, path, overwrite=True)),
            )

    def save_catalogue(self, table: Table) -> None:
        inputs = self._document.session.inputs

        def save(path: Path) -> None:
            check_output(path, overwrite=True, inputs=inputs)
            write_catalogue(path, table)

        ask_to_save(
            self._window,
            "Save the star catalogue",
            self.suggestion("-stars.csv"),
            _CATALOGUE_KINDS,
            lambda path, kind: self.write(path, partial(save, path)),
        )

    def _ask_where(
        self, title: str, ending: str, kinds: dict[str, str], then: Callable[[Path, str], None]
    ) -> None:
        """The dialog asks before a file is replaced."""
        ask_to_save(self._window, title, self.suggestion(f"{ending}.fits"), kinds, then)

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
            lambda path, kind: self.write(path, partial(save, path)),
        )

    def write(
        self,
        path: Path,
        work: Callable[[], list[str] | None],
        then: Callable[[], None] | None = None,
    ) -> None:
        def written(warnings: list[str] | None) -> None:
            self._window.preferences.store("folder", str(path.parent))
            self._window.statusBar().showMessage(f"Saved {path}", 8000)
            if warnings:
                self._window.banner.tell(
                    without_flags(" ".join([f"Saved {path.name}.", *warnings])), "warning"
                )
            if then is not None:
                then()

        self._window.banner.dismiss()
        self._window.statusBar().showMessage(f"Saving {path.name}…")
        self.queue.add(work, written)


def bits_of(path: Path, kind: str) -> int | None:
    return 16 if kind == _TIFF_16 and path.suffix.lower() in (".tif", ".tiff") else None

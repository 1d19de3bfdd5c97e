"""Saving projects, results and recipes off the GUI thread."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.files.catalogue import write_catalogue
from deblur_gui.files.frame import Frame
from deblur_gui.files.source import stem_of
from deblur_gui.files.write import OUTPUT_FORMATS, check_output, write_frame
from deblur_gui.widgets.levels import Levels
from deblur_gui.widgets.pictures import painted
from deblur_gui.window.dialogs import ask_about_unsaved, ask_to_save
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.workers.task_queue import TaskQueue
from deblur_gui.workspace.psf_output import psf_frame
from deblur_gui.workspace.recipe import save_recipe
from deblur_gui.workspace.report import save_outcome
from deblur_gui.workspace.session.project import Project, save_project
from deblur_gui.workspace.session.runs import Run

PROJECT_SUFFIX = ".deblur"

_TIFF_16 = "TIFF, 16-bit (*.tif *.tiff)"
_IMAGE_KINDS = {
    f"{each.title} ({' '.join(f'*{suffix}' for suffix in each.suffixes)})": each.suffixes[0]
    for each in OUTPUT_FORMATS
} | {_TIFF_16: ".tif"}
_AS_ON_SCREEN = "PNG, stretched as on screen (*.png)"
_RESULT_KINDS = dict([next(iter(_IMAGE_KINDS.items())), (_AS_ON_SCREEN, ".png")]) | _IMAGE_KINDS
_CATALOGUE_KINDS = {
    "CSV (*.csv)": ".csv",
    "ECSV, with units (*.ecsv)": ".ecsv",
    "FITS table (*.fits *.fit)": ".fits",
    "DS9 regions (*.reg)": ".reg",
}
_NOT_STRETCHED = (
    "The file has the frame's own values, which may look dark in a viewer. To save it as it looks "
    "here, choose the type “PNG, stretched as on screen”."
)


class Saver(QObject):
    gave_up = Signal()

    def __init__(
        self,
        parent: QObject,
        window: Shell,
        document: Document,
        view: Callable[[], dict[str, Any]],
        levels_and_plane: Callable[[], tuple[Levels, int | None]],
    ) -> None:
        """`levels_and_plane` gives the levels and the plane that are on show."""
        super().__init__(parent)
        self._levels_and_plane = levels_and_plane
        self._window, self._document, self._view = window, document, view
        self.queue = TaskQueue(self)
        self._awaited: dict[Run, Callable[[], None]] = {}  # pictures to save once they are made
        document.pool.ended.connect(self._write_awaited)
        self.queue.failed.connect(window.complain)
        for name, respond in {
            "save_project": self._save_project,
            "save_project_as": self._save_project_as,
            "save_result": self._save_result,
            "save_frame": self._save_frame,
            "save_psf": self._save_psf,
            "save_recipe": self._save_recipe,
        }.items():
            window.commands[name].triggered.connect(respond)

    @property
    def busy(self) -> bool:
        return self.queue.busy or bool(self._awaited)

    def availability(self) -> dict[str, bool]:
        run = entry.run if (entry := self._document.selected) else None
        return {"save_result": run is not None and (run.has_result or run in self._document.viewed)}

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
        if entry is None:
            return
        viewed, run, name = self._document.viewed.get(entry.run), entry.run, entry.name
        if (layer := run.recipe.settings.layer) != "all" and layer not in name:
            name = f"{name} {layer}"
        if viewed is not None:
            # Only a run has a true report, so the iterate is made again.
            run, name = run.as_shown(viewed), f"{name} at {viewed.iteration}"
        elif run.previous is not None:  # errors that are still to come are not waited for
            run = run.adjusted(run.strength)  # the list's own may be undone meanwhile

        def saved() -> None:
            if viewed is None:
                session.saved_run = entry.run
                self._document.changed.emit()

        def write(path: Path, kind: str) -> None:
            def save() -> list[str]:
                outcome = run.outcome(session.frame)
                if kind == _AS_ON_SCREEN:
                    picture = _as_on_screen(outcome.frame, levels, plane)
                    return write_frame(path, picture, overwrite=True, inputs=inputs)
                bits = _bits(path, kind)
                warnings = save_outcome(path, outcome, overwrite=True, inputs=inputs, bits=bits)
                is_dark = levels.stretch != "linear" and path.suffix.lower() == ".png"
                return warnings + [_NOT_STRETCHED] * is_dark

            inputs, (levels, plane) = session.inputs, self._levels_and_plane()
            then = None if kind == _AS_ON_SCREEN else saved
            if run.active:
                self._window.statusBar().showMessage(f"Preparing {path.name}…")
                self._awaited[run] = partial(self._write, path, save, then)
                self._document.pool.start(run, session.frame)
            else:
                self._write(path, save, then)

        self._ask_where(f"Save the result of {name}", f"-{name}", _RESULT_KINDS, write)

    @Slot(object)
    def _write_awaited(self, run: Run) -> None:
        if (write := self._awaited.pop(run, None)) is None:
            return
        if run.has_result and run.previous is None and not run.was_stopped:
            write()
        else:
            self._window.complain(run.error or "The picture was not saved: it was stopped first.")
            self.gave_up.emit()

    @Slot()
    def _save_frame(self) -> None:
        session = self._document.session
        save = partial(write_frame, frame=session.frame, inputs=session.inputs, overwrite=True)
        self._ask_where(
            "Save the observed frame",
            "-observed",
            _IMAGE_KINDS,
            lambda path, kind: self._write(path, partial(save, path, bits=_bits(path, kind))),
        )

    @Slot()
    def _save_psf(self) -> None:
        session = self._document.session
        if (psf := session.psf) is not None:
            frame = psf_frame(psf, session.frame.top_down, session.frame)
            save = partial(write_frame, frame=frame, history=psf.notes, inputs=session.inputs)
            kinds = dict([next(iter(_IMAGE_KINDS.items()))])  # only FITS keeps its centre
            self._ask_where(
                "Save the PSF",
                "-psf",
                kinds,
                lambda path, _: self._write(path, partial(save, path, overwrite=True)),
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
            lambda path, kind: self._write(path, partial(save, path)),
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


def _bits(path: Path, kind: str) -> int | None:
    return 16 if kind == _TIFF_16 and path.suffix.lower() in (".tif", ".tiff") else None


def _as_on_screen(frame: Frame, levels: Levels, plane: int | None) -> Frame:
    one = plane is not None and frame.planes > 1
    channels = np.moveaxis(
        painted(frame.pixels[plane, None] if one else frame.pixels, levels), -1, 0
    )
    in_colour = bool((channels != channels[0]).any())
    return Frame(
        channels if in_colour else channels[0],
        top_down=frame.top_down,
        colour=in_colour,
        gamma_encoded=True,
        stored_dtype="uint8",
        white=255,
    )

"""Opening files, samples and projects off the GUI thread, without losing unsaved work."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.files.frame import Frame
from deblur_gui.files.read import IMAGE_SUFFIXES, TEXT_SUFFIXES, read_frame
from deblur_gui.window.dialogs import ask_to_open
from deblur_gui.window.document import Document, Opened
from deblur_gui.window.recovery import RecoverySlot
from deblur_gui.window.saving import PROJECT_SUFFIX, Saver
from deblur_gui.window.shell import Shell
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.account import psf_in_words
from deblur_gui.workspace.coordinates import SkyPositions
from deblur_gui.workspace.finishing.finish import Finishing
from deblur_gui.workspace.planes import Planes, read_input
from deblur_gui.workspace.recipe import BEAM, PsfRecipe, Recipe, load_recipe
from deblur_gui.workspace.samples import open_sample
from deblur_gui.workspace.session.project import is_project, load_project
from deblur_gui.workspace.session.session import Session
from solvers.arrays import Array
from solvers.psf.resolved import AUTO
from solvers.settings import Settings

_FIRST_SETTINGS = Settings(target_fwhm="auto")
FIRST_RECIPE = Recipe(_FIRST_SETTINGS, PsfRecipe(AUTO))


class Opener(QObject):
    recovered = Signal(object)  # the RecoverySlot whose work is now open

    def __init__(self, parent: QObject, window: Shell, document: Document, saver: Saver) -> None:
        super().__init__(parent)
        self._window, self._document, self._saver = window, document, saver
        self._source: Path | RecoverySlot | None = None
        self._reading, self._reading_recipe = Task(self), Task(self)
        self._reading.done.connect(self._take)
        self._reading_recipe.done.connect(self._take_recipe)
        self._reading_truth = Task(self)
        self._reading_truth.done.connect(self._take_truth)
        document.opened_changed.connect(self._reading_truth.cancel)
        for task in (self._reading, self._reading_recipe, self._reading_truth):
            task.failed.connect(window.complain)
        window.commands["close"].triggered.connect(self._close)
        window.commands["attach_truth"].triggered.connect(self._ask_for_truth)
        window.commands["load_recipe"].triggered.connect(self._ask_for_recipe)

    def ask(self) -> None:
        endings = (*IMAGE_SUFFIXES, PROJECT_SUFFIX)
        kinds = [
            f"Images and projects ({_patterns((*endings, *map(str.upper, endings)))})",
            f"Tables of numbers ({_patterns(TEXT_SUFFIXES)})",
        ]
        ask_to_open(self._window, "Open", self._window.preferences.folder, kinds, self.open_file)

    def open_file(self, path: Path, psf: str | None = None) -> None:
        path = path.absolute()
        if path.suffix.lower() == ".json" and self._document.opened is not None:
            self._reading_recipe.request(load_recipe, path)
            return
        before = self._document.opened.session if self._document.opened else None
        self._read(path.name, path, _read_file, path, psf, before)

    def open_sample(self, name: str) -> None:
        self._read("the sample", None, lambda: _prepare(Session(*open_sample(name)), "workbench"))

    @Slot(object)
    def open_hdu(self, hdu: int) -> None:
        self._reopen(hdu=hdu)

    @Slot(object)
    def open_mosaic(self, bayer: str) -> None:
        self._reopen(bayer=bayer)

    def _reopen(self, **choice: Any) -> None:
        session = self._document.session
        recipe = replace(
            session.recipe,
            **{"hdu": session.frame.hdu or None, "plane": None, "crop": None, **choice},
        )
        layout = self._window.commands.layouts.checkedAction().data()
        self._read(session.frame.name, None, _read_again, session.frame.source, recipe, layout)

    @Slot(object)
    def open_simulation(self, frame: Frame) -> None:
        old = self._document.session
        recipe = Recipe(psf=old.recipe.psf, colour=old.recipe.colour)
        self._read(frame.name, None, _prepare, Session(frame, recipe, old.psf), "workbench")

    def recover(self, slot: RecoverySlot) -> None:
        self._read("the unsaved work", slot, _read_recovery, slot.path)

    def _read(
        self, name: str, source: Path | RecoverySlot | None, read: Callable[..., Opened], *args: Any
    ) -> None:
        self._source = source
        self._window.banner.dismiss()
        self._window.statusBar().showMessage(f"Opening {name}…")
        self._reading.request(read, *args)

    @Slot(object)
    def _take(self, opened: Opened) -> None:
        """The question comes only now, so that a file that cannot be read costs nothing."""
        source = self._source
        self._window.statusBar().clearMessage()

        def show() -> None:
            self._document.open(opened)
            if isinstance(source, RecoverySlot):
                self.recovered.emit(source)
            elif source is not None:
                self._window.preferences.add_recent(source)
                self._window.show_recent()
            if opened.earlier_psf is not None:
                self._offer(opened.earlier_psf)

        self._saver.when_nothing_is_lost(show)

    def _offer(self, psf: PsfRecipe) -> None:
        def use() -> None:
            self._document.set_recipe(replace(self._document.session.recipe, psf=psf))

        offers = {"Use it again": use, "Dismiss": lambda: None}
        self._window.banner.tell(f"The last frame's PSF was {psf_in_words(psf)}.", "info", offers)

    @Slot()
    def _close(self) -> None:
        self._reading.cancel()
        self._window.banner.dismiss()
        self._saver.when_nothing_is_lost(lambda: self._document.open(None))

    @Slot()
    def _ask_for_truth(self) -> None:
        def read(path: Path) -> None:
            if self._document.opened is not None:
                self._reading_truth.request(_read_truth, path, self._document.session.frame)

        kinds = [f"Images ({_patterns((*IMAGE_SUFFIXES, *TEXT_SUFFIXES))})"]
        ask_to_open(self._window, "Attach a truth", self._window.preferences.folder, kinds, read)

    @Slot(object)
    def _take_truth(self, found: tuple[Array, Path]) -> None:
        self._window.banner.dismiss()
        self._document.attach_truth(*found)

    @Slot()
    def _ask_for_recipe(self) -> None:
        def read(path: Path) -> None:
            self._reading_recipe.request(load_recipe, path)

        folder = self._window.preferences.folder
        ask_to_open(self._window, "Load a recipe", folder, ["Recipes (*.json)"], read)

    @Slot(object)
    def _take_recipe(self, recipe: Recipe) -> None:
        if self._document.opened is not None:
            read_with = self._document.session.recipe
            self._document.set_recipe(replace(recipe, hdu=read_with.hdu, bayer=read_with.bayer))
            self._window.statusBar().showMessage("The recipe is loaded.", 5000)


def _patterns(endings: tuple[str, ...]) -> str:
    return " ".join(f"*{ending}" for ending in endings)


def _prepare(session: Session, layout: str | None = None) -> Opened:
    wcs = session.frame.wcs()
    # The star table uses its copy on a worker, and wcslib is not safe across threads.
    sky = None if wcs is None else SkyPositions(wcs.deepcopy())
    finishing = Finishing.of(session.frame, session.recipe, with_levels=True)
    return Opened(session, finishing, wcs, sky, layout=layout)


def _read_project(path: Path) -> Opened:
    project = load_project(path)
    session = Session(project.frame, project.recipe, project.psf, project.entries)
    session.path, session.truth_file = path, project.truth_file
    session.keeps_iterations = project.with_iterations
    layout = "restore" if project.view.get("layout") == "restore" else "workbench"
    return replace(_prepare(session, layout), view=project.view)


def _read_recovery(path: Path) -> Opened:
    opened = _read_project(path)
    opened.session.path = None
    opened.session.touch()
    return opened


def _read_file(path: Path, psf: str | None, before: Session | None) -> Opened:
    if is_project(path):
        opened = _read_project(path)
        if psf:
            recipe = replace(opened.session.recipe, psf=PsfRecipe(psf)).absolute()
            opened.session.recipe, opened.session.psf = recipe, None
        return opened
    frame = read_input(path, Recipe())
    if psf:
        return _prepare(Session(frame, Recipe(_FIRST_SETTINGS, PsfRecipe(psf)).absolute()))
    opened = _prepare(Session(frame, FIRST_RECIPE))
    if before is not None and before.frame.source and before.frame.shape == frame.shape:
        kept = before.recipe.psf  # most likely this is the next frame from the same instrument
        if not (kept.is_of_the_frame or kept.source == BEAM):
            opened.earlier_psf = kept
    return opened


def _read_truth(path: Path, frame: Frame) -> tuple[Array | None, Path]:
    return Planes(frame, Recipe(), read_frame(path)).frame.truth, path


def _read_again(path: Path, recipe: Recipe, layout: str) -> Opened:
    return _prepare(Session(read_input(path, recipe), recipe), layout)

"""Saving a result: in the frame's own values, or as a picture to post."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.files.frame import Frame
from deblur_gui.files.source import stem_of
from deblur_gui.files.write import output_format
from deblur_gui.panels.save_dialog import Posting, Processing, SaveDialog, Shown
from deblur_gui.widgets.colour_maps import tints_of
from deblur_gui.window.dialogs import ask_to_confirm, ask_to_save, present
from deblur_gui.window.display import Display
from deblur_gui.window.document import Document
from deblur_gui.window.gallery import Gallery
from deblur_gui.window.saving import IMAGE_KINDS, Saver, bits_of
from deblur_gui.window.shell import Shell
from deblur_gui.workspace.finishing.finish import Finishing, picture_bits, with_finishing
from deblur_gui.workspace.finishing.picture import WORD_OF_STRETCH, picture_of
from deblur_gui.workspace.finishing.scale import peak_of, range_warnings
from deblur_gui.workspace.levels import Levels
from deblur_gui.workspace.recipe import OF_A_PICTURE, Recipe
from deblur_gui.workspace.report import Outcome, save_outcome
from deblur_gui.workspace.session.runs import Run
from deblur_gui.workspace.session.session import Entry
from solvers.errors import InputError
from solvers.registry import METHODS

_LAYERS = ("stars", "starless")


class ResultSaver(QObject):
    gave_up = Signal()

    def __init__(
        self, parent: QObject, window: Shell, document: Document, saver: Saver, display: Display
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._saver, self._display = window, document, saver, display
        self._awaited: dict[Run, Callable[[], None]] = {}  # results to save once they are made
        document.pool.ended.connect(self._write_awaited)
        window.commands["save_result"].triggered.connect(self._ask_what_for)

    @property
    def busy(self) -> bool:
        return bool(self._awaited)

    def availability(self) -> dict[str, bool]:
        run = entry.run if (entry := self._document.selected) else None
        return {"save_result": run is not None and (run.has_result or run in self._document.viewed)}

    @Slot()
    def _ask_what_for(self) -> None:
        if (entry := self._document.selected) is None:
            return
        (run, name), session = self._on_show(entry), self._document.session

        def shown() -> Shown:
            view = self._display.gallery().run_views(entry)[0]
            return Shown(view, session.frame.top_down, session.recipe.crop)

        dialog = SaveDialog(shown(), session.recipe, _why_no_layers(run), self._window)
        # Another layer or a slider's picture may still be on its way.
        renewal = self._document.pool.ended.connect(lambda: dialog.show_result(shown()))
        dialog.finished.connect(lambda: QObject.disconnect(renewal))
        dialog.to_process.connect(partial(self._ask_to_process, entry, run, name))
        dialog.to_post.connect(partial(self._ask_to_post, run, name))
        present(dialog)

    def _on_show(self, entry: Entry) -> tuple[Run, str]:
        """A run that gives the picture on show, and a name for its file."""
        viewed, run, name = self._document.viewed.get(entry.run), entry.run, entry.name
        if (layer := run.recipe.settings.layer) != "all" and layer not in name:
            name = f"{name} {layer}"
        if viewed is not None:  # only a run has a true report, so the iterate is made again
            return run.as_shown(viewed), f"{name} at {viewed.iteration}"
        if run.previous is not None:  # errors that are still to come are not waited for
            return run.adjusted(run.strength), name  # the list's own may be undone meanwhile
        return run, name

    def _ask_to_process(self, entry: Entry, run: Run, name: str, wanted: Processing) -> None:
        session = self._document.session
        is_the_result = entry.run not in self._document.viewed

        def saved() -> None:
            if is_the_result:
                session.saved_run = entry.run
                self._document.changed.emit()

        def write(path: Path, kind: str) -> None:
            others = {_beside(path, each): each for each in _LAYERS} if wanted.with_layers else {}

            def write_all() -> None:
                self._document.set_recipe(replace(session.recipe, scale_to_fit=wanted.scale_to_fit))
                self._save(run, path, bits_of(path, kind), saved)
                for other, layer in others.items():
                    of_layer = run.adjusted(run.strength._replace(layer=layer))
                    self._save(of_layer, other, bits_of(path, kind), None)

            if taken := [other.name for other in others if other.exists()]:
                question = f"Replace {' and '.join(taken)} too?"
                ask_to_confirm(self._window, "Save the layers", question, write_all)
            else:
                write_all()

        kinds = dict(sorted(IMAGE_KINDS.items(), key=lambda each: each[1] != wanted.ending))
        suggestion = self._saver.suggestion(f"-{name}{wanted.ending}")
        ask_to_save(self._window, "Save to process further", suggestion, kinds, write)

    def _ask_to_post(self, run: Run, name: str, posting: Posting) -> None:
        def write(path: Path, kind: str) -> None:
            session, gallery = self._document.session, self._display.gallery()
            recipe = _with_picture(session.recipe, posting, gallery)
            self._document.set_recipe(recipe)
            shown = run.recipe.with_entries_of(recipe), gallery.levels, gallery.plane
            save = partial(_post, path, session.frame, run, *shown, session.inputs)
            self._when_made(run, path, save, None)

        suggestion = self._saver.suggestion(f"-{name}{posting.ending}")
        kinds = {f"{posting.title} (*{posting.ending})": posting.ending}
        ask_to_save(self._window, "Save a picture to post", suggestion, kinds, write)

    def _save(
        self, run: Run, path: Path, bits: int | None, then: Callable[[], None] | None
    ) -> None:
        session = self._document.session
        recipe = run.recipe.with_entries_of(session.recipe).without(OF_A_PICTURE)

        def save() -> list[str]:
            outcome = Finishing.of(session.frame, recipe).applied(
                run.outcome(session.frame), recipe
            )
            peaks = partial(peak_of, session.frame.pixels), peak_of(outcome.frame.pixels)
            warnings = range_warnings(outcome.frame, *peaks, path, bits)
            return warnings + save_outcome(path, outcome, overwrite=True, inputs=inputs, bits=bits)

        inputs = session.inputs
        self._when_made(run, path, save, then)

    def _when_made(
        self, run: Run, path: Path, save: Callable[[], list[str]], then: Callable[[], None] | None
    ) -> None:
        if run.active:
            self._window.statusBar().showMessage(f"Preparing {path.name}…")
            self._awaited[run] = partial(self._saver.write, path, save, then)
            if run not in self._document.pool.runs:  # its worker may have only just finished
                self._document.pool.start(run, self._document.session.frame)
        else:
            self._saver.write(path, save, then)

    @Slot(object)
    def _write_awaited(self, run: Run) -> None:
        if (write := self._awaited.pop(run, None)) is None:
            return
        if run.has_result and run.previous is None and not run.was_stopped:
            write()
        else:
            self._window.complain(run.error or "The picture was not saved: it was stopped first.")
            self.gave_up.emit()


def _with_picture(recipe: Recipe, posting: Posting, gallery: Gallery) -> Recipe:
    """So that a command or a batch can make the same picture."""
    recipe = replace(
        recipe,
        stretch=WORD_OF_STRETCH[gallery.levels.stretch],
        midtones=posting.midtones,
        colour_saturation=posting.colour_saturation,
        link_channels=None,
    )
    linked, distributions = not gallery.levels.balance, gallery.finishing.distributions
    if gallery.plane is None and distributions and linked != distributions.links(recipe):
        return replace(recipe, link_channels=linked)
    return recipe


def _post(
    path: Path,
    observed: Frame,
    run: Run,
    recipe: Recipe,
    levels: Levels,
    plane: int | None,
    inputs: list[Path],
) -> list[str]:
    """`levels` and `plane` are those on show."""
    if not output_format(path).is_for_pictures:
        raise InputError(f"{path.name} cannot hold a picture: end its name in .jpg, .png or .tif.")
    finishing, outcome = Finishing.of(observed, recipe.without(OF_A_PICTURE)), run.outcome(observed)
    frame = finishing.linear(outcome.frame, recipe)
    frame = frame if plane is None or frame.planes == 1 else frame.plane(plane)
    levels = finishing.levels_for(levels, recipe, outcome.report, plane)
    picture = picture_of(frame, levels, recipe, picture_bits(path, None), tints_of(levels))
    posted = Outcome(picture, with_finishing(outcome.report, recipe))
    return save_outcome(path, posted, overwrite=True, inputs=inputs)


def _beside(path: Path, layer: str) -> Path:
    stem = stem_of(path)
    return path.with_name(f"{stem}-{layer}{path.name.removeprefix(stem)}")


def _why_no_layers(run: Run) -> str | None:
    method = METHODS.get(run.recipe.settings.method)
    if method is None or method.starless is None:
        return "Only Auto tells stars from diffuse light."
    if run.report is None:
        return "An earlier iterate has no layers."
    if run.is_of_another_release:
        return "Another release made this result, so its layers would not add up to it."
    if run.report.get("subject") == "surface":
        return "This frame was taken as a surface, which has no stars."
    if run.recipe.settings.layer != "all":
        return (
            f"The {run.recipe.settings.layer} layer is on show, and that is what is saved. Faint "
            "stars, and any that differ from the PSF, stay in the starless layer."
        )
    try:
        run.exact_recipe()
    except InputError as error:
        return str(error)
    return None

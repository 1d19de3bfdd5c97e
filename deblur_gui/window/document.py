"""What is open, as the parts of the window share it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from astropy.wcs import WCS
from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.window.preferences import Preferences
from deblur_gui.workers.pool import RunPool
from deblur_gui.workspace.coordinates import SkyPositions
from deblur_gui.workspace.finishing.finish import Finishing
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.session.runs import Run, State
from deblur_gui.workspace.session.session import Entry, Session
from deblur_gui.workspace.session.strength import Strength
from solvers.arrays import Array
from solvers.run.result import Snapshot


@dataclass
class Opened:
    """A session, with all that is slow to work out about its frame."""

    session: Session
    finishing: Finishing  # with the distributions
    wcs: WCS | None
    sky: SkyPositions | None
    view: dict[str, Any] = field(default_factory=dict)
    excluded: Array | None = None  # an `Exclusion` for each pixel of the surveyed plane
    layout: str | None = None  # that it asks for; otherwise the user's usual one
    earlier_psf: PsfRecipe | None = None  # the last frame's, if it may suit this one


class Document(QObject):
    opened_changed = Signal()
    recipe_changed = Signal()
    truth_attached = Signal()
    run_ended = Signal()
    changed = Signal()  # anything that is on show

    def __init__(self, parent: QObject, preferences: Preferences) -> None:
        super().__init__(parent)
        self.opened: Opened | None = None
        self.pool = RunPool(self, preferences.cores, preferences.run_memory)
        self.viewed: dict[Run, Snapshot] = {}  # earlier iterates that the slider has chosen
        self._tried: tuple[int, Strength] | None = None  # by a slider that is still moving
        self._preferences = preferences
        self._started: set[Run] = set()
        self.pool.ended.connect(self._take_ended)

    @property
    def session(self) -> Session:
        assert self.opened is not None
        return self.opened.session

    @property
    def selected(self) -> Entry | None:
        return None if self.opened is None else self.session.selected

    @property
    def unsaved(self) -> bool:
        return self.opened is not None and self.session.unsaved

    def shown(self, run: Run) -> Snapshot | None:
        return self.viewed.get(run, run.latest)

    def strength_of(self, entry: Entry) -> Strength:
        return self._tried[1] if self._tried and self._tried[0] == entry.key else entry.run.strength

    @Slot(object)
    def try_strength(self, strength: Strength) -> None:
        if (entry := self.selected) is not None and entry.run.has_result:
            if self._tried is not None and self._tried[0] != entry.key:
                self.keep_strength()
            self._tried = entry.key, strength
            self.changed.emit()

    @Slot()
    def keep_strength(self) -> None:
        """Whatever saves, copies or undoes calls this first, so that it goes by what is on show."""
        tried, self._tried = self._tried, None
        entry = tried and self.session.find(tried[0])
        if tried and entry and entry.run.has_result:
            self.edit(lambda: self.session.adjust(*tried))

    def edit(self, change: Callable[[], object]) -> None:
        """For a change to the list of runs that may change the recipe too."""
        before = self.session.recipe
        change()
        if self.session.recipe != before:
            self.recipe_changed.emit()
        self.settle_runs()

    def open(self, opened: Opened | None) -> None:
        for run in self.pool.runs:
            self.pool.stop(run)
        self.opened, self.viewed, self._started = opened, {}, set()
        self._tried = None
        self.opened_changed.emit()
        self.changed.emit()

    def attach_truth(self, truth: Array, path: Path) -> None:
        session = self.session
        session.frame, session.truth_file = replace(session.frame, truth=truth), path
        session.touch()
        for run in session.listed_runs():
            run.let_go()  # its solver knows nothing of the truth
        self.truth_attached.emit()
        self.changed.emit()

    @Slot(object)
    def set_recipe(self, recipe: Recipe) -> None:
        if self.opened is not None and recipe != self.session.recipe:
            self.session.recipe = recipe
            self.session.touch()
            self.recipe_changed.emit()
            self.changed.emit()

    @Slot(object)
    def use_settings_of(self, recipe: Recipe) -> None:
        """The finishing stays, since it belongs to the frame and not to a run."""
        self.set_recipe(recipe.with_entries_of(self.session.recipe))

    @Slot(object)
    def select(self, key: object) -> None:
        if self.opened is not None and self.session.find(key) is not None:
            self.session.selected_key = key  # type: ignore[assignment]
            self.changed.emit()

    def settle_runs(self) -> None:
        """After any edit of the list: start the runs that are new, and stop those that left it."""
        self.session.take_back_stopped_errors()
        listed = self.session.listed_runs()
        self.session.share_out(self._preferences.snapshot_megabytes * 10**6)
        for run in self._started.difference(listed):
            self.pool.stop(run)
        for run in listed:
            if run.previous and not (run.active or run.error or run in self._started):
                run.state = State.WAITING  # an undo brought it back before it had been drawn
            if run.active and run not in self._started:
                self._started.add(run)
                self.pool.start(run, self.session.frame)
        self.viewed = {run: snapshot for run, snapshot in self.viewed.items() if run in listed}
        self.changed.emit()

    @Slot(object)
    def _take_ended(self, run: Run) -> None:
        if run in self._started:
            self._started.discard(run)
            self.session.touch()
            if run.previous is not None:
                self.settle_runs()
            self.run_ended.emit()
        self.changed.emit()

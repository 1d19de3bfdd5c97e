"""The work in the window: one frame, the recipe being edited, and a list of runs with undo."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.names import names_for
from deblur_gui.workspace.session.runs import Run
from deblur_gui.workspace.session.strength import Strength, with_settings
from solvers.psf.resolved import ResolvedPsf

# Undo keeps removed results alive, so it goes back less far when they are large.
_UNDO_BYTES = 2**31
_UNDO_STEPS = (5, 100)
_TITLES = {
    "target_fwhm": "sharpness",
    "denoise": "noise reduction",
    "detail": "detail",
    "layer": "layer",
}


@dataclass(frozen=True)
class Entry:
    """A run's place in the list. Duplicates share one `Run`."""

    key: int
    name: str
    colour: int
    run: Run
    visible: bool = True
    name_is_own: bool = True  # otherwise it follows the list


@dataclass(frozen=True)
class _Step:
    title: str
    entries: tuple[Entry, ...]
    selected: int | None
    settings: dict[str, Any] = field(default_factory=dict)  # of the recipe, that go with it


class Session:
    def __init__(
        self,
        frame: Frame,
        recipe: Recipe,
        psf: ResolvedPsf | None = None,
        entries: tuple[Entry, ...] = (),
    ) -> None:
        self.frame, self.recipe, self.psf = frame, recipe, psf
        self.entries = entries
        self.selected_key = entries[-1].key if entries else None
        self.path: Path | None = None  # of the project file
        self.truth_file: Path | None = None  # if the truth did not come with the frame
        self.saved_run: Run | None = None  # the last whose result was saved
        self.keeps_iterations = False  # in its project
        self.revision = self.saved_revision = 0
        self._keys = itertools.count(max((entry.key for entry in entries), default=0) + 1)
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []

    @property
    def unsaved(self) -> bool:
        """A frame with no runs and no project is not work that could be lost."""
        if any(entry.run.active for entry in self.entries):
            return True  # it has gone on since it was saved
        if self.path is None and [entry.run for entry in self.entries] == [self.saved_run]:
            return False  # its one result is in a file, with its settings
        return self.revision != self.saved_revision and bool(self.entries or self.path)

    @property
    def selected(self) -> Entry | None:
        return self.find(self.selected_key)

    @property
    def visible(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.visible]

    @property
    def undo_title(self) -> str | None:
        return self._undo[-1].title if self._undo else None

    @property
    def redo_title(self) -> str | None:
        return self._redo[-1].title if self._redo else None

    @property
    def inputs(self) -> list[Path]:
        """The files that nothing may be saved over."""
        files = [self.frame.source, self.truth_file, self.path, *self.recipe.files]
        files += [file for entry in self.entries for file in entry.run.recipe.files]
        return [file for file in files if file is not None]

    def find(self, key: object) -> Entry | None:
        return next((entry for entry in self.entries if entry.key == key), None)

    def touch(self) -> None:
        self.revision += 1

    def add(self, runs: list[Run], title: str = "add", name: str = "") -> None:
        """Without a name, each is named by what sets it apart."""
        entries, taken = list(self.entries), {each.name for each in self.entries}
        candidates = itertools.chain([name], (f"{name} {n}" for n in itertools.count(2)))
        name = name and next(each for each in candidates if each not in taken)
        for run in runs:
            colours = {each.colour for each in entries}
            colour = next(each for each in itertools.count() if each not in colours)
            entries.append(Entry(next(self._keys), name, colour, run, name_is_own=bool(name)))
        self._commit(title, tuple(entries), entries[-1].key)

    def adjust(self, key: int, strength: Strength) -> None:
        """The recipe follows, and goes back with an undo."""
        entry = self.find(key)
        assert entry is not None
        if changes := strength.changes_from(entry.run.strength):
            before = {name: getattr(self.recipe.settings, name) for name in changes}
            title = _TITLES[next(iter(changes))]
            self.change(key, title, run=entry.run.adjusted(strength))
            self._undo[-1] = replace(self._undo[-1], settings=before)
            self.recipe = with_settings(self.recipe, **changes)

    def change(self, key: int, title: str, **changes: Any) -> None:
        """A result of another release never changes, so a new run for it goes beside it."""
        entry = self.find(key)
        if "run" in changes and entry is not None and entry.run.is_of_another_release:
            self.add([changes["run"]], title, f"{entry.name}, repeated")
            return
        entries = tuple(replace(e, **changes) if e.key == key else e for e in self.entries)
        if entries != self.entries:
            self._commit(title, entries, self.selected_key)

    def remove(self, keys: list[int]) -> None:
        kept = tuple(entry for entry in self.entries if entry.key not in keys)
        selected = self.selected_key
        if selected in keys:
            later = [entry for entry in kept if entry.key > selected]
            selected = next((entry.key for entry in (*later, *kept[-1:])), None)
        self._commit("remove", kept, selected)

    def undo(self) -> None:
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def take_back_stopped_errors(self) -> None:
        """A run whose errors were stopped is as it was before."""

        def settled(run: Run) -> Run:
            if run.previous is None or run.is_drafted or run.active or run.error:
                return run
            return (
                run.previous
                if run.previous.strength == run.strength
                else run.adjusted(run.strength)
            )

        self.entries = tuple(replace(each, run=settled(each.run)) for each in self.entries)

    def listed_runs(self) -> list[Run]:
        return list(dict.fromkeys(entry.run for entry in self.entries))

    def share_out(self, budget: int) -> None:
        """Divide the snapshots' memory. Runs that only undo can bring back get what is left."""
        listed = self.listed_runs()
        for run in listed:
            run.snapshots.set_budget(budget // len(listed))
        spare = budget - sum(
            budget // len(listed) if r.active else r.snapshots.size for r in listed
        )
        solved = [run.basis.job for run in listed if run.basis]
        steps = (*reversed(self._undo), *self._redo)
        for run in dict.fromkeys(entry.run for step in steps for entry in step.entries):
            if run not in listed:
                run.let_go()
                if run.basis and not run.active and run.basis.job not in solved:
                    run.basis = None
                if all(run.snapshots is not each.snapshots for each in listed):
                    run.snapshots.set_budget(0 if run.active else spare)
                    spare -= run.snapshots.size

    def _commit(self, title: str, entries: tuple[Entry, ...], selected: int | None) -> None:
        self._undo.append(_Step(title, self.entries, self.selected_key))
        upsample = max((entry.run.upsample for entry in (*self.entries, *entries)), default=1)
        # A result and its residual.
        affordable = _UNDO_BYTES // ((upsample**2 + 1) * self.frame.pixels.nbytes)
        del self._undo[: -min(max(affordable, _UNDO_STEPS[0]), _UNDO_STEPS[1])]
        self._redo.clear()
        self.entries, self.selected_key = _named(entries), selected
        self.touch()

    def _travel(self, source: list[_Step], destination: list[_Step]) -> None:
        if source:
            step = source.pop()
            now = {name: getattr(self.recipe.settings, name) for name in step.settings}
            destination.append(_Step(step.title, self.entries, self.selected_key, now))
            self.recipe = with_settings(self.recipe, **step.settings)
            self.entries, self.selected_key = step.entries, step.selected
            self.touch()


def _named(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    recipes = [each.run.recipe for each in entries if not each.name_is_own]
    names = iter(names_for(recipes, [each.name for each in entries if each.name_is_own]))
    return tuple(each if each.name_is_own else replace(each, name=next(names)) for each in entries)

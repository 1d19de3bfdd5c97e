"""The earlier iterates of a run that are kept for the iteration slider."""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass

from solvers.run.result import Snapshot

# Iterates change fastest at the start, so snapshots are spaced by a factor, not by a step.
_SPACING = 1.12


@dataclass(frozen=True)
class _Kept:
    plane: int
    snapshot: Snapshot

    @property
    def size(self) -> int:
        return self.snapshot.image.nbytes + self.snapshot.residual.nbytes


class SnapshotStore:
    """Filled on the solver's thread and read on the window's."""

    def __init__(self) -> None:
        self._budget = 0
        self._kept: list[_Kept] = []
        self._last_place = (-1, -1)
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return sum(each.size for each in self._kept)

    def snapshots(self, plane: int) -> list[Snapshot]:
        return [each.snapshot for each in self._kept if each.plane == plane]

    def of_all_planes(self) -> list[tuple[int, Snapshot]]:
        return [(each.plane, each.snapshot) for each in self._kept]

    @classmethod
    def holding(cls, snapshots: Iterable[tuple[int, Snapshot]]) -> "SnapshotStore":
        store = cls()
        store._kept = [_Kept(*each) for each in snapshots]
        return store

    def wants(self, plane: int, iteration: int) -> bool:
        last_plane, last_iteration = self._last_place
        return plane != last_plane or iteration > last_iteration * _SPACING

    def add(self, plane: int, snapshot: Snapshot) -> None:
        with self._lock:
            self._last_place = (plane, snapshot.iteration)
            others = [
                each
                for each in self._kept
                if (each.plane, each.snapshot.iteration) != self._last_place
            ]
            kept = [*others, _Kept(plane, snapshot)]
            kept.sort(key=lambda each: (each.plane, each.snapshot.iteration))
            self._kept = _thinned(kept, self._budget)

    def set_budget(self, budget: int) -> None:
        """In bytes. Snapshots that no longer fit go at once."""
        with self._lock:
            self._budget = budget
            self._kept = _thinned(list(self._kept), budget)

    def copy(self) -> "SnapshotStore":
        copy = SnapshotStore()
        copy._budget, copy._kept, copy._last_place = self._budget, self._kept, self._last_place
        return copy


def _thinned(kept: list[_Kept], budget: int) -> list[_Kept]:
    """Drop whichever leaves the smallest gap, on a log scale, until the rest fit."""

    def gap(index: int) -> float:
        plane = kept[index].plane
        before, after = (
            kept[i].snapshot.iteration if 0 <= i < len(kept) and kept[i].plane == plane else None
            for i in (index - 1, index + 1)
        )
        return math.inf if after is None else (after + 1) / ((before or 0) + 1)

    excess = sum(each.size for each in kept) - budget
    while kept and excess > 0:
        excess -= kept.pop(min(range(len(kept)), key=gap)).size
    return kept

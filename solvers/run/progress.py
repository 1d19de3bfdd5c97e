"""What a callback sees of a run."""

from dataclasses import dataclass

from solvers.arrays import Array
from solvers.run.result import History, Snapshot
from solvers.run.setup import Presenter


@dataclass(frozen=True)
class Progress:
    """`image` and `snapshot` are made on request, and only during the callback."""

    iteration: int
    limit: int
    history: History  # the run's own, which goes on growing
    _x: Array
    _presenter: Presenter

    @property
    def image(self) -> Array:
        return self._presenter.image(self._x)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.iteration, self.image, self._presenter.residual(self._x))

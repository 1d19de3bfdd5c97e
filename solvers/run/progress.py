"""What a callback sees of a run."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.arrays import Array
from solvers.run.history import History


@dataclass(frozen=True)
class Progress:
    """The pictures are made on request, and only during the callback."""

    iteration: int
    limit: int
    history: History  # the run's own, which goes on growing
    # Of the group's planes. In tiles they show the finished ones, and come only when one ends.
    # With a true argument, `images` leaves out any slow last stage.
    images: Callable[[bool], list[Array]] | None
    residuals: Callable[[], list[Array]] | None
    group: int = 0
    groups: int = 1
    tile: int = 0
    tiles: int = 1
    draw: int = 0  # of the uncertainty, from 1; 0 during the run itself
    draws: int = 0

    @property
    def fraction(self) -> float:
        """Of the most work that there can be."""
        of_run = self.draw or self.iteration / max(self.limit, 1)
        of_group = (self.tile + of_run / (self.draws + 1)) / self.tiles
        return (self.group + of_group) / self.groups


# A true return value cancels the run.
Callback = Callable[[Progress], object]

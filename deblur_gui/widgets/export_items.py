"""What can be exported, as plain records that know nothing of the screen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from solvers.arrays import Array
from solvers.run.history import HISTORY_COLUMNS, History


@dataclass(frozen=True, eq=False)
class Curve:
    name: str  # empty keeps it out of the legend and of tables
    x: Array | Sequence[float]
    y: Array | Sequence[float]
    colour: str
    style: Literal["line", "steps", "dashed", "points", "stars"] = "line"
    error: Array | None = None  # drawn as a band


@dataclass(frozen=True, eq=False)
class Plot:
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None

    def points(self, curve: Curve) -> tuple[Array, Array]:
        """A curve's x and y, with NaN wherever the axes cannot show them."""
        x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
        if self.log_y and self.y_range and self.y_range[0] > 0:
            y = np.maximum(y, self.y_range[0] / 10)  # a fall to zero runs off the bottom
        return _showable(x, self.log_x), _showable(y, self.log_y)

    def band(self, curve: Curve) -> list[Curve]:
        """The lower and the upper edge, if it has errors."""
        if curve.error is None:
            return []
        y = np.asarray(curve.y, dtype=float)
        return [replace(curve, y=y + sign * curve.error, error=None) for sign in (-1, 1)]


def _showable(values: Array, log: bool) -> Array:
    return np.where(np.isfinite(values) & ((values > 0) | (not log)), values, np.nan)


def _linear(fraction: Array) -> Array:
    return fraction


@dataclass(frozen=True, eq=False)
class Scale:
    """Values from `low` to `high` become 0 to 1, go through `stretch`, and pick from `colours`."""

    low: float
    high: float
    colours: Array  # n×3 or n×4, uint8
    stretch: Callable[[Array], Array] = _linear
    label: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    pixels: Array  # rows×columns, or rows×columns×3 for colour
    scale: Scale
    top_down: bool = False
    upsample: int = 1  # its pixels along each side of one of the frame's

    @property
    def shape(self) -> tuple[int, ...]:
        """In the frame's pixels, like a region and the scale bar."""
        return tuple(side // self.upsample for side in self.pixels.shape[:2])


@dataclass(frozen=True, eq=False)
class Comparison:
    """A grid of pictures. Each row's colour bar shows the scale of its last picture."""

    rows: Sequence[Sequence[Picture | None]]
    region: tuple[int, int, int, int] | None = None  # first and past-the-last row, then column


@dataclass(frozen=True, eq=False)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


Exportable = Comparison | Plot | Table
# By title. What takes time to make is given as a function, which is called off the GUI thread.
Offers = dict[str, Exportable | Callable[[], Exportable]]


def history_table(histories: Mapping[str, History]) -> Table:
    """A row for each iterate of each run. What a run did not record is left empty."""
    names = [name for history in histories.values() for name in history if history[name]]
    columns = list(dict.fromkeys([*(name for name in HISTORY_COLUMNS if name in names), *names]))
    rows = [
        [run, *(_entry(history.get(name, []), index) for name in columns)]
        for run, history in histories.items()
        for index in range(len(history.get("iteration", [])))
    ]
    return Table(["run", *columns], rows)


def plot_table(plot: Plot) -> Table:
    """A column for each curve if they share their x values, and otherwise a row for each point."""
    curves = []
    for curve in (each for each in plot.curves if each.name):
        errors = (
            []
            if curve.error is None
            else [replace(curve, name=f"{curve.name} error", y=curve.error)]
        )
        curves += [curve, *errors]
    if curves and all(list(curve.x) == list(curves[0].x) for curve in curves):
        rows = list(zip(curves[0].x, *(curve.y for curve in curves), strict=True))
        return Table([plot.x_label, *(curve.name for curve in curves)], rows)
    points = [(curve.name, x, y) for curve in curves for x, y in zip(curve.x, curve.y, strict=True)]
    return Table(["curve", plot.x_label, plot.y_label], points)


def _entry(values: Sequence[float], index: int) -> float | None:
    return values[index] if index < len(values) else None

"""The runs side by side, in figures."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from deblur_gui.panels.layer import same_pixels
from deblur_gui.panels.lazy_task import LazyTask
from deblur_gui.widgets.data_table import Column, DataTable
from deblur_gui.widgets.export_items import Offers, Table
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import Notice
from solvers.arrays import Array, binned
from solvers.measure.quality import psnr, relative_error, ssim

_ALWAYS = (
    Column("Run", "Click a heading to sort, or press S."),
    Column("Stop", "Why the run stopped, or what it is doing."),
    Column("Iterations", "The number of the iterate that is shown."),
    Column("Time (s)", "The run's time, including the estimates, without pauses or display.", 2),
    Column("Discrepancy", "reduced χ²: near 1 when the fit is at the noise level.", 3),
    Column("Flux ratio", "The result's total flux divided by the observed frame's.", 4),
)
_WITH_TRUTH = (
    Column("Error", "‖result − truth‖ / ‖truth‖. Lower is better.", 4),
    Column("PSNR (dB)", "Peak signal-to-noise ratio against the truth. Higher is better.", 2),
    Column("SSIM", "Structural similarity to the truth: 1 if they are identical.", 4),
)


@dataclass(frozen=True, eq=False)
class RunRow:
    key: Hashable
    name: str
    colour: str
    iterations: int
    seconds: float
    status: str
    discrepancy: float | None = None
    flux_ratio: float | None = None
    image: Array | None = None  # to measure against the truth
    upsample: int = 1  # of the image, which is binned to the truth's pixels


@dataclass(frozen=True, eq=False)
class _Quality:
    image: Array
    figures: tuple[float, float, float]


Qualities = dict[Hashable, _Quality]


def _still_true(rows: Sequence[RunRow], known: Qualities) -> Qualities:
    return {
        row.key: known[row.key]
        for row in rows
        if row.key in known and same_pixels(known[row.key].image, row.image)
    }


def _measure(rows: Sequence[RunRow], truth: Array, known: Qualities) -> Qualities:
    qualities = _still_true(rows, known)
    for row in rows:
        if row.key in qualities or row.image is None:
            continue
        if (image := binned(row.image, row.upsample)).shape == truth.shape:
            figures = relative_error(image, truth), psnr(image, truth), ssim(image, truth)
            qualities[row.key] = _Quality(row.image, figures)
    return qualities


def _cells(row: RunRow, qualities: Qualities | None) -> list[Any]:
    cells = [
        row.name,
        row.status,
        row.iterations,
        float(row.seconds),
        row.discrepancy,
        row.flux_ratio,
    ]
    if qualities is None:
        return cells
    return [*cells, *(qualities[row.key].figures if row.key in qualities else [None] * 3)]


def _columns(truth: Array | None) -> tuple[Column, ...]:
    return _ALWAYS if truth is None else _ALWAYS + _WITH_TRUTH


def _table(rows: Sequence[RunRow], truth: Array | None, known: Qualities) -> Table:
    qualities = None if truth is None else _measure(rows, truth, known)
    return Table([each.title for each in _columns(truth)], [_cells(row, qualities) for row in rows])


class RunsTable(QWidget):
    run_selected = Signal(object)  # its key

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._rows: Sequence[RunRow] = ()
        self._truth: Array | None = None
        self._qualities: Qualities = {}
        self._selected: Hashable = None
        self.table = DataTable("Runs", _ALWAYS)
        self.notice = Notice()
        column(self, self.table, self.notice)
        self._task = LazyTask(self)
        self._task.done.connect(self._take_qualities)
        self._task.failed.connect(self.notice.show_message)
        self.table.row_chosen.connect(self._announce)

    def set_truth(self, truth: Array | None) -> None:
        if not same_pixels(truth, self._truth):
            self._truth, self._qualities = truth, {}
            self._task.cancel()
            self.notice.clear()
            self.table.set_columns(_columns(truth))
            self.set_rows(self._rows)

    def set_rows(self, rows: Sequence[RunRow]) -> None:
        self._rows = tuple(rows)
        self._take_qualities(self._qualities)
        unmeasured = (row.image is not None and row.key not in self._qualities for row in rows)
        if self._truth is not None and any(unmeasured):
            self._task.request(self._measure_afresh, self._rows, self._truth)

    def select(self, key: Hashable) -> None:
        self._selected = key
        keys = [row.key for row in self._rows]
        self.table.choose(keys.index(key) if key in keys else None, scroll=False)

    def exports(self) -> Offers:
        if not self._rows:
            return {}
        return {"Runs table": partial(_table, self._rows, self._truth, self._qualities)}

    def _measure_afresh(self, rows: Sequence[RunRow], truth: Array) -> Qualities:
        """Runs on a worker, and skips what has been measured since it was requested."""
        return _measure(rows, truth, self._qualities)

    def _take_qualities(self, qualities: Qualities) -> None:
        self._qualities = _still_true(self._rows, qualities)
        shown = None if self._truth is None else self._qualities
        cells = [_cells(row, shown) for row in self._rows]
        self.table.set_rows(cells, [row.colour for row in self._rows])
        self.select(self._selected)

    def _announce(self, index: int) -> None:
        self._selected = self._rows[index].key
        self.run_selected.emit(self._selected)

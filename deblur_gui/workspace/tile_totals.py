"""A plane's figures, added up tile by tile."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from deblur_gui.workspace.report import Report
from deblur_gui.workspace.tile import TileResult
from solvers.arrays import Array
from solvers.run.result import HISTORY_COLUMNS, History


@dataclass
class Totals:
    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    histories: list[tuple[History, float, float]] = field(default_factory=list)

    def add(
        self,
        before: Array,
        after: Array,
        truth: Array | None,
        weights: Array,
        result: TileResult,
        read: int,
    ) -> None:
        """The arrays hold a tile's kept part; `read` counts all the pixels that it restored."""

        def total(values: Array) -> float:
            return float(np.sum(values * weights, where=np.isfinite(values), dtype=np.float64))

        self.sums["flux_in"] += total(before)
        self.sums["flux_out"] += total(after)
        if result.excluded is not None:
            self.sums["excluded_pixels"] += total(result.excluded)
        if truth is not None:
            self.sums["error"] += total(np.square(after - truth, dtype=np.float64))
            self.sums["truth"] += total(np.square(truth, dtype=np.float64))
        if result.history:
            own = float(weights.sum(dtype=np.float64))
            self.histories.append((result.history, own, own / read))

    def describe(self) -> Report:
        history = self._history()
        return {
            "flux_in": self.sums["flux_in"],
            "flux_out": self.sums["flux_out"],
            "excluded_pixels": round(self.sums["excluded_pixels"]),
            "blur_applications": int(history["blur_applications"][-1]),
            **relative_error([self]),
            "history": history,
        }

    def _history(self) -> History:
        """Each tile counts for its own share of the frame. One that ended early stays as it was."""
        length = max(len(history["iteration"]) for history, _, _ in self.histories)
        own, share = np.array([each[1:] for each in self.histories]).T

        def table(column: str) -> Array:
            rows = [history[column] for history, _, _ in self.histories]
            return np.array([np.pad(row, (0, length - len(row)), "edge") for row in rows])

        joined = {
            "iteration": np.arange(length),
            "objective": share @ table("objective"),
            "discrepancy": own @ table("discrepancy") / own.sum(),
            "seconds": table("seconds").sum(axis=0),
            "blur_applications": table("blur_applications").max(axis=0),
        }
        return {name: joined[name].tolist() if name in joined else [] for name in HISTORY_COLUMNS}


def relative_error(planes: list[Totals]) -> Report:
    error, truth = (sum(each.sums[name] for each in planes) for name in ("error", "truth"))
    return {"relative_error": math.sqrt(error / truth)} if truth else {}

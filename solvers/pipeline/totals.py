"""A plane's figures, added up tile by tile."""

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Array, Field, area, binned
from solvers.exclusions import Exclusion, tally
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import GroupPlan
from solvers.pipeline.tile import Patch, PlanePlan
from solvers.run.explain import estimates_of, explain
from solvers.run.history import History, join_tiles
from solvers.run.lost_light import LOST, lost_note
from solvers.run.result import GroupResult, Result, StopReason
from solvers.run.uncertainty import uncertainty_note
from solvers.survey.source import Plane
from solvers.survey.survey import count_kinds

_NO_PIXELS = np.empty((0, 0), np.float32)


@dataclass
class Sums:
    flux_in: float = 0.0
    flux_out: float = 0.0
    squared_error: float = 0.0
    truth_size: float = 0.0

    def add(self, before: Array, after: Array, truth: Array | None, weights: Field) -> None:
        after = binned(after, after.shape[-1] // before.shape[-1])
        self.flux_in += _total(before, weights)
        self.flux_out += _total(after, weights)
        if truth is not None:
            self.squared_error += _total(np.square(after - truth, dtype=np.float64), weights)
            self.truth_size += _total(np.square(truth, dtype=np.float64), weights)

    @property
    def relative_error(self) -> float | None:
        return math.sqrt(self.squared_error / self.truth_size) if self.truth_size else None


@dataclass
class _PlaneTotals:
    plan: PlanePlan
    sums: Sums = field(default_factory=Sums)
    excluded: Array = field(default_factory=lambda: np.zeros(len(Exclusion) + 1))
    total_blur_applications: int = 0
    lost: list[list[int]] | None = None
    histories: list[tuple[History, float, float]] = field(default_factory=list)

    def result(self, reason: StopReason, at_once: int) -> Result:
        settings, survey, psf = self.plan.settings, self.plan.survey, self.plan.psf
        history, count = join_tiles(self.histories, at_once), settings.iterations or 0
        estimates = estimates_of(settings, survey, psf, {})
        estimates["excluded_pixels"] = round(self.excluded.sum())
        estimates["total_blur_applications"] = self.total_blur_applications
        if self.lost is not None:
            estimates[LOST] = self.lost
        return Result(
            image=_NO_PIXELS,
            iterations=count,
            stop_reason=reason,
            history=history,
            method=settings.method,
            seconds=0.0,
            blur_applications=int(max(history["blur_applications"], default=0)),
            flux_in=self.sums.flux_in,
            flux_out=self.sums.flux_out,
            relative_error=self.sums.relative_error,
            estimates=estimates,
            notes=(
                *explain(settings, survey, psf, reason),
                *lost_note(self.lost or []),
                *tally(self.excluded.tolist()),
                *[uncertainty_note(settings.draws)] * settings.uncertainty,
            ),
        )


class Totals:
    """Before any tile is added, the result holds all that was planned. It has no pixels."""

    def __init__(self, plan: GroupPlan, tiles_at_once: int = 1) -> None:
        self._at_once = tiles_at_once
        self._reason = plan.stop_reason or StopReason.ITERATIONS
        self._planes = [_PlaneTotals(each) for each in plan.planes]
        self._histories: list[tuple[History, float, float]] = []

    def add(
        self, tile: Tile, before: list[Plane], patches: list[Patch], history: History | None
    ) -> None:
        """`before` holds the part of the input that the tile keeps."""
        weights = tile.weights()
        sizes = float(weights.sum(dtype=np.float64)), area(tile.read)
        if history is not None:
            self._histories.append((history, *sizes))
        for totals, plane, patch in zip(self._planes, before, patches, strict=True):
            truth = totals.plan.truth_of(plane, tile.kept)
            totals.sums.add(plane.image, patch.image, truth, weights)
            applications = max(totals.total_blur_applications, patch.total_blur_applications)
            totals.total_blur_applications = applications
            if patch.lost is not None:
                earlier = totals.lost or []
                totals.lost = earlier + [each for each in patch.lost if each not in earlier]
            if patch.kinds is not None:
                totals.excluded += count_kinds(patch.kinds, weights)
            if patch.history is not None:
                totals.histories.append((patch.history, *sizes))

    def result(self) -> GroupResult:
        planes = tuple(each.result(self._reason, self._at_once) for each in self._planes)
        return GroupResult(planes, join_tiles(self._histories, self._at_once))


def _total(values: Array, weights: Field) -> float:
    return float(np.sum(values * weights, where=np.isfinite(values), dtype=np.float64))

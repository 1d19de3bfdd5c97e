"""The one loop that every method runs in: limits, stopping, cancelling and history."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from solvers.arrays import Array
from solvers.compute.threads import alongside
from solvers.errors import Cancelled
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.control import Control
from solvers.run.result import HISTORY_COLUMNS, History, StopReason


class Stop:
    """A stopping rule. This one never stops; it leaves that to the iteration limit."""

    # An earlier iterate and its number, if the rule prefers it to the last.
    kept: tuple[int, Array] | None = None
    # Work for the next `reason` that another thread may do while the method takes its step.
    prepare: Callable[[], None] | None = None

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        return None

    def at_limit(self, iteration: int) -> StopReason:
        return StopReason.ITERATIONS


class Driver:
    def __init__(
        self,
        problem: Problem,
        start: Callable[[], Iterator[Iterate]],
        objective_unit: float = 1.0,
        measure_error: Callable[[Array], float] | None = None,
    ) -> None:
        self.history: History = {column: [] for column in HISTORY_COLUMNS}
        self.last: Iterate | None = None
        self._problem, self._objective_unit = problem, objective_unit
        self._measure_error = measure_error
        self._iterates = lazily(start)
        self._seconds, self._applications = 0.0, 0

    @property
    def iteration(self) -> int:
        return len(self.history["iteration"]) - 1

    def run(
        self, limit: int, stop: Stop, control: Control, report: Callable[[], object] | None = None
    ) -> StopReason:
        """Iterate until the limit or the stop. A true value from `report` cancels."""
        while self.iteration < limit:
            try:
                reason = self.step(stop, control)
            except Cancelled:
                if self.last is None:
                    raise
                return StopReason.CANCELLED
            if reason in (StopReason.CONVERGED, StopReason.DIVERGED):
                return reason
            with control.off_the_clock():
                cancelled = report is not None and report()
            if reason is not None:
                return reason
            if cancelled:
                return StopReason.CANCELLED
        return stop.at_limit(self.iteration)

    def step(self, stop: Stop, control: Control) -> StopReason | None:
        meter = self._problem.blur.meter
        control.checkpoint()
        began, counted = control.clock(), meter.applications
        with alongside(stop.prepare):
            iterate = next(self._iterates, None)
            self._seconds += control.clock() - began
        if iterate is None:
            return StopReason.CONVERGED
        self._applications += meter.applications - counted

        if iterate.fit is None:
            with meter.unmetered():
                blurred = iterate.blurred
                blurred = self._problem.blur.forward(iterate.x) if blurred is None else blurred
            iterate = replace(iterate, blurred=blurred, fit=self._problem.fit(blurred))
        self.last = iterate
        if not self._record(iterate, control):
            return StopReason.DIVERGED
        return stop.reason(iterate, self.history)

    def close(self) -> None:
        """Free the method's arrays."""
        self._iterates.close()
        self.last = None

    def _record(self, iterate: Iterate, control: Control) -> bool:
        """False, and no record, if the iterate has run away from the data."""
        assert iterate.fit is not None
        objective = iterate.fit.misfit if iterate.objective is None else iterate.objective
        discrepancies = self.history["discrepancy"]
        # Stopping here, long before overflow, leaves an iterate that is still finite.
        runaway = 1e6 * max(discrepancies[:2]) + 1e6 if len(discrepancies) > 1 else math.inf
        if not (math.isfinite(objective) and iterate.fit.discrepancy <= runaway):
            return False
        row = {
            "objective": objective * self._objective_unit,
            "discrepancy": iterate.fit.discrepancy,
            "seconds": self._seconds,
            "blur_applications": self._applications,
        }
        if self._measure_error is not None:
            with control.off_the_clock():
                row["error"] = self._measure_error(iterate.x)
        for column, value in iterate.details.items():
            self.history.setdefault(column, [0] * len(discrepancies))
            row[column] = value
        # `iteration` goes last: another thread may read that many rows of any column.
        for column, value in (*row.items(), ("iteration", len(discrepancies))):
            self.history[column].append(value)
        return True


def lazily(start: Callable[[], Iterator[Iterate]]) -> Generator[Iterate, None, None]:
    """So that a method's set-up is timed and counted with its first iterate."""
    yield from start()

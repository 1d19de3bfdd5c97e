"""The one loop that every method runs in: limits, stopping, cancelling and history."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from solvers.compute.threads import alongside
from solvers.errors import Cancelled
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.control import Control
from solvers.run.history import History, append, joint_row, last_iteration, last_row, new_history
from solvers.run.result import StopReason


class Stop:
    """A stopping rule. This one never stops; it leaves that to the iteration limit."""

    # The iteration that the rule would return. The driver keeps a copy when it is the newest.
    kept: int | None = None
    # Work for the next `reason` that another thread may do while the method takes its step.
    prepare: Callable[[], None] | None = None
    # Whether `reason` needs the leading plane's own history, and not that of all the planes.
    follows_one_plane = False

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        return None

    def at_limit(self, iteration: int) -> StopReason:
        return StopReason.ITERATIONS


class Truth(NamedTuple):
    error: Callable[[Iterate], float]  # relative
    size: float  # its squared norm


class PlaneRun:
    """One plane's iterates, and their history."""

    def __init__(
        self,
        problem: Problem,
        start: Callable[[], Iterator[Iterate]],
        objective_unit: float = 1.0,
        truth: Truth | None = None,
    ) -> None:
        self.problem, self.truth = problem, truth
        self.history = new_history()
        self.last: Iterate | None = None
        self._objective_unit = objective_unit
        self._iterates = lazily(start)
        self._seconds, self._applications = 0.0, 0

    def step(
        self, control: Control, beside: Callable[[], None] | None, counted: int
    ) -> StopReason | None:
        """`counted` is the meter's reading before any plane's step, since one may work for all."""
        meter, began = self.problem.blur.meter, control.clock()
        with alongside(beside):
            iterate = next(self._iterates, None)
            self._seconds += control.clock() - began
        if iterate is None:
            return StopReason.CONVERGED
        self._applications += meter.applications - counted
        if iterate.fit is None:
            with meter.unmetered():
                blurred = iterate.blurred
                blurred = self.problem.blur.forward(iterate.x) if blurred is None else blurred
            iterate = replace(iterate, blurred=blurred, fit=self.problem.fit(blurred))
        self.last = iterate
        return None if self._record(iterate, control) else StopReason.DIVERGED

    def forget_after(self, iteration: int) -> None:
        for values in self.history.values():
            del values[iteration + 1 :]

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
        if self.truth is not None:
            with control.off_the_clock():
                row["error"] = self.truth.error(iterate)
        append(self.history, row | iterate.details)
        return True


class Driver:
    """Advances its planes together. The stop looks at the iterates of the `leading` one."""

    def __init__(
        self, planes: Sequence[PlaneRun], leading: int = 0, long_steps: bool = False
    ) -> None:
        self.planes, self.leading = planes, planes[leading]
        self.history = planes[0].history if len(planes) == 1 else new_history()
        self.kept: list[Iterate] = []
        self._long_steps = long_steps

    @property
    def iteration(self) -> int:
        return last_iteration(self.history)

    @property
    def iterates(self) -> list[Iterate]:
        return [plane.last for plane in self.planes if plane.last is not None]

    def run(
        self, limit: int, stop: Stop, control: Control, report: Callable[[], object] | None = None
    ) -> StopReason:
        """Iterate until the limit or the stop. A true value from `report` cancels."""
        while self.iteration < limit:
            try:
                reason = self.step(stop, control)
            except Cancelled:
                if self.iteration < 0:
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
        control.checkpoint()
        iteration = self.iteration
        readings = [plane.problem.blur.meter.applications for plane in self.planes]
        with self._all_or_nothing():
            ends = [
                plane.step(control, stop.prepare if plane is self.leading else None, counted)
                for plane, counted in zip(self.planes, readings, strict=True)
            ]
        if StopReason.DIVERGED in ends:
            for plane in self.planes:
                plane.forget_after(iteration)
            return StopReason.DIVERGED
        if all(ends):
            return StopReason.CONVERGED
        if len(self.planes) > 1:
            self._record_jointly(ends)
        assert self.leading.last is not None
        history = self.leading.history if stop.follows_one_plane else self.history
        reason = stop.reason(self.leading.last, history)
        if stop.kept == self.iteration:
            self.kept = [each.copy() for each in self.iterates]
        return reason

    def _record_jointly(self, ends: Sequence[StopReason | None]) -> None:
        for plane, end in zip(self.planes, ends, strict=True):
            if end is not None:  # it has converged, and waits for the others
                append(plane.history, last_row(plane.history))
        sizes = [plane.truth.size for plane in self.planes if plane.truth is not None]
        append(self.history, joint_row([last_row(each.history) for each in self.planes], sizes))

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Methods step in place, so a cancel waits for a short step, and undoes a long one."""
        iteration = self.iteration
        if iteration < 0:
            yield
        elif self._long_steps:
            before = [each.copy() for each in self.iterates]
            try:
                yield
            except Cancelled:
                for plane, iterate in zip(self.planes, before, strict=True):
                    plane.last = iterate
                    plane.forget_after(iteration)
                raise
        else:
            with ExitStack() as stack:
                for plane in self.planes:
                    stack.enter_context(plane.problem.blur.meter.uninterrupted())
                yield


def lazily(start: Callable[[], Iterator[Iterate]]) -> Generator[Iterate, None, None]:
    """So that a method's set-up is timed and counted with its first iterate."""
    yield from start()

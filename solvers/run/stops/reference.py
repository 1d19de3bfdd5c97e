"""Stopping rules that follow a second run, whose own stop is known to be sound."""

import math
from collections.abc import Iterator

from solvers.arrays import Array
from solvers.kernels.vectors import squared_distance
from solvers.methods import lr
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.control import Control
from solvers.run.driver import Driver, PlaneRun, Stop
from solvers.run.history import History
from solvers.run.result import StopReason
from solvers.run.stops.perturbation import NoiseTakesOver

_NEAR_ENOUGH = 0.1  # of the share of the misfit that the degrees of freedom absorb
_HOPELESS = 0.2  # of the gap to the target, closed in the latter half of a run
_LEAST_TO_GIVE_UP = 16  # iterations
_LONG_STEP = 8  # blur applications
_ASTRAY = 1.5  # times the least squared distance from the reference's result
_LOOK_AHEAD = 3  # iterations
_MOST_ITERATIONS = 500  # of the reference


def accelerated_lr(problem: Problem) -> Iterator[Iterate]:
    return lr.iterate(problem, lr.Parameters(acceleration="nu"))


class MatchReference(Stop):
    """Stop at the fit where accelerated LR stops, running it only as needed.

    Fits are compared in the run's own data term, which is what its iterations lower. A method
    may over-fit the bright parts before it fits the faint ones, so the run also ends if it moves
    away from the reference's result, and the iterate nearest to that is kept.
    """

    follows_one_plane = True

    def __init__(self, problem: Problem, reference: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self._reference = Driver([PlaneRun(reference, lambda: accelerated_lr(reference))])
        self._crop = reference.blur.grid.crop
        self._stop = NoiseTakesOver(reference, accelerated_lr)
        self._target, self._final, self._found = math.inf, False, StopReason.AUTO
        self._least_misfits: list[float] = []
        self._answer: Array | None = None
        self._nearest = math.inf

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        assert iterate.fit is not None
        least = min([iterate.fit.misfit, *self._least_misfits[-1:]])
        self._least_misfits.append(least)
        if len(self._least_misfits) == 1:
            return None
        earlier = self._least_misfits[(len(self._least_misfits) - 1) // 2]
        slow = len(self._least_misfits) > _LEAST_TO_GIVE_UP and earlier - least < 0.002 * least
        work = history["blur_applications"]
        hurry = slow or work[-1] - work[-2] > _LONG_STEP
        # Keeping pace, its result is known before a method of long steps can pass it.
        while not self._final and (
            self._target >= least or hurry or self._reference.iteration < len(work)
        ):
            self._advance_reference()
        if self._has_strayed(iterate, len(work) - 1) or self._target >= least:
            return self._found
        hopeless = slow and earlier - least < _HOPELESS * (least - self._target)
        return StopReason.TOLERANCE if hopeless else None

    def _has_strayed(self, iterate: Iterate, iteration: int) -> bool:
        if self._answer is None:
            return False
        distance = squared_distance(self._answer, self._problem.blur.grid.crop(iterate.x).copy())
        if distance < self._nearest:
            self._nearest, self.kept = distance, iteration
        return distance > _ASTRAY * self._nearest

    def at_limit(self, iteration: int) -> StopReason:
        return StopReason.AUTO if self.kept not in (None, iteration) else StopReason.ITERATIONS

    def _advance_reference(self) -> None:
        reason = self._reference.step(self._stop, self._control)
        if reason is StopReason.MISFIT:  # which is the PSF's doing, and so holds for any method
            self._found = reason
        self._final = reason is not None or self._reference.iteration >= _MOST_ITERATIONS
        last = self._reference.leading.last
        assert last is not None and last.blurred is not None
        misfit = self._problem.fit(last.blurred).misfit
        if self._final:
            self._answer = self._crop(last.x).copy()
        # The last small part of the fall in the misfit is slow to come, and changes little.
        self._target = misfit * (1 + _NEAR_ENOUGH * self._stop.freedom)


class InStepWith(Stop):
    """For large frames: stop where the same run does on a window of the frame.

    The window's run keeps a little ahead, since its stop may prefer an earlier iterate.
    """

    def __init__(self, driver: Driver, stop: Stop, control: Control) -> None:
        self._driver, self._stop, self._control = driver, stop, control
        self._found: StopReason | None = None

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        return self.reason_at(len(history["iteration"]) - 1)

    def reason_at(self, iteration: int) -> StopReason | None:
        while self._found is None and self._driver.iteration < iteration + _LOOK_AHEAD:
            self._found = self._driver.step(self._stop, self._control)
        last = self._driver.iteration if self._stop.kept is None else self._stop.kept
        if iteration < max(last, 1):
            return None
        ended = self._found in (StopReason.CONVERGED, StopReason.DIVERGED)
        return StopReason.AUTO if ended else self._found

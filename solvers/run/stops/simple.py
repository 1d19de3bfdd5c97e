"""Stopping rules that need nothing but the history."""

import math

from solvers.methods.contract import Iterate
from solvers.run.driver import Stop
from solvers.run.history import History
from solvers.run.result import StopReason

_TOLERANCE_SPAN = 10  # iterations; SGP's progress comes in bursts


class AfterCount(Stop):
    def __init__(self, count: int) -> None:
        self._count = count

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        return StopReason.AUTO if len(history["iteration"]) > self._count else None


class Discrepancy(Stop):
    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        started = len(history["iteration"]) > 1
        return StopReason.DISCREPANCY if started and history["discrepancy"][-1] <= 1 else None


class Tolerance(Stop):
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        recent = history["objective"][-_TOLERANCE_SPAN - 1 :]
        allowed = self._tolerance * _TOLERANCE_SPAN * abs(recent[-1])
        settled = len(recent) > _TOLERANCE_SPAN and max(recent) - min(recent) <= allowed
        return StopReason.TOLERANCE if settled else None


class Minimum(Stop):
    """Keeps the iterate with the least score, and stops once a lower one is not to be expected."""

    found: StopReason
    patience: float  # how far to go on, as a multiple of the best iteration

    def __init__(self) -> None:
        self._least = math.inf

    def score(self, iterate: Iterate, history: History) -> float:
        raise NotImplementedError

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        iteration, score = len(history["iteration"]) - 1, self.score(iterate, history)
        if self.kept is None or score < self._least:
            self._least, self.kept = score, iteration
        # A step of an inner-outer method is worth many plain ones, so work counts too.
        work = history["blur_applications"]
        passed = work[-1] >= self.patience * work[self.kept] + 60
        return self.found if passed and iteration >= self.kept + 3 else None

    def at_limit(self, iteration: int) -> StopReason:
        return self.found if self.kept not in (None, iteration) else StopReason.ITERATIONS


class Best(Minimum):
    found = StopReason.BEST
    patience = 2.0

    def score(self, iterate: Iterate, history: History) -> float:
        return history["error"][-1]

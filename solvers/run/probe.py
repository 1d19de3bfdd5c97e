"""Stopping rules that watch how a run answers a little extra noise in its data."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from solvers.arrays import Array
from solvers.kernels.vectors import dot, squared_distance
from solvers.methods import auto
from solvers.methods.contract import Iterate, NoParameters
from solvers.problem.problem import Problem
from solvers.run.control import Control
from solvers.run.driver import Driver, Stop
from solvers.run.result import History, StopReason
from solvers.run.stops import Minimum

PROBE_SIZE = 0.3  # in units of the noise
_SPAN = 1.15  # each look covers this factor in iterations
_NOISE_SHARE = 0.5


class Twin:
    """The same method on the same data, plus a fixed pattern of ± PROBE_SIZE · σ."""

    def __init__(self, problem: Problem, start: Callable[[Problem], Iterator[Iterate]]) -> None:
        signs = np.random.default_rng(0).integers(0, 2, problem.data.shape, dtype=np.int8) * 2 - 1
        sigma = np.sqrt(problem.noise.variance(problem.data), dtype=problem.data.dtype)
        data = problem.data + PROBE_SIZE * sigma * signs
        if problem.poisson:
            np.maximum(data, 0, out=data)
        self.problem = dataclasses.replace(problem, data=data)
        # Σ gauge · (change of the model) estimates the trace of the influence matrix.
        self.gauge = signs * (problem.weights != 0) / (PROBE_SIZE * sigma)
        self._iterates = start(self.problem)
        self._last: Iterate | None = None

    def advance(self) -> Iterate:
        self._last = next(self._iterates, self._last)
        assert self._last is not None
        return self._last


class CrossValidation(Minimum):
    """Generalised cross-validation, with the trace estimated from one random probe."""

    found = StopReason.GCV
    patience = 1.5

    def __init__(self, problem: Problem, start: Callable[[Problem], Iterator[Iterate]]) -> None:
        super().__init__()
        self._problem, self._twin = problem, Twin(problem, start)

    def score(self, iterate: Iterate, history: History) -> float:
        twin = self._twin.advance()
        change = self._blurred(twin) - self._blurred(iterate)
        freedom = dot(change, self._twin.gauge) / self._problem.fitted_pixels
        return history["discrepancy"][-1] / (1 - freedom) ** 2 if freedom < 1 else math.inf

    def _blurred(self, iterate: Iterate) -> Array:
        return self._problem.blur.forward(iterate.x) if iterate.blurred is None else iterate.blurred


class NoiseTakesOver(Stop):
    """For the iterates of `auto`: stop once its steps are as much noise as detail.

    A step restores the components whose filter factors are rising. That lowers the error while
    they hold more signal than noise. The twin shows how much of a step is noise.
    """

    def __init__(self, problem: Problem, correlation: float) -> None:
        self._crop, self._correlation = problem.blur.crop, correlation
        self._twin = Twin(problem, lambda noisier: auto.iterate(noisier, NoParameters()))
        self._before: tuple[Array, Array] | None = None
        self._next_look = 0

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        twin, iteration = self._twin.advance(), len(history["iteration"]) - 1
        if iteration < self._next_look:
            return None
        self._next_look = max(iteration + 1, round(iteration * _SPAN))
        x = self._crop(iterate.x).copy()
        answer = self._crop(twin.x) - x
        before, self._before = self._before, (x, answer)
        if before is None:
            return None
        step = squared_distance(x, before[0])
        noise = squared_distance(answer, before[1]) * (self._correlation / PROBE_SIZE) ** 2
        return StopReason.AUTO if noise >= _NOISE_SHARE * step else None


class AsWellAsAuto(Stop):
    """For other methods: stop at the fit that `auto` stops at, running it only as far as needed."""

    def __init__(self, pilot: Problem, correlation: float, control: Control) -> None:
        self._control = control
        self._pilot = Driver(pilot, lambda: auto.iterate(pilot, NoParameters()))
        self._stop = NoiseTakesOver(pilot, correlation)
        self._target, self._final = math.inf, False

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        reached = history["discrepancy"][-1]
        while not self._final and self._target >= reached:
            stopped = self._pilot.step(self._stop, self._control) is not None
            self._final = stopped or self._pilot.iteration >= auto.METHOD.iterations
            self._target = self._pilot.history["discrepancy"][-1]
        started = len(history["iteration"]) > 1
        return StopReason.AUTO if started and self._target >= reached else None


class InStepWith(Stop):
    """For large frames: stop when the same run stops on a window of the frame."""

    def __init__(self, driver: Driver, stop: Stop, control: Control) -> None:
        self._driver, self._stop, self._control = driver, stop, control

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        return StopReason.AUTO if self._driver.step(self._stop, self._control) else None

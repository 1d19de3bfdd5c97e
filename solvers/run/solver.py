"""One run of a method on the planes of one group, over one rectangle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Array
from solvers.compute.lazy import lazy
from solvers.errors import InputError
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.registry import find, parameters_of
from solvers.run.control import Control
from solvers.run.driver import Driver, PlaneRun, Stop, Truth
from solvers.run.history import copy_of
from solvers.run.presenter import Presenter
from solvers.run.progress import Callback, Progress
from solvers.run.rendering import divergence, error_of, size_of
from solvers.run.result import Solution, StopReason
from solvers.run.setup import build_problems, start_fits
from solvers.run.stops.choice import choose_stop, leading_plane, planned_count
from solvers.survey.observation import Observation


class Solver:
    """It holds the method's arrays until it is closed or dropped."""

    def __init__(self, planes: Sequence[Observation], control: Control) -> None:
        self._planes, self._control = planes, control
        self._method = find(planes[0].settings.method)
        self._leading = leading_plane([each.survey for each in planes])
        self._resumable, self._seconds, self._returned = False, 0.0, 0

    def solve(self, callback: Callback | None = None) -> Solution:
        self._control.checkpoint()
        began, self._seconds = self._control.clock(), 0.0
        problems = build_problems(self._planes, self._control.checkpoint)
        self.presenters = list(map(Presenter, self._planes, problems))
        vars(self).pop("_quick", None)
        runs = list(
            map(self._run_of, range(len(problems)), problems, start_fits(self._planes, problems))
        )
        self._driver = Driver(runs, self._leading, self._method.long_steps)
        leading = self._planes[self._leading]
        stop = choose_stop(leading, problems[self._leading], self._control)
        limit = leading.settings.iterations or self._method.iterations
        return self._drive(limit, stop, callback, began)

    def extend(self, more: int, callback: Callback | None, control: Control) -> Solution:
        """Go on from the iterate last returned, to the pixels of one run of the total length."""
        self._control, limit = control, self._returned + more
        self._planes = [replace(p, settings=p.settings.with_count(limit)) for p in self._planes]
        # A cancel may end the method's generator, and a kept iterate lies behind it.
        if not self._resumable:
            return self.solve(callback)
        for run, presenter, plane in zip(
            self._driver.planes, self.presenters, self._planes, strict=True
        ):
            run.problem.blur.meter.checkpoint, presenter.plane = control.checkpoint, plane
        return self._drive(limit, Stop(), callback, control.clock())

    def close(self) -> None:
        """Let go of the method's arrays. The last solution stays valid."""
        self._resumable = False
        for plane in self._driver.planes:
            plane.close()

    @lazy
    def _quick(self) -> list[Presenter]:
        return [each.quick() for each in self.presenters]

    def _run_of(self, index: int, problem: Problem, iterates: Iterator[Iterate]) -> PlaneRun:
        settings, truth = self._planes[index].settings, self._planes[index].truth
        degree = self._method.objective_degree(parameters_of(settings))
        unit = problem.scale ** ((1 if problem.poisson else 2) if degree is None else degree)
        compared = None if truth is None else _compared(truth, self._quick[index])
        return PlaneRun(problem, lambda: iterates, unit, compared)

    def _drive(self, limit: int, stop: Stop, callback: Callback | None, began: float) -> Solution:
        driver, leading = self._driver, self._planes[self._leading]
        expected = min(limit, planned_count(leading.settings, leading.survey) or limit)
        draws = leading.settings.draws * leading.settings.uncertainty

        def images(quick: bool) -> list[Array]:
            return Presenter.images(self._quick if quick else self.presenters, driver.iterates)

        def residuals() -> list[Array]:
            return list(map(Presenter.residual, self.presenters, driver.iterates))

        def report() -> object:
            so_far = driver.iteration, expected, driver.history
            return callback and callback(Progress(*so_far, images, residuals, draws=draws))

        self._resumable = False
        reason = driver.run(limit, stop, self._control, report)
        iteration, iterates = driver.iteration, [each.bare() for each in driver.iterates]
        if stop.kept is not None and reason != StopReason.CANCELLED:
            iteration, iterates = stop.kept, driver.kept
            if reason in (StopReason.CONVERGED, StopReason.DIVERGED):
                reason = stop.at_limit(driver.iteration) if iteration < driver.iteration else reason
        if iteration < 0:
            raise divergence(leading.settings)
        broken_off = reason in (StopReason.CANCELLED, StopReason.DIVERGED)
        self._resumable, self._returned = (
            iteration == driver.iteration and not broken_off,
            iteration,
        )
        self._seconds += self._control.clock() - began
        return Solution(
            tuple(iterates),
            iteration,
            reason,
            tuple(copy_of(plane.history) for plane in driver.planes),
            copy_of(driver.history),
            tuple(plane.problem.blur.meter.applications for plane in driver.planes),
            self._seconds,
        )


def _compared(truth: Array, presenter: Presenter) -> Truth:
    truth = np.ascontiguousarray(truth)
    if not (size := size_of(truth)):
        raise InputError("The truth is zero everywhere, so no relative error can be measured.")
    return Truth(lambda each: error_of(presenter.image(each), truth, size), size)

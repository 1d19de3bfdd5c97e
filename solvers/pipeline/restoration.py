"""One run of a method on the planes of one group, over one rectangle."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.operator import Meter
from solvers.catalogue import find, parameters_of, quickly_drawn, start_method
from solvers.compute.lazy import lazy
from solvers.errors import Cancelled, InputError
from solvers.kernels.vectors import squared_distance
from solvers.measure.sampling import PixelReader, bands
from solvers.methods.contract import Iterate
from solvers.pipeline.explain import estimates_of, explain
from solvers.pipeline.memory import check_memory
from solvers.pipeline.progress import Callback, Progress
from solvers.problem.problem import Problem
from solvers.run.control import Control
from solvers.run.draws import NoiseDraws
from solvers.run.driver import Driver, PlaneRun, Stop, Truth
from solvers.run.history import copy_of, joint_error
from solvers.run.presenter import Presenter
from solvers.run.result import GroupResult, Result, Solution, StopReason
from solvers.run.setup import Observation, build_problem
from solvers.stops.choice import choose_stop, leading_plane, planned_count


class Restoration:
    """It holds the solver's arrays until it is dropped.

    A `final` restoration cannot be extended and gives no residual, which saves memory. An
    `adjustable` one gives its solution and its sharpest pictures too.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        control: Control,
        final: bool = False,
        adjustable: bool = False,
    ) -> None:
        self._observations, self._control, self._final = observations, control, final
        first = observations[0]
        check_memory(first.shape, first.psf.shape, first.settings, len(observations))
        self._method, self._adjustable = find(first.settings.method), adjustable
        self._draws = first.settings.draws * first.settings.uncertainty
        self._misfits: list[tuple[Array, Field]] = []
        self._resumable = False
        self._seconds = 0.0
        self._returned = 0

    def run(self, callback: Callback | None = None) -> GroupResult:
        return self._with_uncertainty(self._solve(callback), callback)

    def _solve(self, callback: Callback | None) -> GroupResult:
        self._control.checkpoint()
        began, self._seconds = self._control.clock(), 0.0
        self._set_up()
        runs = list(map(self._run_of, self._observations, self._problems))
        leading = leading_plane([each.survey for each in self._observations])
        self._driver = Driver(runs, leading, self._method.long_steps)
        observation = self._observations[leading]
        stop = choose_stop(observation, runs[leading].problem, self._control)
        limit = observation.settings.iterations or self._method.iterations
        return self._drive(limit, stop, callback, began)

    def redraw(self, solution: Solution, callback: Callback | None = None) -> GroupResult:
        """The result of a run that had another target, denoise or uncertainty."""
        self._set_up()
        return self._with_uncertainty(self._results(solution), callback)

    def extend(self, more: int, callback: Callback | None, control: Control) -> GroupResult:
        """Go on from the iterate last returned, to the pixels of one run of the total length."""
        self._control, limit = control, self._returned + more
        self._observations = [
            dataclasses.replace(each, settings=each.settings.with_count(limit))
            for each in self._observations
        ]
        # A cancel may end the method's generator, and a kept iterate lies behind it.
        if not self._resumable:
            return self.run(callback)
        for plane in self._driver.planes:
            plane.problem.blur.meter.checkpoint = control.checkpoint
        return self._with_uncertainty(
            self._drive(limit, Stop(), callback, control.clock()), callback
        )

    def _with_uncertainty(self, group: GroupResult, callback: Callback | None) -> GroupResult:
        """A cancel leaves the result as it is, without one."""
        misfits, self._misfits = self._misfits, []
        if not misfits or group.planes[0].stop_reason is StopReason.CANCELLED:
            return group
        from solvers.pipeline.uncertainty import with_uncertainty

        if self._final:  # its arrays make room for those of the draws
            for name in ("_driver", "_problems", "_presenters", "_quick_presenters"):
                vars(self).pop(name, None)
        noises = [
            NoiseDraws(plane, *misfits.pop(0), at) for at, plane in enumerate(self._observations)
        ]
        began, count, draws = self._control.clock(), group.planes[0].iterations, self._draws

        def tell(plane: int, number: int) -> None:
            draw = (plane * draws + number) // len(noises) + 1
            now = Progress(count, count, group.history, None, None, draw=draw, draws=draws)
            if callback is not None and callback(now):
                raise Cancelled

        try:
            found = [
                with_uncertainty(*each, not self._final, self._control, partial(tell, at))
                for at, each in enumerate(
                    zip(self._observations, group.planes, noises, strict=True)
                )
            ]
        except Cancelled:
            reason = StopReason.CANCELLED
            stopped = (dataclasses.replace(each, stop_reason=reason) for each in group.planes)
            return dataclasses.replace(group, planes=tuple(stopped))
        planes, stars = zip(*found, strict=True)
        group = dataclasses.replace(group, planes=planes, star_errors=stars)
        return group.taking(self._control.clock() - began)

    @lazy
    def _quick_presenters(self) -> list[Presenter]:
        return list(map(_quick, self._observations, self._problems))

    def _set_up(self) -> None:
        planes = self._observations
        self._problems = [build_problem(each, Meter(self._control.checkpoint)) for each in planes]
        settings = [each.settings for each in planes]
        self._presenters = list(map(Presenter, planes, self._problems, settings))
        vars(self).pop("_quick_presenters", None)

    def _run_of(self, observation: Observation, problem: Problem) -> PlaneRun:
        settings = observation.settings
        degree = self._method.objective_degree(parameters_of(settings))
        unit = problem.scale ** ((1 if problem.poisson else 2) if degree is None else degree)
        truth = None
        if observation.truth is not None:  # of every iterate, so without the slow finish
            truth = _compared(observation.truth, _quick(observation, problem))
        return PlaneRun(problem, lambda: start_method(problem, settings), unit, truth)

    def _drive(
        self, limit: int, stop: Stop, callback: Callback | None, began: float
    ) -> GroupResult:
        driver, leading = (
            self._driver,
            self._observations[self._driver.planes.index(self._driver.leading)],
        )
        expected = min(limit, planned_count(leading.settings, leading.survey) or limit)

        def images(quick: bool) -> list[Array]:
            presenters = self._quick_presenters if quick else self._presenters
            return Presenter.images(presenters, driver.iterates)

        def residuals() -> list[Array]:
            return list(map(Presenter.residual, self._presenters, driver.iterates))

        def report() -> object:
            now = Progress(
                driver.iteration, expected, driver.history, images, residuals, draws=self._draws
            )
            return callback and callback(now)

        self._resumable = False
        reason = driver.run(limit, stop, self._control, report)
        iteration, iterates = driver.iteration, [each.bare() for each in driver.iterates]
        if stop.kept is not None and reason != StopReason.CANCELLED:
            iteration, iterates = stop.kept, driver.kept
            if reason in (StopReason.CONVERGED, StopReason.DIVERGED):
                reason = stop.at_limit(driver.iteration) if iteration < driver.iteration else reason
        if iteration < 0:
            raise self._divergence()
        if self._final:
            for plane in driver.planes:
                plane.close()
        self._resumable = not self._final and iteration == driver.iteration
        self._resumable &= reason not in (StopReason.CANCELLED, StopReason.DIVERGED)
        self._returned = iteration
        solution = Solution(
            tuple(map(Iterate.copy, iterates) if self._adjustable else iterates),
            iteration,
            reason,
            tuple(copy_of(plane.history) for plane in driver.planes),
            copy_of(driver.history),
            tuple(problem.blur.meter.applications for problem in self._problems),
        )
        group = self._results(solution)
        if self._adjustable:
            with self._control.off_the_clock():
                sharpest = tuple(
                    self._sharpest(at, iterates[at], each) for at, each in enumerate(group.planes)
                )
            group = dataclasses.replace(group, solution=solution, sharpest=sharpest)
        self._seconds += self._control.clock() - began
        return group.taking(self._seconds)

    def _sharpest(self, index: int, last: Iterate, result: Result) -> tuple[Array, ...]:
        plane, problem = self._observations[index], self._problems[index]
        if not (self._method.removes_noise or plane.settings.target_fwhm):
            return (result.image,)
        shares = (1.0, 0.0) if self._method.removes_noise else (1.0,)
        return tuple(
            _quick(plane, problem, target_fwhm=0.0, denoise=each).image(last) for each in shares
        )

    def _results(self, solution: Solution) -> GroupResult:
        images = Presenter.images(self._presenters, solution.iterates)
        results = tuple(self._result(at, solution, image) for at, image in enumerate(images))
        history = copy_of(solution.history)
        if self._draws:
            self._misfits = list(
                map(Presenter.misfit_and_weights, self._presenters, solution.iterates)
            )
        if truths := [each.truth for each in self._observations if each.truth is not None]:
            sizes = [squared_distance(np.ascontiguousarray(each), 0.0) for each in truths]
            errors = [each.relative_error or 0.0 for each in results]
            history["error"][solution.iteration] = joint_error(errors, sizes)
        return GroupResult(results, history)

    def _result(self, index: int, solution: Solution, image: Array) -> Result:
        observation, presenter = self._observations[index], self._presenters[index]
        settings, survey = observation.settings, observation.survey
        iterate, iteration, reason = solution.iterates[index], solution.iteration, solution.reason
        flux_out = float(image.sum(dtype=np.float64))
        if not math.isfinite(flux_out):
            raise self._divergence()
        estimates = estimates_of(settings, survey, observation.psf, iterate.chosen)
        estimates["total_blur_applications"] = solution.blur_applications[index]
        pixels, history = PixelReader(observation.image), copy_of(solution.histories[index])
        if observation.truth is not None:
            history["error"][iteration] = _error_of(image, observation.truth)
        return Result(
            image=image,
            iterations=iteration,
            stop_reason=reason,
            history=history,
            method=self._method.name,
            seconds=0.0,
            blur_applications=int(history["blur_applications"][iteration]),
            flux_in=sum(
                float(np.nansum(survey.as_stored(pixels.read(band))))
                for band in bands(pixels.shape)
            ),
            flux_out=flux_out,
            relative_error=history["error"][iteration] if history["error"] else None,
            residual=None if self._final else presenter.residual(iterate),
            estimates=estimates,
            notes=explain(settings, survey, observation.psf, reason),
        )

    def _divergence(self) -> InputError:
        return InputError(f"{self._method.title} diverged on this image with these settings.")


def _quick(plane: Observation, problem: Problem, **look: Any) -> Presenter:
    return Presenter(plane, problem, dataclasses.replace(quickly_drawn(plane.settings), **look))


def _compared(truth: Array, presenter: Presenter) -> Truth:
    truth = np.ascontiguousarray(truth)
    size = squared_distance(truth, 0.0)
    if not size:
        raise InputError("The truth is zero everywhere, so no relative error can be measured.")
    return Truth(lambda each: _error_of(presenter.image(each), truth, size), size)


def _error_of(image: Array, truth: Array, size: float | None = None) -> float:
    truth = np.ascontiguousarray(truth)
    return math.sqrt(squared_distance(image, truth) / (size or squared_distance(truth, 0.0)))

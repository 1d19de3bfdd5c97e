"""Choosing the stopping rule for a run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Region, area
from solvers.blur.operator import Meter
from solvers.blur.psf import Psf
from solvers.methods import lr
from solvers.methods.contract import DefaultStop
from solvers.problem.problem import Problem
from solvers.registry import boundary_of, find, parameters_of, start_method, with_free_edges
from solvers.run.control import Control
from solvers.run.driver import Driver, PlaneRun, Stop
from solvers.run.result import StopReason
from solvers.run.setup import build_problem
from solvers.run.stops.perturbation import CrossValidation
from solvers.run.stops.reference import InStepWith, MatchReference
from solvers.run.stops.simple import AfterCount, Best, Discrepancy, Tolerance
from solvers.settings import Settings
from solvers.survey.observation import Observation
from solvers.survey.survey import Survey

_SAMPLE_SIDE = 512


def choose_stop(plane: Observation, problem: Problem, control: Control) -> Stop:
    settings = plane.settings
    if follows_a_sample(settings):
        if (window := sample_window(plane.survey, plane.psf)) is None:
            return _automatic(plane, problem, control)
        return _on_sample(_window_of(plane, window), problem.blur.meter, control)
    if count := planned_count(settings, plane.survey):
        return AfterCount(count)
    match settings.stop:
        case "discrepancy":
            return Discrepancy()
        case "tolerance" | "auto":
            return Tolerance(settings.tolerance)
        case "best":
            return Best()
        case "gcv":
            return CrossValidation(problem, lambda noisier: start_method(noisier, settings))
    return Stop()


def leading_plane(surveys: Sequence[Survey]) -> int:
    """Of planes that stop together, the one of middling signal-to-noise ratio decides when."""
    ratios = [np.nansum(each.mesh.contrast) / each.estimates["sigma"] ** 2 for each in surveys]
    return int(np.argsort(ratios, kind="stable")[len(ratios) // 2])


def follows_a_sample(settings: Settings) -> bool:
    """Whether the stop costs a second run, which a large frame makes on one window only."""
    return settings.stop == "auto" and _default_stop(settings) is DefaultStop.REFERENCE


def planned_count(settings: Settings, survey: Survey) -> int | None:
    """For a method whose `auto` stop is known beforehand."""
    if settings.stop != "auto" or _default_stop(settings) is not DefaultStop.COUNT:
        return None
    count = find(settings.method).count
    return count(parameters_of(settings), survey, float(settings.target_fwhm))


def count_iterations(sample: Observation, control: Control) -> tuple[int, StopReason]:
    """Where the `auto` stop ends a large frame's run, given the frame's sample window."""
    stop = _on_sample(sample, Meter(control.checkpoint), control)
    limit = sample.settings.iterations or find(sample.settings.method).iterations
    for count in range(limit + 1):
        if reason := stop.reason_at(count):
            return count, reason
    return limit, StopReason.ITERATIONS


def sample_window(survey: Survey, psf: Psf) -> Region | None:
    """The window on which a large frame's stop is judged: one with much detail, if not the most."""
    mesh = survey.mesh
    rows, columns = (min(max(_SAMPLE_SIDE, 4 * n), m) for n, m in zip(psf.shape, mesh.shape))  # noqa: B905
    if area(survey.window) <= 4 * rows * columns or area(survey.window) < np.prod(mesh.shape):
        return None
    cells = (max(rows // mesh.cell[0], 1), max(columns // mesh.cell[1], 1))
    detail = ndimage.uniform_filter(np.sqrt(np.nan_to_num(mesh.contrast)), cells)
    detail[np.isnan(mesh.level)] = -np.inf
    rank = detail.size - 1 - np.count_nonzero(np.isfinite(detail)) // 20
    cell = np.unravel_index(np.argsort(detail, axis=None, kind="stable")[rank], detail.shape)
    top = int(np.clip(mesh.centres(0)[cell[0]] - rows / 2, 0, mesh.shape[0] - rows))
    left = int(np.clip(mesh.centres(1)[cell[1]] - columns / 2, 0, mesh.shape[1] - columns))
    return slice(top, top + rows), slice(left, left + columns)


def _default_stop(settings: Settings) -> DefaultStop:
    return find(settings.method).default_stop(parameters_of(settings))


def _window_of(plane: Observation, window: Region) -> Observation:
    def cut(array: Any) -> Any:
        return None if array is None else array[window]

    survey = replace(plane.survey, window=window, kinds=cut(plane.survey.kinds))
    arrays = {name: cut(getattr(plane, name)) for name in ("image", "sigma_map", "prior")}
    return replace(plane, survey=survey, **arrays)


def _on_sample(sample: Observation, meter: Meter, control: Control) -> InStepWith:
    settings = with_free_edges(sample.settings)
    sample = replace(sample, psf=sample.psf.at_the_centre(), settings=settings)
    problem = build_problem(sample, meter)
    run = PlaneRun(problem, lambda: start_method(problem, settings))
    driver = Driver([run], long_steps=find(settings.method).long_steps)
    return InStepWith(driver, _automatic(sample, problem, control), control)


def _automatic(plane: Observation, problem: Problem, control: Control) -> Stop:
    settings = plane.settings
    boundary = boundary_of(settings)
    if boundary == "antireflective" and not settings.extension:
        boundary = "free"
    as_reference = replace(settings.with_method(lr.METHOD.name), boundary=boundary)
    reference = build_problem(replace(plane, settings=as_reference), problem.blur.meter)
    return MatchReference(problem, reference, control)

"""Choosing the stopping rule for a run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.blur.operator import Meter
from solvers.measure.sampling import Window, area
from solvers.methods.catalogue import boundary_of, find, parameters_of
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.psf.kernel import Psf
from solvers.run.control import Control
from solvers.run.driver import Driver, Stop
from solvers.run.pilots import AsWellAsAuto, InStepWith
from solvers.run.probe import CrossValidation, NoiseTakesOver
from solvers.run.result import StopReason
from solvers.run.settings import Settings
from solvers.run.setup import Plane, build_problem
from solvers.run.stops import Best, Discrepancy, Tolerance
from solvers.run.survey import Survey

_PILOT_SIDE = 512


def start_method(problem: Problem, settings: Settings) -> Iterator[Iterate]:
    return find(settings.method).iterate(problem, parameters_of(settings))


def choose_stop(plane: Plane, settings: Settings, problem: Problem, control: Control) -> Stop:
    name = settings.stop
    if name == "auto" and find(settings.method).regularised(parameters_of(settings)):
        name = "tolerance"
    match name:
        case "discrepancy":
            return Discrepancy()
        case "tolerance":
            return Tolerance(settings.tolerance)
        case "best":
            return Best()
        case "gcv":
            return CrossValidation(problem, lambda noisier: start_method(noisier, settings))
        case "auto":
            if (window := pilot_window(plane.survey, plane.psf)) is None:
                return _automatic(plane, settings, problem, control)
            part = window_of(plane, window)
            return _pilot(part, settings, problem.blur.meter, control)
    return Stop()


def count_iterations(part: Plane, settings: Settings, control: Control) -> tuple[int, StopReason]:
    """Where the `auto` stop ends a large frame's run, given the frame's pilot window."""
    stop = _pilot(part, settings, Meter(control.checkpoint), control)
    limit = settings.iterations or find(settings.method).iterations
    for count in range(limit + 1):
        if reason := stop.reason_at(count):
            return count, reason
    return limit, StopReason.ITERATIONS


def pilot_window(survey: Survey, psf: Psf) -> Window | None:
    """The window on which a large frame's stop is judged: one with much detail, if not the most."""
    mesh = survey.mesh
    rows, columns = (min(max(_PILOT_SIDE, 4 * n), m) for n, m in zip(psf.shape, mesh.shape))  # noqa: B905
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


def window_of(plane: Plane, window: Window) -> Plane:
    def cut(array: Any) -> Any:
        return None if array is None else array[window]

    survey = replace(plane.survey, window=window, excluded=cut(plane.survey.excluded))
    return Plane(cut(plane.image), plane.psf, survey, cut(plane.sigma_map), cut(plane.prior))


def _pilot(part: Plane, settings: Settings, meter: Meter, control: Control) -> InStepWith:
    if "free" in find(settings.method).boundaries:
        settings = replace(settings, boundary="free", extension=False)
    part = replace(part, psf=Psf(part.psf.central, part.psf.center))
    problem = build_problem(part, settings, meter)
    driver = Driver(problem, lambda: start_method(problem, settings))
    return InStepWith(driver, _automatic(part, settings, problem, control), control)


def _automatic(plane: Plane, settings: Settings, problem: Problem, control: Control) -> Stop:
    if find(settings.method).name == "auto":
        return NoiseTakesOver(problem, lambda noisier: start_method(noisier, settings))
    boundary = boundary_of(settings)
    if boundary == "antireflective" and not settings.extension:
        boundary = "free"
    as_auto = replace(settings, method="auto", parameters={}, boundary=boundary)
    pilot = build_problem(plane, as_auto, problem.blur.meter)
    return AsWellAsAuto(problem, pilot, control)

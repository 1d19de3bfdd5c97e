"""From a solution to the pictures and figures of a result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, binned
from solvers.errors import InputError
from solvers.kernels.vectors import squared_distance
from solvers.measure.sampling import PixelReader, bands
from solvers.registry import find
from solvers.run.control import Control
from solvers.run.explain import estimates_of, explain
from solvers.run.history import copy_of, joint_error
from solvers.run.presenter import Presenter
from solvers.run.result import GroupResult, Result, Solution
from solvers.settings import Settings
from solvers.survey.observation import Observation


def render(solution: Solution, presenters: Sequence[Presenter], control: Control) -> GroupResult:
    """The presenters' settings may differ from the solver's in what only a picture depends on."""
    began, planes = control.clock(), [each.plane for each in presenters]
    images = Presenter.images(presenters, solution.iterates)
    results = tuple(_result(solution, at, planes[at], image) for at, image in enumerate(images))
    history = copy_of(solution.history)
    if sizes := [size_of(each.truth) for each in planes if each.truth is not None]:
        errors = [each.relative_error or 0.0 for each in results]
        history["error"][solution.iteration] = joint_error(errors, sizes)
    return GroupResult(results, history).taking(solution.seconds + control.clock() - began)


def with_residuals(
    group: GroupResult, solution: Solution, presenters: Sequence[Presenter]
) -> GroupResult:
    residuals = map(Presenter.residual, presenters, solution.iterates)
    pairs = zip(group.planes, residuals, strict=True)
    return replace(group, planes=tuple(replace(each, residual=left) for each, left in pairs))


def _result(solution: Solution, index: int, plane: Observation, image: Array) -> Result:
    settings, survey, iteration = plane.settings, plane.survey, solution.iteration
    flux_out = float(image.sum(dtype=np.float64)) / settings.upsample**2
    if not math.isfinite(flux_out):
        raise divergence(settings)
    estimates = estimates_of(settings, survey, plane.psf, solution.iterates[index].chosen)
    estimates["total_blur_applications"] = solution.blur_applications[index]
    pixels, history = PixelReader(plane.image), copy_of(solution.histories[index])
    if plane.truth is not None:
        history["error"][iteration] = error_of(image, plane.truth, size_of(plane.truth))
    recorded = (survey.as_stored(pixels.read(band)) for band in bands(pixels.shape))
    return Result(
        image=image,
        iterations=iteration,
        stop_reason=solution.reason,
        history=history,
        method=find(settings.method).name,
        seconds=0.0,
        blur_applications=int(history["blur_applications"][iteration]),
        flux_in=sum(float(np.nansum(each)) for each in recorded),
        flux_out=flux_out,
        relative_error=history["error"][iteration] if history["error"] else None,
        estimates=estimates,
        notes=explain(settings, survey, plane.psf, solution.reason),
    )


def divergence(settings: Settings) -> InputError:
    return InputError(f"{find(settings.method).title} diverged on this image with these settings.")


def size_of(truth: Array) -> float:
    return squared_distance(np.ascontiguousarray(truth), 0.0)


def error_of(image: Array, truth: Array, size: float) -> float:
    """An upsampled image is binned to the truth's pixels."""
    image = binned(image, len(image) // len(truth))
    return math.sqrt(squared_distance(image, np.ascontiguousarray(truth)) / size)

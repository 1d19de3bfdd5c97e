"""A result's noise, from restoring draws of the frame's own noise for as many iterations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from solvers.arrays import Array, binned
from solvers.compute.memory import give_back_freed_memory
from solvers.errors import Cancelled
from solvers.notes import Note
from solvers.run.control import Control
from solvers.run.draws import NoiseDraws, Scatter
from solvers.run.presenter import Presenter
from solvers.run.progress import Callback, Progress
from solvers.run.result import GroupResult, Result, Solution, StopReason
from solvers.run.setup import build_problems, start_fits
from solvers.stars.errors import StarDraws, StarErrors


def uncertainty_note(draws: int) -> Note:
    return Note(
        f"The 1σ errors come from {draws} draws of the frame's noise. They are the noise alone: "
        "they leave out the blur that remains and the PSF's error."
    )


def noise_draws(
    solution: Solution, presenters: Sequence[Presenter]
) -> list[Callable[[], NoiseDraws]]:
    """For each plane, if the uncertainty is wanted. They hold none of the solver's arrays."""
    if not presenters[0].plane.settings.uncertainty or solution.reason is StopReason.CANCELLED:
        return []
    misfits = map(Presenter.misfit_and_weights, presenters, solution.iterates)
    return [partial(NoiseDraws, presenters[at].plane, *each, at) for at, each in enumerate(misfits)]


def with_uncertainty(
    group: GroupResult,
    sources: list[Callable[[], NoiseDraws]],
    control: Control,
    callback: Callback | None,
    of_stars: bool = False,
) -> GroupResult:
    """`sources` is emptied. A cancel leaves the result as it is, without an uncertainty."""
    if not sources:
        return group
    began, count = control.clock(), group.planes[0].iterations
    noises = [sources.pop(0)() for _ in group.planes]
    draws = noises[0].plane.settings.draws

    # A joint fit restores all channels for each draw. Others take one at a time, to save memory.
    size = len(noises) if noises[0].plane.survey.joint else 1

    def tell(first: int, number: int) -> None:
        draw = (first * draws + number * size) // len(noises) + 1
        now = Progress(count, count, group.history, None, None, draw=draw, draws=draws)
        if callback is not None and callback(now):
            raise Cancelled

    found = []
    try:
        for first in range(0, len(noises), size):
            results, own = group.planes[first : first + size], noises[first : first + size]
            found += _of_planes(results, own, of_stars, control, partial(tell, first))
    except Cancelled:
        stopped = (replace(each, stop_reason=StopReason.CANCELLED) for each in group.planes)
        return replace(group, planes=tuple(stopped))
    planes, stars = zip(*found, strict=True)
    return replace(group, planes=planes, star_errors=stars).taking(control.clock() - began)


def _of_planes(
    results: Sequence[Result],
    noises: Sequence[NoiseDraws],
    of_stars: bool,
    control: Control,
    tell: Callable[[int], None],
) -> list[tuple[Result, StarErrors | None]]:
    errors = [_Errors(*each, of_stars) for each in zip(results, noises, strict=True)]
    for number in range(noises[0].plane.settings.draws):
        tell(number)
        give_back_freed_memory()
        pictures = _restored(noises, number, results[0].iterations, control)
        for each in errors:
            each.add(pictures.pop(0))
    return [each.found() for each in errors]


class _Errors:
    """Of one plane's pixels, and of its stars."""

    def __init__(self, result: Result, noise: NoiseDraws, of_stars: bool) -> None:
        plane, survey = noise.plane, noise.plane.survey
        self._result, self._settings, self._stars = result, plane.settings, None
        if of_stars and survey.is_sky and min(plane.shape) > 1:
            image = binned(result.image, plane.settings.upsample)
            self._stars = StarDraws(survey.as_stored(plane.image), survey.excluded, image)
        sky, sigma = survey.sky_model.level, survey.sky_sigma
        unit = survey.as_stored(sky + sigma) - survey.as_stored(sky) or sigma
        self._scatter = Scatter(result.image, unit)

    def add(self, picture: Array) -> None:
        self._scatter.add(picture)
        if self._stars is not None:
            self._stars.add(binned(picture, self._settings.upsample))

    def found(self) -> tuple[Result, StarErrors | None]:
        notes = (*self._result.notes, uncertainty_note(self._settings.draws))
        result = replace(self._result, uncertainty=self._scatter.sigma(), notes=notes)
        return result, self._stars.errors() if self._stars else None


def _restored(
    noises: Sequence[NoiseDraws], number: int, count: int, control: Control
) -> list[Array]:
    planes, drawn = [], []
    for noise in noises:
        plane, image = noise.plane, noise.frame(number)
        # The estimated sky has noise too, and it steers the steps of some methods.
        planes.append(replace(plane, survey=plane.survey.with_sky_of(image, plane.settings)))
        drawn.append(replace(planes[-1], image=image))
    problems = build_problems(drawn, control.checkpoint)
    del image, drawn
    steps = zip(*start_fits(planes, problems), strict=False)
    for _, iterates in zip(range(count + 1), steps, strict=False):
        last = [each.bare() for each in iterates]
    del steps, iterates  # the method's arrays go before the picture is made
    return Presenter.images(list(map(Presenter, planes, problems)), last)

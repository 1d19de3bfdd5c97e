"""A result's noise, from restoring draws of the frame's own noise for as many iterations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from solvers.arrays import Array
from solvers.blur.operator import Meter
from solvers.compute.memory import give_back_freed_memory
from solvers.errors import Cancelled
from solvers.notes import Note
from solvers.registry import start_method
from solvers.run.control import Control
from solvers.run.draws import NoiseDraws, Scatter
from solvers.run.presenter import Presenter
from solvers.run.progress import Callback, Progress
from solvers.run.result import GroupResult, Result, Solution, StopReason
from solvers.run.setup import build_problem
from solvers.stars.errors import StarDraws, StarErrors
from solvers.survey.observation import Observation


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

    def tell(plane: int, number: int) -> None:
        draw = (plane * draws + number) // len(noises) + 1
        now = Progress(count, count, group.history, None, None, draw=draw, draws=draws)
        if callback is not None and callback(now):
            raise Cancelled

    try:
        found = [
            _of_plane(group.planes[at], each, of_stars, control, partial(tell, at))
            for at, each in enumerate(noises)
        ]
    except Cancelled:
        stopped = (replace(each, stop_reason=StopReason.CANCELLED) for each in group.planes)
        return replace(group, planes=tuple(stopped))
    planes, stars = zip(*found, strict=True)
    return replace(group, planes=planes, star_errors=stars).taking(control.clock() - began)


def _of_plane(
    result: Result, draws: NoiseDraws, of_stars: bool, control: Control, tell: Callable[[int], None]
) -> tuple[Result, StarErrors | None]:
    plane, survey, stars = draws.plane, draws.plane.survey, None
    if of_stars and survey.is_sky and min(plane.shape) > 1:
        stars = StarDraws(survey.as_stored(plane.image), survey.excluded, result.image)
    sky, sigma = survey.sky_model.level, survey.sky_sigma
    scatter = Scatter(result.image, survey.as_stored(sky + sigma) - survey.as_stored(sky) or sigma)
    for number in range(plane.settings.draws):
        tell(number)
        give_back_freed_memory()
        picture = _restored(plane, draws, number, result.iterations, control)
        scatter.add(picture)
        if stars is not None:
            stars.add(picture)
        del picture
    notes = (*result.notes, uncertainty_note(plane.settings.draws))
    result = replace(result, uncertainty=scatter.sigma(), notes=notes)
    return result, stars.errors() if stars else None


def _restored(
    plane: Observation, draws: NoiseDraws, number: int, count: int, control: Control
) -> Array:
    image = draws.frame(number)
    # The estimated sky has noise too, and it steers the steps of some methods.
    plane = replace(plane, survey=plane.survey.with_sky_of(image, plane.settings))
    problem = build_problem(replace(plane, image=image), Meter(control.checkpoint))
    del image
    iterates = start_method(problem, plane.settings)
    for _, iterate in zip(range(count + 1), iterates, strict=False):
        last = iterate.bare()
    del iterates, iterate  # the method's arrays go before the picture is made
    return Presenter(plane, problem).image(last)

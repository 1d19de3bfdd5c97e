"""A result's noise, from restoring draws of the frame's own noise for as many iterations."""

from collections.abc import Callable
from dataclasses import replace

from solvers.arrays import Array
from solvers.blur.operator import Meter
from solvers.catalogue import start_method
from solvers.compute.memory import give_back_freed_memory
from solvers.measure.star_errors import StarDraws, StarErrors
from solvers.notes import Note
from solvers.run.control import Control
from solvers.run.draws import NoiseDraws, Scatter
from solvers.run.presenter import Presenter
from solvers.run.result import Result
from solvers.run.setup import Observation, build_problem


def uncertainty_note(draws: int) -> Note:
    return Note(
        f"The 1σ errors come from {draws} draws of the frame's noise. They are the noise alone: "
        "they leave out the blur that remains and the PSF's error."
    )


def with_uncertainty(
    plane: Observation,
    result: Result,
    draws: NoiseDraws,
    of_stars: bool,
    control: Control,
    tell: Callable[[int], object],
) -> tuple[Result, StarErrors | None]:
    """`tell` is given the number of each draw that begins."""
    survey, stars = plane.survey, None
    if of_stars and survey.character.sky and min(plane.shape) > 1:
        stars = StarDraws(survey.as_stored(plane.image), survey.excluded, result.image)
    sky, sigma = survey.sky_model.level, survey.character.sigma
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
    return replace(
        result, uncertainty=scatter.sigma(), notes=notes
    ), stars.errors() if stars else None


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
    return Presenter(plane, problem, plane.settings).image(last)

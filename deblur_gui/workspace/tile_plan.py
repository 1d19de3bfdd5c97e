"""What all tiles of a plane share: one sky, one noise model and one iteration count."""

import math
from dataclasses import dataclass, replace

from deblur_gui.workspace.hints import with_hints
from deblur_gui.workspace.mosaic import Mosaic
from deblur_gui.workspace.planes import sample_region
from deblur_gui.workspace.psfs import ResolvedPsf, psf_within, resolve_psf
from deblur_gui.workspace.recipe import STARS
from deblur_gui.workspace.report import Report
from deblur_gui.workspace.tile import with_free_edges
from deblur_gui.workspace.tile_layout import overlap_for
from solvers.arrays import Shape
from solvers.compute.threads import use_threads
from solvers.errors import InputError
from solvers.methods.catalogue import boundary_of, find, parameters_of
from solvers.psf.analysis import fwhm
from solvers.psf.kernel import Psf
from solvers.run import setup
from solvers.run.control import Control
from solvers.run.explain import explain
from solvers.run.inputs import fitted_to
from solvers.run.restoration import Restoration
from solvers.run.result import StopReason
from solvers.run.rules import count_iterations, pilot_window
from solvers.run.settings import Settings
from solvers.run.survey import Survey, survey_on_disk

# Their steps at a pixel depend only on its surroundings, so tiles take those of the whole frame.
_LOCAL_METHODS = ("auto", "lr")
_AUTO_SMOOTHS_OVER = 6  # widths of the PSF
_TARGET_SMOOTHS_OVER = 1.5  # target widths
_STAR_BYTES_A_PIXEL = 40
_LEAST_SIDE_FOR_STARS = 1024


@dataclass(frozen=True)
class PlanePlan:
    group: list[int]
    psf: Psf
    settings: Settings  # of every tile: they run a fixed count
    survey: Survey
    stop_reason: StopReason
    notes: tuple[str, ...]

    def overlap(self) -> Shape:
        count, parameters = self.settings.iterations or 1, parameters_of(self.settings)
        plain = self.settings.method == "lr" and parameters == type(parameters)()
        # An accelerated run gets about as far as a plain one of a quarter the count squared.
        rows, columns = overlap_for(self.psf, count if plain else max(count, count**2 / 4))
        smoothing = _AUTO_SMOOTHS_OVER * fwhm(self.psf.central) * (self.settings.method == "auto")
        smoothing += _TARGET_SMOOTHS_OVER * self.settings.target_fwhm
        return rows + round(smoothing), columns + round(smoothing)

    def describe(self) -> Report:
        return {
            **self.survey.estimates,
            "boundary": boundary_of(self.settings),
            "parameters": vars(parameters_of(self.settings)),
            "method": self.settings.method,
            "iterations": self.settings.iterations,
            "stop_reason": str(self.stop_reason),
        }


def psf_of(mosaic: Mosaic, room: int) -> ResolvedPsf:
    """Stars are measured in as large a part of the image as the memory allows."""
    picture, recipe = mosaic.picture, mosaic.recipe
    if recipe.psf.source != STARS:
        return resolve_psf(picture.like, recipe)
    side = max(math.isqrt(room // _STAR_BYTES_A_PIXEL), _LEAST_SIDE_FOR_STARS)
    rows, columns = region = sample_region(mosaic.shape, side, around=recipe.psf.star)
    whole = side >= max(mosaic.shape)
    if recipe.psf.star_grid > 1 and not whole:
        raise InputError(
            "A grid of PSFs needs the stars of the whole image, which does not fit: "
            "make it with 'deblur psf stars --image', and give that file."
        )
    star = recipe.psf.star and (recipe.psf.star[0] - rows.start, recipe.psf.star[1] - columns.start)
    alone = replace(recipe, psf=replace(recipe.psf, star=star), mask=None, prior=None)
    found = [resolve_psf(mosaic.planes(group, region).frame, alone) for group in mosaic.groups]
    part = () if whole or star else (f"The stars are those of the middle {side} × {side} pixels.",)
    psfs = tuple(each.psfs[0] for each in found)
    return replace(found[0], psfs=psfs, notes=(*found[0].notes, *part))


def plan_plane(
    mosaic: Mosaic, group: list[int], resolved: ResolvedPsf, threads: int | None, control: Control
) -> PlanePlan:
    """The same estimates, from the same pixels, as a run on the whole frame makes."""
    psf = fitted_to(resolved.for_plane(group[len(group) // 2]), mosaic.shape)
    middle = mosaic.planes(group, sample_region(mosaic.shape))[0]
    settings, hints = with_hints(mosaic.picture.like, middle, psf, mosaic.recipe.settings)
    with use_threads(threads):
        survey = survey_on_disk(mosaic.lazy(group, control), psf, settings)
    fixed, reason = _settle(mosaic, group, psf, settings, survey, threads, control)
    told = [*explain(settings, survey, reason, fixed.iterations or 0)]
    if settings.method not in _LOCAL_METHODS or settings.parameters.get("acceleration") == "biggs":
        told.append("This method sizes its steps tile by tile; auto and lr give more even tiles.")
    return PlanePlan(group, psf, fixed, survey, reason, (*hints, *psf.notes, *told))


def _settle(
    mosaic: Mosaic,
    group: list[int],
    psf: Psf,
    settings: Settings,
    survey: Survey,
    threads: int | None,
    control: Control,
) -> tuple[Settings, StopReason]:
    """Fix the count, and any weight that a method would choose, on one window."""
    method, parameters = find(settings.method), parameters_of(settings)
    limit = settings.iterations or method.iterations
    open_parameters = [name for name, value in vars(parameters).items() if value is None]
    if settings.stop == "iterations" and not open_parameters:
        return replace(settings, iterations=limit), StopReason.ITERATIONS
    pilot = pilot_window(survey, psf)
    window = pilot or survey.window
    part = mosaic.planes(group, window)[0]
    with use_threads(threads):
        seen = survey.for_window(*window, part.image, part.mask)
        if pilot and settings.stop == "auto" and not method.regularised(parameters):
            plane = setup.Plane(part.image, psf, seen, part.sigma_map, part.prior)
            count, reason = count_iterations(plane, settings, control)
            return replace(settings, stop="iterations", iterations=count), reason
    result = Restoration(
        part.image,
        psf_within(psf, window, mosaic.shape),
        with_free_edges(settings) if pilot else settings,
        sigma_map=part.sigma_map,
        truth=mosaic.as_written(part.truth, seen.sky) if settings.stop == "best" else None,
        prior=part.prior,
        control=control,
        threads=threads,
        survey=seen,
        final=True,
    ).run()
    control.checkpoint()
    chosen = {name: result.estimates["parameters"].get(name) for name in open_parameters}
    fixed = replace(
        settings,
        parameters={**settings.parameters, **chosen},
        stop="iterations",
        iterations=max(result.iterations, 1),
    )
    return fixed, result.stop_reason

"""The method for users who would rather not choose: one model for skies, and one for surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from solvers.arrays import Array
from solvers.auto import surface
from solvers.auto.refine import reason_to_skip, refine
from solvers.methods import multiscale
from solvers.methods.contract import Iterate, Look, Reach, Render
from solvers.methods.shared.sky_model import SkyModel, SkyPicture
from solvers.notes import Note, Notes
from solvers.parameters import parameter
from solvers.problem.problem import Character, Problem

_STAGE_ONE = multiscale.Parameters()


@dataclass(frozen=True)
class Parameters:
    refine: bool = parameter(True, "On skies, let a small neural network mend the fine texture.")
    smooth_noise: bool = parameter(True, "Off is the same as a denoise of 0.", advanced=True)
    correct_psf: bool = parameter(True, multiscale.CORRECT_PSF_HELP, advanced=True)


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    if problem.character.sky:
        return multiscale.iterate(problem, _STAGE_ONE)
    return surface.iterate(problem)


def count(parameters: Parameters, character: Character, target: float) -> int:
    if character.sky:
        return multiscale.count(_STAGE_ONE, character, target)
    return character.smoothness.steps


def reach(parameters: Parameters, character: Character, count: int) -> Reach:
    if character.sky:
        return multiscale.reach(_STAGE_ONE, character, count)
    return Reach(min(count**2 / 4, 10 / character.smoothness.weight), psf_widths=4, local=True)


def render(problem: Problem, parameters: Parameters, look: Look) -> Render:
    look = look if parameters.smooth_noise else look._replace(denoise=0.0)
    if not problem.character.sky:
        return surface.render(problem, look)
    sky = SkyModel(problem, _STAGE_ONE.psf_error)
    refined = parameters.refine and not (
        look.quick or reason_to_skip(problem.character, look.target_fwhm)
    )

    def picture(iterate: Iterate) -> Array:
        fit = SkyPicture(sky, iterate, look.target_fwhm)
        if refined:
            refine(fit)
        return fit.with_grain(look.denoise)

    return picture


def explain(parameters: Parameters, character: Character, look: Look) -> Notes:
    if not character.sky:
        return (Note("Auto took the frame as a surface, and restored it with its edges kept."),)
    fit = Note("Auto took the frame as a sky, and fitted stars and diffuse light at every scale.")
    if not parameters.refine:
        return (fit,)
    if reason := reason_to_skip(character, look.target_fwhm):
        return fit, Note(f"The refining network was skipped: {reason}.")
    return fit, Note(
        "A neural network, trained only on generated skies, refined the fine texture; "
        "refine=false leaves it out."
    )


METHOD = replace(
    multiscale.METHOD,
    name="auto",
    title="Auto",
    good_for="For any ordinary frame: round stars without rings, or a surface with clean edges.",
    iterate=iterate,
    parameters=Parameters,
    iterations=600,
    arrays=36,
    count=count,
    reach=reach,
    explain=explain,
    models_surfaces=True,
    render=render,
)

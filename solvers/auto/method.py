"""The method for users who would rather not choose: one model for skies, and one for surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from solvers.arrays import Array
from solvers.auto import sky_refinement, surface, surface_refinement
from solvers.blur.smoothing import through_target
from solvers.methods import multiscale
from solvers.methods.contract import Iterate, Look, Reach, Render
from solvers.methods.shared.sky_model import SkyModel, SkyPicture
from solvers.notes import Note, Notes
from solvers.parameters import parameter
from solvers.problem.problem import Character, Problem

_STAGE_ONE = multiscale.Parameters()
_WIDEST_TARGET = 1.25  # PSF widths, which for an undersampled PSF are known no better
_NETWORK_REACH = 36  # pixels, within which nearly all of its influence lies


@dataclass(frozen=True)
class Parameters:
    refine: bool = parameter(True, "Let a small neural network mend the fine texture.")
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
    refining = parameters.refine * _NETWORK_REACH / character.fwhm
    if character.sky:
        fit = multiscale.reach(_STAGE_ONE, character, count)
        return fit._replace(psf_widths=max(fit.psf_widths, 8 + refining))
    return Reach(min(count**2 / 4, 10 / character.smoothness.weight), 4 + refining, local=True)


def render(problem: Problem, parameters: Parameters, look: Look) -> Render:
    look = look if parameters.smooth_noise else look._replace(denoise=0.0)
    refine = parameters.refine and not _reason_to_skip(problem.character, look)

    def picture_of_surface(iterate: Iterate) -> Array:
        scene, residual = surface.scene_and_residual(problem, iterate)
        if refine:
            scene = surface_refinement.refined(problem, scene, residual, look.target_fwhm)
        scene = surface.without_moats(problem, surface.without_mottle(problem, scene))
        return through_target(scene, look.target_fwhm) + (1 - look.denoise) * residual

    if not problem.character.sky:
        return picture_of_surface
    sky = SkyModel(problem, _STAGE_ONE.psf_error)

    def picture_of_sky(iterate: Iterate) -> Array:
        fit = SkyPicture(sky, iterate, look.target_fwhm)
        if refine:
            sky_refinement.refine(fit)
        return fit.with_grain(look.denoise)

    return picture_of_sky


def explain(parameters: Parameters, character: Character, look: Look) -> Notes:
    fit = Note(
        "Auto took the frame as a sky, and fitted stars and diffuse light at every scale."
        if character.sky
        else "Auto took the frame as a surface, and restored it with its edges kept."
    )
    if not parameters.refine:
        return (fit,)
    if reason := _reason_to_skip(character, look):
        return fit, Note(f"The refining network was skipped: {reason}.")
    return fit, Note(
        "A neural network, trained only on generated scenes, refined the fine texture; "
        "refine=false leaves it out."
    )


def _reason_to_skip(character: Character, look: Look) -> str | None:
    if character.sky and look.target_fwhm > _WIDEST_TARGET * character.fwhm:
        return "the target is wider than the PSF"
    return character.unfamiliar_psf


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
    quick_parameters={"refine": False},
)

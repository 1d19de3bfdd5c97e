"""The method for users who would rather not choose: one model for skies, and one for surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from solvers.arrays import Array
from solvers.auto import multiscale
from solvers.auto.sky import calibration as sky_calibration
from solvers.auto.sky import fit as sky
from solvers.auto.sky import refinement as sky_refinement
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.picture import SkyPicture
from solvers.auto.surface import calibration as surface_calibration
from solvers.auto.surface import fit as surface
from solvers.auto.surface import refinement as surface_refinement
from solvers.auto.surface.calibration import SurfaceCalibration
from solvers.blur.psf import Psf
from solvers.blur.smoothing import through_target
from solvers.methods.contract import Iterate, Preparation, Reach, Render
from solvers.notes import Note, Notes
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.settings import Settings
from solvers.survey.survey import Survey

_STAGE_ONE = sky.Parameters()
_WIDEST_TARGET = 1.25  # PSF widths, which for an undersampled PSF are known no better
_NETWORK_REACH = 36  # pixels, within which nearly all of its influence lies


@dataclass(frozen=True)
class Parameters:
    refine: bool = parameter(True, "Let a small neural network refine the fine texture.")
    smooth_noise: bool = parameter(True, "If off, denoise is taken as 0.", advanced=True)
    correct_psf: bool = parameter(True, sky.CORRECT_PSF_HELP, advanced=True)


def prepare(frame: Preparation, parameters: Parameters) -> tuple[Psf, Survey]:
    model = sky_calibration if frame.survey.is_sky else surface_calibration
    return model.prepare(frame, parameters)  # type: ignore[no-any-return]


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    return sky.iterate(problem, _STAGE_ONE) if problem.is_sky else surface.iterate(problem)


def count(parameters: Parameters, survey: Survey, target: float) -> int:
    if isinstance(survey.calibration, SurfaceCalibration):
        return survey.calibration.steps
    return sky.count(_STAGE_ONE, survey, target)


def reach(parameters: Parameters, survey: Survey, count: int) -> Reach:
    refining = parameters.refine * _NETWORK_REACH / survey.psf_fwhm
    if isinstance(survey.calibration, SurfaceCalibration):
        return Reach(min(count**2 / 4, 10 / survey.calibration.weight), 4 + refining, local=True)
    fit = sky.reach(_STAGE_ONE, survey, count)
    return fit._replace(psf_widths=max(fit.psf_widths, 8 + refining))


def render(problem: Problem, parameters: Parameters, settings: Settings) -> Render:
    target, denoise = float(settings.target_fwhm), settings.denoise * parameters.smooth_noise
    refine = parameters.refine and not _reason_to_skip(problem, target)

    def picture_of_surface(iterate: Iterate) -> Array:
        scene, residual = surface.scene_and_residual(problem, iterate)
        if refine:
            scene = surface_refinement.refined(problem, scene, residual, target)
        scene = surface.without_moats(problem, surface.without_mottle(problem, scene))
        return through_target(scene, target) + (1 - denoise) * residual

    if not problem.is_sky:
        return picture_of_surface
    model = SkyModel(problem, _STAGE_ONE.psf_error)

    def picture_of_sky(iterate: Iterate) -> Array:
        fit = SkyPicture(model, iterate, target)
        if refine:
            sky_refinement.refine(fit)
        return fit.with_grain(denoise)

    return picture_of_sky


def explain(parameters: Parameters, survey: Survey, target: float) -> Notes:
    fit = Note(
        "Auto took the frame as a sky, and fitted stars and diffuse light at every scale."
        if survey.is_sky
        else "Auto took the frame as a surface, and restored it with its edges kept."
    )
    if not parameters.refine:
        return (fit,)
    if reason := _reason_to_skip(survey, target):
        return fit, Note(f"The refining network was skipped: {reason}.")
    return fit, Note(
        "A neural network, trained only on generated scenes, refined the fine texture; "
        "refine=false leaves it out."
    )


def _reason_to_skip(frame: Problem | Survey, target: float) -> str | None:
    if frame.is_sky and target > _WIDEST_TARGET * frame.psf_fwhm:
        return "the target is wider than the PSF"
    return getattr(frame.calibration, "unfamiliar", None)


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
    prepare=prepare,
    render=render,
    quick_parameters={"refine": False},
)

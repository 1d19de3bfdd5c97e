"""The method for users who would rather not choose: one model for skies, and one for surfaces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from solvers.auto import multiscale
from solvers.auto.scene_grid import on_scene_grid
from solvers.auto.sky import calibration as sky_calibration
from solvers.auto.sky import fit as sky
from solvers.auto.sky import refinement as sky_refinement
from solvers.auto.sky.colour import colour_noise
from solvers.auto.sky.halos import without_halos
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.picture import SkyPicture
from solvers.auto.sky.starless import starless
from solvers.auto.surface import calibration as surface_calibration
from solvers.auto.surface import fit as surface
from solvers.auto.surface import refinement as surface_refinement
from solvers.auto.surface.calibration import SurfaceCalibration
from solvers.blur.psf import Psf
from solvers.blur.smoothing import through_target
from solvers.methods.contract import Iterate, Picture, Preparation, Reach, Render
from solvers.notes import Note, Notes, warning
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.settings import Settings
from solvers.survey.survey import Survey

_STAGE_ONE = sky.Parameters()
_WIDEST_TARGET = 1.25  # PSF widths, which for an undersampled PSF are known no better
_NETWORK_REACH = 36  # pixels, within which nearly all of its influence lies
_LAYERS = {
    "stars": "This is the layer of the stars. Add the starless layer to get the whole result.",
    "starless": "This is the starless layer. Add the layer of the stars to get the whole result.",
}


@dataclass(frozen=True)
class Parameters:
    refine: bool = parameter(
        True, "Let a small neural network refine the fine texture.", title="Neural network"
    )
    smooth_noise: bool = parameter(True, "If off, denoise is taken as 0.", advanced=True)
    correct_psf: bool = parameter(True, sky.CORRECT_PSF_HELP, advanced=True)
    points: bool = parameter(
        True, "Fit clear stars as points between the pixels. The layers need this.", advanced=True
    )
    halos: bool = parameter(
        True, "Where the stars' wings differ, give each bright star its own halo.", advanced=True
    )
    share_channels: bool = parameter(
        True, "Fit a sky's colour channels together, with the same stars and detail.", advanced=True
    )


def prepare(frame: Preparation, parameters: Parameters) -> tuple[Psf, Survey]:
    if frame.survey.is_sky:
        return sky_calibration.prepare(frame, parameters, parameters.points and parameters.halos)
    return surface_calibration.prepare(frame, parameters)


def prepare_together(frames: Sequence[Preparation], parameters: Parameters) -> list[Survey]:
    if not (parameters.share_channels and frames[0].survey.is_sky):
        return [each.survey for each in frames]
    return sky_calibration.prepare_together(frames)


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    if not problem.is_sky:
        return surface.iterate(problem)
    return sky.iterate(problem, _STAGE_ONE, not _reason_for_no_points(parameters, problem))


def iterate_together(
    problems: Sequence[Problem], parameters: Parameters
) -> Iterator[list[Iterate]]:
    return sky.iterate_together(
        problems, _STAGE_ONE, not _reason_for_no_points(parameters, problems[0])
    )


def count(parameters: Parameters, survey: Survey, target: float) -> int:
    if isinstance(survey.calibration, SurfaceCalibration):
        return survey.calibration.steps
    return sky.count(_STAGE_ONE, survey, target, not _reason_for_no_points(parameters, survey))


def reach(parameters: Parameters, survey: Survey, count: int) -> Reach:
    refining = parameters.refine * _NETWORK_REACH / survey.psf_fwhm
    if isinstance(survey.calibration, SurfaceCalibration):
        return Reach(min(count**2 / 4, 10 / survey.calibration.weight), 4 + refining, local=True)
    fit = sky.reach(_STAGE_ONE, survey, count)
    return fit._replace(psf_widths=max(fit.psf_widths, 8 + refining))


def render(problem: Problem, parameters: Parameters, settings: Settings) -> Render:
    refine = parameters.refine and not _reason_to_skip(problem, float(settings.target_fwhm))
    target = settings.upsample * float(settings.target_fwhm)
    denoise = settings.denoise * parameters.smooth_noise

    def picture_of_surface(iterate: Iterate) -> Picture:
        fine, iterate = on_scene_grid(problem, iterate)
        scene, residual = surface.scene_and_residual(fine, iterate)
        if refine:
            scene = surface_refinement.refined(fine, scene, residual, target)
        picture = through_target(scene, target)
        if settings.detail < 1:
            blurred = fine.blur.forward(iterate.x)
            picture += (1 - settings.detail) * (blurred - picture)
        return Picture(picture + (1 - denoise) * residual)

    def picture_of_sky(iterate: Iterate) -> Picture:
        fine, iterate = on_scene_grid(without_halos(problem, iterate), iterate)
        # The PSF's error is the same in all the finer pixels of one, and their noise is not.
        fit = SkyPicture(SkyModel(fine, settings.upsample * _STAGE_ONE.psf_error), iterate, target)
        if refine:
            sky_refinement.refine(fit, settings.upsample > 1)
        return fit.finished(denoise, settings.detail)

    return picture_of_sky if problem.is_sky else picture_of_surface


def combine(pictures: list[Picture], parameters: Parameters, settings: Settings) -> None:
    denoise, channels = (
        settings.denoise * parameters.smooth_noise,
        [each.channel for each in pictures],
    )
    if denoise and len(pictures) > 1 and all(channels):
        for picture, noise in zip(pictures, colour_noise(channels, denoise), strict=True):
            picture.light[...] -= noise
            picture.channel.light[...] -= noise  # which the starless layer is made from


def explain(parameters: Parameters, survey: Survey, settings: Settings) -> Notes:
    notes = _of_the_fit(parameters, survey, float(settings.target_fwhm))
    reason = _reason_for_no_points(parameters, survey)
    if reason and (settings.layer != "all" or (survey.is_sky and settings.detail < 1)):
        return *notes, warning(f"No stars were separated from the diffuse light: {reason}.")
    return notes if settings.layer == "all" else (*notes, Note(_LAYERS[settings.layer]))


def _of_the_fit(parameters: Parameters, survey: Survey, target: float) -> Notes:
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


def _reason_for_no_points(parameters: Parameters, frame: Problem | Survey) -> str | None:
    if not frame.is_sky:
        return "the frame was taken as a surface"
    if not getattr(frame.calibration, "takes_points", False):
        return "the PSF is too sharp to be placed between the pixels"
    return None if parameters.points else "points=false was set"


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
    prepare_together=prepare_together,
    iterate_together=iterate_together,
    render=render,
    combine=combine,
    starless=starless,
    quick_parameters={"refine": False},
)

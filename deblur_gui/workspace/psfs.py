"""From a recipe's file, model or keyword to PSFs that lie the same way up as the frame."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import read_psf
from deblur_gui.workspace.beams import beam_psfs, beams_in
from deblur_gui.workspace.planes import Planes
from deblur_gui.workspace.psf_files import psfs_in
from deblur_gui.workspace.recipe import BEAM, PsfRecipe, Recipe
from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf, needs_phases
from solvers.errors import InputError
from solvers.notes import Note
from solvers.psf.presets import parse_model, phases_of_model
from solvers.psf.resolved import AUTO, BLIND, STARS, ResolvedPsf, upside_down


def psf_inputs(recipe: Recipe) -> Hashable:
    """All of a recipe that `resolve_psf` depends on."""
    settings = recipe.settings
    if not recipe.psf.is_of_the_frame:
        return recipe.psf
    seen = recipe.plane, recipe.mask, recipe.weights, recipe.linear_light, recipe.colour
    if recipe.psf.source == BLIND:
        return recipe.psf, seen
    subject = settings.subject if recipe.psf.source != STARS else None
    return recipe.psf, seen, settings.saturation, settings.reject_hot_pixels, subject


def resolve_psf(
    frame: Frame | None,
    recipe: Recipe,
    tell: Callable[[Array], object] = lambda kernel: None,
    part: Frame | None = None,
) -> ResolvedPsf:
    """Without a frame, a file or a model keeps its own row order.

    `tell` is shown the trial kernels of a blind estimate, and may raise `Cancelled`. If `frame`
    is only an outline, `part` holds the pixels of its `telling_part`.
    """
    wanted = recipe.psf
    if wanted.source == BEAM or (
        wanted.source in ("", AUTO) and frame and beams_in(frame) is not None
    ):
        psfs = beam_psfs(frame)
        own = (Note("Each plane's PSF is its own beam."),)
        return ResolvedPsf(psfs, own if len(psfs) > 1 else psfs[0].notes)
    if wanted.is_of_the_frame:
        if frame is None:
            raise InputError("A PSF from stars or a blind estimate needs an image to find it in.")
        return _from_frame(frame, recipe, tell)
    if wanted.is_file:
        return _from_file(frame, wanted, part)
    psf = _from_model(wanted)
    # A model's angles are anticlockwise on the screen, with its row 0 at the bottom.
    flipped = frame is not None and frame.top_down
    return ResolvedPsf((upside_down(psf) if flipped else psf,), psf.notes, flipped=flipped)


def source_of(psf: ResolvedPsf, wanted: PsfRecipe) -> str:
    """What `auto` came to."""
    if wanted.source not in ("", AUTO):
        return wanted.source
    return STARS if psf.from_stars else BLIND if psf.is_blind else BEAM


def _from_model(wanted: PsfRecipe) -> Psf:
    from solvers.psf.prepare import prepare_measured

    values = parse_model(wanted.source)
    center = wanted.center or (values.shape[0] // 2, values.shape[1] // 2)
    if wanted.oversample > 1:
        return prepare_measured(values, center=center, oversample=wanted.oversample)
    phases = phases_of_model(wanted.source, len(values)) if needs_phases(values) else None
    return replace(as_psf(values, center), phases=phases)


def _from_file(frame: Frame | None, wanted: PsfRecipe, part: Frame | None) -> ResolvedPsf:
    file = read_psf(wanted.source)
    psfs, said = psfs_in(file, frame, wanted)
    notes = list(said)
    # PSFEx knows only the rows as they are stored.
    flipped = frame is not None and not file.psfex and file.frame.is_upside_down_to(frame)
    if flipped:
        psfs = [upside_down(psf) for psf in psfs]
        notes.append(
            Note(
                "The PSF and the image are stored in opposite row orders, "
                "so they were matched as they appear on the screen."
            )
        )
    # A PSF with an error is trusted without being checked against the frame's stars. That is right
    # only for the frame that it was fitted to, and only as it was fitted.
    if frame and wanted.center is None and wanted.oversample == 1:
        errors = file.errors_on(part or frame, len(psfs))
        psfs = [
            replace(psf, error=error, wing_error=of_wings)
            for psf, (error, of_wings) in zip(psfs, errors, strict=True)
        ]
    return ResolvedPsf(tuple(psfs), tuple(notes), flipped=flipped)


def _from_frame(frame: Frame, recipe: Recipe, tell: Callable[[Array], object]) -> ResolvedPsf:
    from solvers.pipeline.own_psf import Choices, own_psf

    whole, wanted = replace(recipe, plane=None, prior=None), recipe.psf
    planes, if_blind = Planes(frame, whole), whole.settled(frame, is_blind=True)
    choices = Choices(
        recipe.settings,
        frame.colour and len(planes) > 1,
        recipe.plane or 0,
        frame.top_down,
        *(wanted.star_model, wanted.star_grid, wanted.star),
        wanted.region and (slice(*wanted.region[:2]), slice(*wanted.region[2:])),
        tell,
    )
    for_blind = None if if_blind is whole else Planes(frame, if_blind)
    return own_psf(wanted.source or AUTO, planes, choices, for_blind)

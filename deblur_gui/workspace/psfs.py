"""From a recipe's file, model or "stars" to PSFs that lie the same way up as the frame."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import read_psf
from deblur_gui.workspace.beams import beam_psf
from deblur_gui.workspace.colour import GREEN
from deblur_gui.workspace.planes import Planes
from deblur_gui.workspace.psf_files import psfs_in
from deblur_gui.workspace.recipe import BEAM, STARS, PsfRecipe, Recipe
from solvers.arrays import Array, sample_region
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.notes import Note, Notes, warning
from solvers.pipeline.source import Plane
from solvers.psf.presets import parse_model

if TYPE_CHECKING:
    from solvers.psf.stars.measurement import StarPsf

_LEAST_SHIFT = 0.03  # pixels


def _no_stars() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class ResolvedPsf:
    psfs: tuple[Psf, ...]  # one for all planes, or one a plane; in the frame's row order
    notes: Notes = ()
    used: Array = field(default_factory=_no_stars)  # a row and a column for each star
    rejected: Array = field(default_factory=_no_stars)
    fwhm: float | None = None  # of the stars
    flipped: bool = False  # the rows are in the opposite order to those of the file or model
    model: str | None = None  # as `--psf` takes it, if one was fitted to the frame

    def for_plane(self, index: int) -> Psf:
        return self.psfs[index if len(self.psfs) > 1 else 0]

    def center(self, index: int = 0) -> tuple[int, int]:
        """In the row order of the file or model, and in the image's pixels if rebinned."""
        psf = self.for_plane(index)
        return (_flip(psf) if self.flipped else psf).center


def psf_inputs(recipe: Recipe) -> Hashable:
    """All of a recipe that `resolve_psf` depends on."""
    if recipe.psf.source != STARS:
        return recipe.psf
    seen = recipe.plane, recipe.mask, recipe.weights, recipe.linear_light, recipe.colour
    return recipe.psf, seen, recipe.settings.saturation, recipe.settings.reject_hot_pixels


def resolve_psf(frame: Frame | None, recipe: Recipe) -> ResolvedPsf:
    """Without a frame, a file or a model keeps its own row order."""
    wanted = recipe.psf
    if not wanted.source:
        raise InputError("No PSF was chosen: give a file, a model such as airy:radius=4, or stars.")
    if wanted.source == STARS:
        if frame is None:
            raise InputError("A PSF from stars needs an image to find them in.")
        return _from_stars(frame, recipe)
    if wanted.source == BEAM:
        psf = beam_psf(frame)
        return ResolvedPsf((psf,), psf.notes)
    if wanted.is_file:
        return _from_file(frame, wanted)
    psf = _from_model(wanted)
    # A model's angles are anticlockwise on the screen, with its row 0 at the bottom.
    flipped = frame is not None and frame.top_down
    return ResolvedPsf((_flip(psf) if flipped else psf,), psf.notes, flipped=flipped)


def psf_frame(resolved: ResolvedPsf, top_down: bool = False) -> Frame:
    """The PSFs as a frame to save, padded so that they share one size and one centre."""
    psfs = resolved.psfs
    if top_down and psfs[0].values.ndim == 4:  # writers turn each kernel over, but not the grid
        psfs, top_down = tuple(map(_flip, psfs)), False
    before = np.array([psf.center for psf in psfs])
    after = np.array([psf.shape for psf in psfs]) - before
    padding = np.stack([before.max(axis=0) - before, after.max(axis=0) - after], axis=-1)
    kernels = [
        np.pad(psf.values, [(0, 0)] * (psf.values.ndim - 2) + sides.tolist())
        for psf, sides in zip(psfs, padding, strict=True)
    ]
    values = np.stack(kernels) if len(kernels) > 1 else kernels[0]
    row, column = before.max(axis=0).tolist()
    return Frame(
        values, "PSF", top_down=top_down, psf_center=(row, column), stored_shape=values.shape
    )


def _from_model(wanted: PsfRecipe) -> Psf:
    from solvers.psf.prepare import prepare_measured

    values = parse_model(wanted.source)
    center = wanted.center or (values.shape[0] // 2, values.shape[1] // 2)
    if wanted.oversample > 1:
        return prepare_measured(values, center=center, oversample=wanted.oversample)
    return as_psf(values, center)


def _from_file(frame: Frame | None, wanted: PsfRecipe) -> ResolvedPsf:
    file = read_psf(wanted.source)
    psfs, said = psfs_in(file, frame, wanted)
    notes = list(said)
    # PSFEx knows only the rows as they are stored.
    flipped = frame is not None and not file.psfex and file.frame.is_upside_down_to(frame)
    if flipped:
        psfs = [_flip(psf) for psf in psfs]
        notes.append(
            Note(
                "The PSF and the image are stored in opposite row orders, "
                "so they were matched as they appear on the screen."
            )
        )
    return ResolvedPsf(tuple(psfs), tuple(notes), flipped=flipped)


def _from_stars(frame: Frame, recipe: Recipe) -> ResolvedPsf:
    """Each plane has its own PSF. One with too few stars borrows the nearest plane's."""
    planes = Planes(frame, replace(recipe, plane=None, prior=None))
    found: dict[int, ResolvedPsf] = {}
    refusals = []
    in_colour, green = frame.colour and len(planes) > 1, None
    for position in (GREEN, 0, 2) if in_colour else range(len(planes)):
        try:
            stars = _stars_of(planes[position], recipe, green)
            green = stars if in_colour and position == GREEN else green
            used = np.reshape(stars.used, (-1, 2))
            rejected = np.reshape([(each.row, each.col) for each in stars.rejected], (-1, 2))
            found[position] = ResolvedPsf(
                (stars.psf,), stars.psf.notes, used, rejected, stars.fwhm, model=stars.model
            )
        except InputError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    nearest = [min(found, key=lambda each: abs(each - position)) for position in range(len(planes))]
    # The figures and notes are those of the plane that is restored, or else of the first.
    told = found[nearest[min(recipe.plane or 0, len(planes) - 1)]]
    notes = told.notes
    if len(planes) > 1:
        notes = (*notes, Note("Each plane's PSF comes from its own stars."))
    if refusals:
        notes = (
            *notes,
            warning(f"Planes with too few stars ({len(refusals)}) took a neighbour's PSF."),
        )
    psfs = [found[each].psfs[0] for each in nearest]
    if in_colour:
        psfs, moved = _registered(planes, psfs, nearest[GREEN], found[nearest[GREEN]])
        notes = (*notes, *moved)
    return replace(told, psfs=tuple(psfs), notes=notes)


def _registered(
    planes: Planes, psfs: list[Psf], reference: int, stars: ResolvedPsf
) -> tuple[list[Psf], Notes]:
    from solvers.psf.stars.registration import offset_between, shifted

    width, image = stars.fwhm or 1.0, planes[reference].image
    offsets = [
        offset_between(image, planes[at].image, stars.used, width) for at in range(len(psfs))
    ]
    # A channel without stars gives any offset, and a smaller one is not worth the interpolation.
    moves = [_LEAST_SHIFT < np.hypot(*each) < width for each in offsets]
    if not any(moves):
        return psfs, ()
    most = max(np.hypot(*each) for each, move in zip(offsets, moves, strict=True) if move)
    psfs = [shifted(psf, offsets[at]) if moves[at] else psf for at, psf in enumerate(psfs)]
    return psfs, (Note(f"The channels were moved by up to {most:.2f} px, to line up their stars."),)


def _stars_of(plane: Plane, recipe: Recipe, like: "StarPsf | None") -> "StarPsf":
    from solvers.pipeline.stretched import stretch_of, undone
    from solvers.psf.stars.measurement import psf_from_star, psf_from_stars

    wanted, level = recipe.psf, recipe.settings.saturation
    saturation = {"auto": None, "none": np.inf}[level] if isinstance(level, str) else level
    stretch, _ = stretch_of(plane.cut(sample_region(plane.image.shape)), recipe.settings)
    if stretch is not None:
        plane, saturation = undone(plane, stretch), saturation and float(stretch.undo(saturation))
    if wanted.star is None:
        return psf_from_stars(
            plane.image,
            mask=plane.mask,
            saturation=saturation,
            model=wanted.star_model,
            grid=wanted.star_grid,
            like=like,
        )
    else:
        return psf_from_star(
            plane.image,
            *wanted.star,
            mask=plane.mask,
            saturation=saturation,
            model=wanted.star_model,
        )


def _flip(psf: Psf) -> Psf:
    values = np.flip(psf.values, axis=(0, 2) if psf.values.ndim == 4 else 0)
    row, column = psf.center
    return Psf(np.ascontiguousarray(values), (psf.shape[0] - 1 - row, column), psf.notes)

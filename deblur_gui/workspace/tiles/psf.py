"""The PSF of a frame that stays on disk, measured on as much of it as the memory allows."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import telling_part
from deblur_gui.workspace.beams import beams_in
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.tiles.large_frame import LargeFrame
from deblur_gui.workspace.tiles.mosaic import mosaic_of, windows_of
from solvers.arrays import Array, Region, clipped, sample_region, whole
from solvers.errors import Cancelled, InputError
from solvers.notes import Note
from solvers.psf.resolved import AUTO, STARS, ResolvedPsf

_STAR_BYTES_PER_PIXEL = 40
_LEAST_SIDE_FOR_STARS = 1024

Reader = Callable[[Region], Frame]


def psf_of(frame: LargeFrame, room: int) -> ResolvedPsf:
    recipe, file = frame.recipe, frame.file
    has_beam = recipe.psf.source in ("", AUTO) and beams_in(file.like) is not None
    if has_beam or not recipe.psf.is_of_the_frame:
        return resolve_psf(file.outline(), recipe, part=file.read(telling_part(file.shape), [0]))
    side = max(
        math.isqrt(room // (_STAR_BYTES_PER_PIXEL + 8 * len(frame.groups[0]))),
        _LEAST_SIDE_FOR_STARS,
    )
    if math.prod(frame.shape) <= side**2:
        return _joined(
            [resolve_psf(r(whole(frame.shape)), recipe.alone()) for r in _readers(frame)]
        )
    if _tries_stars(recipe):
        with suppress(InputError, Cancelled):
            return _across_the_field(frame, side)
    return _in_one_part(frame, side)


def _tries_stars(recipe: Recipe) -> bool:
    is_blind = recipe.psf.region is not None or recipe.settings.subject == "surface"
    return recipe.psf.may_use_all_stars and (recipe.psf.source == STARS or not is_blind)


def _across_the_field(frame: LargeFrame, side: int) -> ResolvedPsf:
    """Raises `InputError` or `Cancelled` if the mosaic's stars give no PSF."""

    def stop(kernel: Array) -> None:
        raise Cancelled  # a blind estimate has begun, and it needs a part without seams

    rows, columns = windows_of(frame.shape, side**2)
    found = []
    for read in _readers(frame):
        found.append(resolve_psf(mosaic_of(read, rows, columns), frame.recipe.alone(), stop))
        if not found[-1].from_stars:
            raise Cancelled
    height, width = (spans[0].stop - spans[0].start for spans in (rows, columns))
    note = Note(
        f"The PSF is from {len(rows) * len(columns)} windows of {width} × {height} pixels, "
        "spread evenly over the frame."
    )
    return _joined(found, note)


def _in_one_part(frame: LargeFrame, side: int) -> ResolvedPsf:
    """Round the chosen star or region, or else in the middle. It tells nothing of the field."""
    wanted = frame.recipe.psf
    rows, columns = region = sample_region(frame.shape, side, around=wanted.star)
    if box := wanted.region:
        chosen = clipped((slice(*box[:2]), slice(*box[2:])), frame.shape)
        middle = (chosen[0].start + chosen[0].stop) // 2, (chosen[1].start + chosen[1].stop) // 2
        rows, columns = region = sample_region(frame.shape, side, around=middle)
        corner = [rows.start] * 2 + [columns.start] * 2
        box = tuple(max(edge - start, 0) for edge, start in zip(box, corner, strict=True))  # type: ignore[assignment]
    star = wanted.star and (wanted.star[0] - rows.start, wanted.star[1] - columns.start)
    alone = replace(frame.recipe.alone(), psf=replace(wanted, star=star, region=box, star_grid=1))
    found = [resolve_psf(read(region), alone) for read in _readers(frame)]
    height, width = rows.stop - rows.start, columns.stop - columns.start
    note = Note(f"The PSF is from the middle {width} × {height} pixels.")
    return _joined(found) if star or box else _joined(found, note)


def _readers(frame: LargeFrame) -> list[Reader]:
    """One for each measurement. Colour channels are measured together, to line them up."""
    if len(frame.groups[0]) > 1:
        return [partial(frame.file.read, planes=frame.groups[0])]

    def read(position: int, region: Region) -> Frame:
        return frame.planes(position, region).frame

    return [partial(read, position) for position in range(len(frame.parts))]


def _joined(found: list[ResolvedPsf], *notes: Note) -> ResolvedPsf:
    psfs = tuple(psf for each in found for psf in each.psfs)
    seconds = sum(each.seconds for each in found)
    return replace(found[0], psfs=psfs, notes=(*found[0].notes, *notes), seconds=seconds)

"""Restoring one tile, as a task that can be sent to another machine."""

from dataclasses import dataclass, replace

import numpy as np

from deblur_gui.workspace.planes import Plane, Region
from deblur_gui.workspace.tile_layout import Tile
from solvers.arrays import Array
from solvers.methods.catalogue import boundary_of, objection
from solvers.psf.kernel import Psf
from solvers.run.control import Control
from solvers.run.restoration import Restoration
from solvers.run.result import History
from solvers.run.settings import Settings
from solvers.run.survey import Survey


@dataclass(frozen=True, eq=False)
class TileResult:
    image: Array  # the part that is kept
    excluded: Array | None
    history: History


def with_free_edges(settings: Settings) -> Settings:
    """The scene goes on beyond a part of a frame; say so, if the method can take it."""
    free = replace(settings, boundary="free", extension=False)
    return settings if objection(free) else free


def restore_tile(
    plane: Plane,
    tile: Tile,
    psf: Psf,
    settings: Settings,
    survey: Survey,
    threads: int | None,
    control: Control | None = None,
) -> TileResult:
    """`plane` holds what the tile reads, and `survey` is that of the whole frame."""
    window: Region = (tile[0].read, tile[1].read)
    kept: Region = (tile[0].kept_within_read, tile[1].kept_within_read)
    mask, free = plane.mask, with_free_edges(settings)
    if boundary_of(settings) == "periodic":
        settings = free  # the pixels from the frame's far side have been read instead
    elif boundary_of(settings) != "free" and free.boundary == "free":
        mask = _with_inner_edges(mask, plane.image.shape, tile, psf)
    survey = survey.for_window(*window, plane.image, mask)
    excluded = None if survey.excluded is None else survey.excluded[kept]
    if survey.excluded is not None and survey.excluded.all():
        sky = 0.0 if settings.subtract_background else survey.sky
        return TileResult(np.full(plane.image.shape, sky, np.float32)[kept], excluded, {})
    result = Restoration(
        plane.image,
        psf,
        settings,
        sigma_map=plane.sigma_map,
        prior=plane.prior,
        control=control,
        threads=threads,
        survey=survey,
        final=True,
    ).run()
    if control is not None:
        control.checkpoint()
    return TileResult(result.image[kept], excluded, result.history)


def _with_inner_edges(mask: Array | None, shape: tuple[int, ...], tile: Tile, psf: Psf) -> Array:
    """A boundary rule holds only at the frame's own edges: do not fit what it spoils elsewhere."""
    mask = np.zeros(shape, bool) if mask is None else mask.copy()
    for axis, span in enumerate(tile):
        lines = np.moveaxis(mask, axis, 0)
        reach = min(psf.shape[axis] // 2 + 1, _room(span.kept_within_read, len(lines)))
        if span.read.start > 0:
            lines[:reach] = True
        if span.read.stop < span.length:
            lines[len(lines) - reach :] = True
    return mask


def _room(kept: slice, length: int) -> int:
    return int(max(kept.start, length - kept.stop)) // 2

"""One tile of a plane: what the solver sees of it, and its restoration as a task of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers.arrays import Array, Region, on_finer_grid, relative_to, whole
from solvers.blur.psf import Psf, psf_within
from solvers.compute.threads import use_threads
from solvers.errors import Cancelled
from solvers.pipeline.layout import Tile
from solvers.pipeline.steps import Place, Step, Task
from solvers.registry import boundary_of, with_free_edges
from solvers.run.control import Control
from solvers.run.history import History
from solvers.run.lost_light import LOST
from solvers.run.presenter import finished
from solvers.run.progress import Callback
from solvers.run.result import StopReason
from solvers.settings import Settings
from solvers.survey.observation import Observation
from solvers.survey.source import Plane
from solvers.survey.stretched import undone
from solvers.survey.survey import Survey

if TYPE_CHECKING:
    from solvers.stars.errors import StarErrors

# The surveys of a plane's windows, by their bounds. Finding bad pixels takes longer than a picture.
Windows = dict[tuple[tuple[int, int], ...], Survey]


@dataclass(frozen=True)
class PlanePlan:
    """What all tiles of a plane share."""

    psf: Psf
    settings: Settings
    survey: Survey
    surveyed: Region  # the part of the frame that the survey is of
    windows: Windows | None = None  # filled as they are observed, if they are to be kept

    def observe(self, plane: Plane, region: Region, control: Control | None = None) -> Observation:
        """`plane` holds the pixels of this region of the frame."""
        plane = undone(plane, self.survey.stretch)
        checkpoint = None if control is None else control.checkpoint
        windows, window = {} if self.windows is None else self.windows, self.in_survey(region)
        if (bounds := tuple((span.start, span.stop) for span in window)) not in windows:
            windows[bounds] = self.survey.for_window(window, plane.image, plane.mask, checkpoint)
        survey, truth = windows[bounds], self.truth_of(plane, region)
        return Observation(
            plane.image, self.psf, survey, self.settings, plane.sigma_map, plane.prior, truth
        )

    def observe_tile(self, plane: Plane, tile: Tile, control: Control | None = None) -> Observation:
        """A boundary rule holds only at the frame's own edges."""
        settings, free = self.settings, with_free_edges(self.settings)
        if not tile.is_whole and boundary_of(settings) == "periodic":
            settings = free  # the pixels from the frame's far side have been read instead
        elif not tile.is_whole and boundary_of(settings) != "free" and free.boundary == "free":
            plane = replace(plane, mask=_with_inner_edges(plane, tile, self.psf))
        own = replace(
            self, settings=settings, psf=psf_within(self.psf, tile.read, tile.frame_shape)
        )
        corner = tile.read[0].start, tile.read[1].start
        seen = own.observe(plane, tile.read, control)
        return replace(seen, kept=tile.kept_within_read, corner=corner)

    def truth_of(self, plane: Plane, region: Region) -> Array | None:
        """Comparable with the result."""
        if plane.truth is None or not (plane.truth_has_sky and self.settings.subtract_background):
            return plane.truth
        sky = self.survey.sky_model.over(self.in_survey(region))
        return (plane.truth - sky).astype(plane.truth.dtype)

    def in_survey(self, region: Region) -> Region:
        return relative_to(region, self.surveyed)


@dataclass(frozen=True, eq=False)
class Patch:
    """The part of one plane of a tile that is kept. The image and its errors may be upsampled."""

    image: Array
    residual: Array | None
    kinds: Array | None  # of the pixels that were not fitted
    history: History | None  # None if no pixel could be fitted
    total_blur_applications: int = 0
    uncertainty: Array | None = None
    star_errors: "StarErrors | None" = None  # at their places in the frame
    lost: list[list[int]] | None = None


class RestoredTile(NamedTuple):
    patches: list[Patch]
    history: History | None = None  # of all the planes together


def restore_tile(
    plans: Sequence[PlanePlan],
    planes: Sequence[Plane],
    tile: Tile,
    step: Step,
    place: Place,
    threads: int | None,
    control: Control | None = None,
    callback: Callback | None = None,
) -> RestoredTile:
    """It can be sent to another machine."""
    with use_threads(threads):
        seen = [plan.observe_tile(plane, tile) for plan, plane in zip(plans, planes, strict=True)]
        fitted = [each for each in seen if not each.blank]
        if not fitted:
            return RestoredTile([_sky_alone(each, tile) for each in seen])
        group = step(Task(place, lambda: fitted, control or Control(), callback))
    if group.planes[0].stop_reason is StopReason.CANCELLED:
        raise Cancelled
    results, kept, patches = iter(group.planes), tile.kept_within_read, []
    star_errors, of_result = iter(group.star_errors), on_finer_grid(kept, seen[0].settings.upsample)
    for each in seen:
        if each.blank:
            patches.append(_sky_alone(each, tile))
            continue
        result, kinds, stars = next(results), each.survey.kinds, next(star_errors, None)
        patches.append(
            Patch(
                result.image[of_result],
                None if result.residual is None else result.residual[kept],
                None if kinds is None else kinds[kept],
                result.history,
                result.estimates["total_blur_applications"],
                None if result.uncertainty is None else result.uncertainty[of_result],
                stars and stars.within(tile.kept, each.corner),
                result.estimates.get(LOST),
            )
        )
    return RestoredTile(patches, group.history)


def _sky_alone(observation: Observation, tile: Tile) -> Patch:
    settings, survey, shape = observation.settings, observation.survey, observation.result_shape
    sky = 0.0 if settings.subtract_background else survey.sky_of(whole(shape), settings.upsample)
    image, kept = finished(np.full(shape, sky, np.float32), observation), tile.kept_within_read
    assert survey.kinds is not None
    return Patch(image[on_finer_grid(kept, settings.upsample)], None, survey.kinds[kept], None)


def _with_inner_edges(plane: Plane, tile: Tile, psf: Psf) -> Array:
    """The plane's mask, and what the boundary rule spoils at edges inside the frame."""
    mask = np.zeros(plane.image.shape, bool) if plane.mask is None else plane.mask.astype(bool)
    for axis, span in enumerate(tile):
        lines, kept = np.moveaxis(mask, axis, 0), span.kept_within_read
        reach = min(psf.shape[axis] // 2 + 1, max(kept.start, len(lines) - kept.stop) // 2)
        if span.read.start > 0:
            lines[:reach] = True
        if span.read.stop < span.length:
            lines[len(lines) - reach :] = True
    return mask

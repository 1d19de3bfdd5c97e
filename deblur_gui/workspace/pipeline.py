"""A frame in memory and a recipe, through the solvers' pipeline, to a result."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from deblur_gui.files.finer import described_on_finer_grid
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.planes import Planes, camera_of
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import Outcome, Report, make_report, tiles_note
from solvers.arrays import Array, Region, binned, clipped, repeated, whole
from solvers.compute.threads import use_threads
from solvers.notes import warning
from solvers.psf.resolved import ResolvedPsf
from solvers.run.control import Control
from solvers.run.history import History
from solvers.run.result import Snapshot, StopReason

# The solvers are imported where they are needed, since they take a second to load.
if TYPE_CHECKING:
    from solvers.pipeline.loop import Loop
    from solvers.pipeline.plan import Plan
    from solvers.run.progress import Progress
    from solvers.survey.survey import Survey

_COPIES_OF_THE_RESULT = 6  # the image and the residual: as joined, as assembled and as on show
_COPIES_TO_ADJUST = 9  # the solution, and the quick pictures as joined and as assembled
_ROOMY = 32  # frames in the memory allowed; with less, the tiles need all the room


@dataclass(frozen=True)
class JobProgress:
    """Valid only during the callback that receives it."""

    group: int  # counts a stack's planes from 0; colour channels are one group
    groups: int
    tile: int
    tiles: int
    iteration: int
    limit: int
    fraction: float
    history: History
    # Of all planes, shaped like the frame's pixels. None while a tile is under way.
    snapshot: Callable[[], Snapshot] | None
    draw: int = 0  # of the uncertainty, from 1
    draws: int = 0

    @classmethod
    def of(cls, now: Progress, snapshot: Callable[[], Snapshot] | None = None) -> JobProgress:
        where = (now.group, now.groups, now.tile, now.tiles, now.iteration, now.limit)
        return cls(*where, now.fraction, now.history, snapshot, now.draw, now.draws)


# A true return value cancels the job.
Callback = Callable[[JobProgress], Any]


class Job:
    """Cheap to make: files are read and work is done in `run`.

    A `region` restores only that rectangle, for a preview. A job that needs more than `memory`
    bytes is restored in tiles. Without `extendable`, the solver's arrays are let go as soon as
    they can be; without `residuals` as well, the peak is lower still. An `adjustable` job keeps
    its solution for `redraw`, if the memory allows, and its solver for `quick`, unless it is tiled.
    """

    def __init__(
        self,
        frame: Frame,
        recipe: Recipe,
        *,
        psf: ResolvedPsf | None = None,
        truth: Frame | Array | None = None,
        control: Control | None = None,
        threads: int | None = None,
        region: Region | None = None,
        memory: int | None = None,
        extendable: bool = True,
        residuals: bool = True,
        adjustable: bool = False,
    ) -> None:
        self.frame, self.recipe, self.psf = frame, recipe, psf
        self._truth, self._threads, self._memory = truth, threads, memory
        self._region = region and clipped(region, frame.shape)
        self._control = control or Control()
        self._extendable, self._residuals = extendable, residuals or extendable
        roomy = _ROOMY * frame.pixels.nbytes * recipe.settings.upsample**2
        self.adjustable = adjustable and (memory is None or memory >= roomy)
        self._loop: Loop | None = None

    def run(self, callback: Callback | None = None) -> Outcome:
        """A cancel gives what there is so far, or raises `Cancelled` if there is nothing."""
        from solvers.pipeline.loop import Loop
        from solvers.pipeline.steps import Kept, restore_once

        loop = self._loop = Loop(self._plan(), windows={} if self.adjustable else None)
        keeps_solvers = (self._extendable or self.adjustable) and not loop.plan.tiled
        self._kept = Kept(keeps_solvers, self.adjustable, self._extendable)
        step = self._kept.restore if self._residuals or self.adjustable else restore_once
        loop.run(self._relay(loop, callback), step)
        return self._outcome(loop)

    @property
    def can_extend(self) -> bool:
        return self._extendable and self._loop is not None and not self._loop.plan.tiled

    def extend(
        self, more: int, callback: Callback | None = None, control: Control | None = None
    ) -> Outcome:
        """Take more iterations on each plane. Planes that a cancel left out are run afresh."""
        assert self._loop is not None
        self._control = control or (Control() if self._control.cancelled else self._control)
        self._loop.plan.control = self._control
        self._loop.run(self._relay(self._loop, callback), partial(self._kept.extend, more))
        return self._outcome(self._loop)

    def solved(self) -> Job:
        """A copy that holds no more than `redraw` needs."""
        assert self._loop is not None and self.adjustable
        job = copy.copy(self)
        job._loop, job._kept = self._loop_for(self.recipe, Control()), self._kept.solutions_only()
        return job

    def redraw(self, recipe: Recipe, control: Control, callback: Callback | None = None) -> Outcome:
        """The result of a recipe with another picture or uncertainty, from the solution."""
        job, loop = copy.copy(self), self._loop_for(recipe, control)
        job.recipe = recipe
        loop.run(callback and (lambda now: callback(JobProgress.of(now))), self._kept.redraw)
        control.checkpoint()
        return job._outcome(loop)

    def sharpest(self, denoise: float) -> Array:
        return self.quick(target_fwhm=0.0, denoise=denoise)

    def quick(self, **changes: Any) -> Array:
        """The quick picture with these settings changed, shaped like the frame's pixels."""
        settings = replace(self.recipe.settings, uncertainty=False)
        loop = self._loop_for(replace(self.recipe, settings=settings), Control())
        groups = loop.run(step=partial(self._kept.quick, changes))
        return self._assembled(loop, [each.image for group in groups for each in group.planes])

    def surveys(self) -> list[Survey]:
        """The sky, noise and excluded pixels of the first plane, or of each colour channel."""
        plans, everything = self._plan().group(0).planes, whole(self.frame.shape)
        return [
            plan.observe(self._planes[index], everything).survey
            for plan, index in zip(plans, self._planes.groups[0], strict=True)
        ]

    def _loop_for(self, recipe: Recipe, control: Control) -> Loop:
        from solvers.pipeline.loop import Loop

        assert self._loop is not None
        plan = self._loop.plan.for_picture(recipe.settings, control)
        return Loop(plan, windows=self._loop.windows)

    def _plan(self) -> Plan:
        from solvers.pipeline.memory import MemoryBudget
        from solvers.pipeline.plan import Plan

        planes = Planes(self.frame, self.recipe, self._truth)
        with use_threads(self._threads):
            psf = self.psf = self.psf or resolve_psf(
                self.frame, self.recipe, lambda kernel: self._control.checkpoint()
            )
        if (settled := self.recipe.settled(self.frame, psf.is_blind)) is not self.recipe:
            planes = Planes(self.frame, settled, self._truth)
        self._planes = planes if self._region is None else planes.within(self._region)
        copies = _COPIES_OF_THE_RESULT + self.adjustable * _COPIES_TO_ADJUST
        copies *= self.recipe.settings.upsample**2
        limit = math.inf if self._memory is None else self._memory
        return Plan(
            planes,
            psf.of_planes(planes.indices),
            self.recipe.settings,
            camera=camera_of(self.frame),
            region=self._region,
            budget=MemoryBudget(limit, copies * planes.frame.pixels.nbytes),
            control=self._control,
            threads=self._threads,
        )

    def _relay(self, loop: Loop, callback: Callback | None) -> Callable[[Progress], Any] | None:
        def relay(now: Progress) -> Any:
            def snapshot() -> Snapshot:
                assert now.images is not None and now.residuals is not None
                before, after = (
                    [each for group in groups for each in group.planes]
                    for groups in (loop.results[: now.group], loop.results[now.group + 1 :])
                )
                images = [*(r.image for r in before), *now.images(True), *(r.image for r in after)]
                residuals = [*_residuals(before), *now.residuals(), *_residuals(after)]
                residual = self._planes.assemble_residuals(residuals)
                return Snapshot(now.iteration, self._assembled(loop, images), residual)

            return callback and callback(JobProgress.of(now, snapshot if now.images else None))

        return relay if callback else None

    def _assembled(self, loop: Loop, images: list[Array]) -> Array:
        plan = loop.plan.group(0).planes[0]
        region = plan.in_survey(self._region or whole(self.frame.shape))
        self._planes.learn_colours(plan.survey, region)
        return self._planes.assemble(images)

    def _outcome(self, loop: Loop) -> Outcome:
        assert self.psf is not None
        planes, groups = self._planes, tuple(loop.results)
        results = [each for group in groups for each in group.planes]
        pixels = self._assembled(loop, [result.image for result in results])
        entries, closing = self._as_written(pixels, len(results)), []
        if loop.plan.tiled:
            entries["tiles"] = len(loop.plan.tiles)
            closing.append(tiles_note(len(loop.plan.tiles)))
        if len(results) < len(planes):
            closing += [warning(f"Only {len(results)} of the {len(planes)} planes were restored.")]
        opening = (*self.frame.notes, *self.psf.notes, *planes.notes)
        if loop.cancelled:
            entries["stop_reason"] = str(StopReason.CANCELLED)
        report = make_report(planes.frame, self.recipe, self.psf, groups, opening, closing, entries)
        residual = planes.assemble_residuals(_residuals(results)) if self._residuals else None
        sigmas, errors = (
            [each.uncertainty for each in results if each.uncertainty is not None],
            None,
        )
        if len(sigmas) == len(planes):
            errors = planes.assemble_errors([each.image for each in results], sigmas)
        frame = restored_frame(planes.frame, pixels, errors, self.recipe.settings.upsample)
        return Outcome(frame, report, groups, residual)

    def _as_written(self, pixels: Array, restored: int) -> Report:
        """The fluxes and the error, where what the solver saw is not what is written."""
        source, recipe = self._planes.frame, self.recipe
        entries: Report = {}
        pixels = binned(pixels, recipe.settings.upsample)
        if (linear := self._planes.in_linear_light) or restored != len(pixels):
            seen = np.isfinite(source.pixels)
            entries["flux_in"] = np.sum(source.pixels, where=seen, dtype=np.float64)
            entries["flux_out"] = np.sum(pixels, where=seen, dtype=np.float64)
        # Each plane's own error allows for the sky in a truth that came with the frame.
        comparable = self._truth is not None or not recipe.settings.subtract_background
        if source.truth is not None and comparable and (linear or len(pixels) > 1):
            from solvers.measure.quality import relative_error

            entries["relative_error"] = relative_error(pixels, source.truth)
        return entries


def _residuals(results: Sequence[Any]) -> list[Array]:
    return [each.residual for each in results if each.residual is not None]


def bytes_needed(frame: Frame, recipe: Recipe, psf: ResolvedPsf | None) -> int:
    """For the solver's arrays, if the frame is restored whole."""
    from solvers.pipeline.memory import memory_needed

    psf_shape = (1, 1) if psf is None else max(each.shape for each in psf.psfs)
    return recipe.together(frame) * memory_needed(frame.shape, psf_shape, recipe.settings)


def surveys(frame: Frame, recipe: Recipe, psf: ResolvedPsf) -> list[Survey]:
    """The estimates serve every method, so a method that cannot run does not hold them up."""
    from solvers.pipeline.planning import undoes_stretch

    settings = recipe.settings
    if settings.undo_stretch is None and undoes_stretch(settings, psf):
        settings = replace(settings, undo_stretch=True)
    settings = replace(settings.with_method("sgp"), stop="iterations")
    settings = replace(settings, boundary=None, extension=False, upsample=1)
    return Job(frame, replace(recipe, settings=settings), psf=psf).surveys()


def restored_frame(
    source: Frame, pixels: Array, uncertainty: Array | None = None, upsample: int = 1
) -> Frame:
    """The source's errors, flags and truth do not describe the result."""
    if "copied" in source.tags and source.mask is not None:
        from deblur_gui.files.tiff.tags import no_data_value

        if (marker := no_data_value(source.tags)) is not None:
            marker = source.pixels.dtype.type(marker)
            pixels = np.where(repeated(source.pixels == marker, upsample), marker, pixels)
    source = replace(described_on_finer_grid(source, upsample), uncertainty=uncertainty)
    return replace(source, pixels=pixels, mask=None, hot=None, sigma_map=None, truth=None, notes=())

"""Restoring an image that does not fit in memory: in overlapping tiles, from and to disk."""

import bisect
import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deblur_gui.workspace.budget import Resources, format_size
from deblur_gui.workspace.executors import cluster, cluster_result, finished
from deblur_gui.workspace.mosaic import Mosaic
from deblur_gui.workspace.pipeline import merge_notes
from deblur_gui.workspace.planes import Plane
from deblur_gui.workspace.psfs import ResolvedPsf, psf_within
from deblur_gui.workspace.report import (
    SUMMED,
    Report,
    Saved,
    ShowProgress,
    combine,
    history_lines,
    plain,
)
from deblur_gui.workspace.tile import TileResult, restore_tile
from deblur_gui.workspace.tile_layout import Tile, lay_out, least_side, overlap_for
from deblur_gui.workspace.tile_output import Canvas, held_bytes, open_canvas
from deblur_gui.workspace.tile_plan import PlanePlan, plan_plane, psf_of
from deblur_gui.workspace.tile_totals import Totals, relative_error
from solvers.arrays import Shape
from solvers.errors import InputError
from solvers.methods.catalogue import boundary_of
from solvers.psf.kernel import Psf
from solvers.run.control import Control
from solvers.run.memory import memory_needed
from solvers.run.settings import Settings
from solvers.run.survey import Survey

# Beside the solver's: the pixels as read and as decoded, flags, errors, a truth, and the blend.
_BYTES_A_PIXEL = 24
_LARGEST_SIDE = 4096  # beyond it the overlap is cheap already
_LARGEST_SIDE_ON_CLUSTER = 2048


def restore_in_tiles(
    mosaic: Mosaic,
    output: Path,
    bits: int | None,
    resources: Resources,
    control: Control,
    progress: ShowProgress,
) -> Saved:
    began = time.perf_counter()
    room = resources.room_for_arrays() - held_bytes(mosaic, output)
    psf = psf_of(mosaic, max(room, 0))
    _tiles_within(room, mosaic, psf, [overlap_for(psf.psfs[0], 1)], resources)  # refuses early
    with ExitStack() as stack:
        executor, slots = None, 0
        if resources.scheduler:
            executor, slots = stack.enter_context(cluster(resources.scheduler, control))
        progress("Measuring the sky, the noise and the stop", 0, None, "")
        plans = [
            plan_plane(mosaic, each, psf, resources.threads, control) for each in mosaic.groups
        ]
        tiles = _tiles_within(room, mosaic, psf, [plan.overlap() for plan in plans], resources)
        planned = _report(mosaic, psf, plans, len(tiles), resources)
        canvas = stack.enter_context(open_canvas(mosaic, output, history_lines(planned), bits))
        largest = max(_pixels_read(tile) for tile in tiles) * _BYTES_A_PIXEL
        runner = _Runner(mosaic, resources, control, executor, min(2 * slots, room // largest))
        totals = [Totals() for _ in plans]
        for position, plan in enumerate(plans):
            for number, (tile, result) in enumerate(runner.results(plan, tiles)):
                _blend(mosaic, plan, tile, result, canvas, position, totals[position])
                done, count = position * len(tiles) + number + 1, len(plans) * len(tiles)
                progress(f"Tile {done}/{count}", done, count, "")
    seconds = (time.perf_counter() - began) / len(plans)
    planes = [
        {**plan.describe(), **total.describe(), "seconds": seconds}
        for plan, total in zip(plans, totals, strict=True)
    ]
    report = combine(planes, mosaic.picture.like, mosaic.recipe, psf, planned["notes"])
    report |= {"tiles": len(tiles), **relative_error(totals)}
    return Saved(output, plain(report), tuple(canvas.warnings))


def _tiles_within(
    room: int, mosaic: Mosaic, psf: ResolvedPsf, overlaps: list[Shape], resources: Resources
) -> list[Tile]:
    """The largest tiles that fit, with the most overlap that any plane needs."""
    settings = replace(mosaic.recipe.settings, stop="iterations")
    wraps = boundary_of(settings) == "periodic"
    overlap = (max(rows for rows, _ in overlaps), max(columns for _, columns in overlaps))
    psf_shape = max(each.shape for each in psf.psfs)

    def shape_of(side: int) -> Shape:
        rows, columns = (
            min(max(side, least_side(margin)), length + 2 * margin * wraps)
            for margin, length in zip(overlap, mosaic.shape, strict=True)
        )
        return rows, columns

    def needed(side: int) -> int:
        own = _BYTES_A_PIXEL * len(mosaic.groups[0]) * math.prod(shape_of(side))
        return own + memory_needed(shape_of(side), psf_shape, settings)

    largest = _LARGEST_SIDE_ON_CLUSTER if resources.scheduler else _LARGEST_SIDE
    side = bisect.bisect_right(range(1, largest + 1), room, key=needed)
    if side == 0 and not resources.notes:
        least = format_size(1.01 * (resources.memory() - room + needed(1)))
        raise InputError(
            f"Even in tiles, {mosaic.picture.like.name} needs {least} of memory with this PSF "
            f"and method, and {format_size(resources.memory())} is allowed."
        )
    return lay_out(mosaic.shape, shape_of(side), overlap, wraps)


def _report(
    mosaic: Mosaic, psf: ResolvedPsf, plans: list[PlanePlan], tiles: int, resources: Resources
) -> Report:
    """All that is known before the first tile, which is when the header is written."""
    like = mosaic.picture.like
    notes = (
        *psf.notes,
        *mosaic.notes,
        *merge_notes(like, [plan.notes for plan in plans]),
        f"Restored in {tiles} overlapping tiles that share one sky, noise and iteration count.",
        *resources.notes,
    )
    nothing_yet = dict.fromkeys(SUMMED, 0)
    planes = [{**plan.describe(), **nothing_yet, "history": {}} for plan in plans]
    return plain(combine(planes, like, mosaic.recipe, psf, list(dict.fromkeys(notes))))


@dataclass(frozen=True)
class _Runner:
    """Gives the tiles' results in order, wherever they are made, so that sums round alike."""

    mosaic: Mosaic
    resources: Resources
    control: Control
    executor: Executor | None
    in_flight: int

    def results(self, plan: PlanePlan, tiles: list[Tile]) -> Iterator[tuple[Tile, TileResult]]:
        if self.executor is None:
            for tile in tiles:
                yield (
                    tile,
                    restore_tile(*self._task(plan, tile), self.resources.threads, self.control),
                )
            return
        waiting = deque(tiles)
        sent: deque[Future[TileResult]] = deque()
        for tile in tiles:
            while waiting and len(sent) < max(self.in_flight, 1):
                task = self._task(plan, waiting.popleft())
                sent.append(self.executor.submit(restore_tile, *task, self.resources.threads or 1))
            finished([sent[0]], self.control)
            result = cluster_result(sent.popleft())
            if result is None:
                raise InputError("Every worker that took one tile died; lower --max-memory.")
            yield tile, result

    def _task(self, plan: PlanePlan, tile: Tile) -> tuple[Plane, Tile, Psf, Settings, Survey]:
        self.control.checkpoint()
        window = (tile[0].read, tile[1].read)
        plane = replace(self.mosaic.wrapped(plan.group, window), truth=None)
        return (
            plane,
            tile,
            psf_within(plan.psf, window, self.mosaic.shape),
            plan.settings,
            plan.survey,
        )


def _blend(
    mosaic: Mosaic,
    plan: PlanePlan,
    tile: Tile,
    result: TileResult,
    canvas: Canvas,
    position: int,
    totals: Totals,
) -> None:
    kept = (tile[0].kept, tile[1].kept)
    planes = mosaic.planes(plan.group, kept)
    pixels = planes.assemble([result.image])
    weights = np.outer(tile[0].weights(), tile[1].weights())
    truth = mosaic.as_written(planes.frame.truth, plan.survey.sky_model.over(kept))
    totals.add(planes.frame.pixels, pixels, truth, weights, result, _pixels_read(tile))
    for index, plane in enumerate(pixels, position):
        canvas.add(plane * weights, kept, index)


def _pixels_read(tile: Tile) -> int:
    return math.prod(span.read.stop - span.read.start for span in tile)

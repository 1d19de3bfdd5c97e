"""The solvers' pipeline from and to disk, for an image that does not fit in memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.executors import Cluster, cluster, cluster_result
from deblur_gui.workspace.pipeline import Callback, JobProgress
from deblur_gui.workspace.planes import camera_of
from deblur_gui.workspace.report import Report, Saved, make_report, tiles_note
from deblur_gui.workspace.tiles.large_frame import LargeFrame
from deblur_gui.workspace.tiles.output import held_bytes, open_output
from deblur_gui.workspace.tiles.psf import psf_of
from solvers.arrays import area, on_finer_grid, repeated
from solvers.errors import InputError
from solvers.pipeline.layout import Tile
from solvers.pipeline.loop import Loop
from solvers.pipeline.memory import TILE_BYTES_PER_PIXEL, MemoryBudget
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import Patch
from solvers.pipeline.totals import Sums, Totals
from solvers.run.control import Control
from solvers.run.result import GroupResult

_LARGEST_SIDE_ON_CLUSTER = 2048


def restore_large(
    frame: LargeFrame,
    path: Path,
    bits: int | None,
    resources: Resources,
    control: Control,
    callback: Callback,
) -> Saved:
    with ExitStack() as stack:
        workers = None
        if resources.scheduler:
            workers = stack.enter_context(cluster(resources.scheduler, control))
        return _restore(frame, path, bits, resources, control, callback, workers)


def _restore(
    frame: LargeFrame,
    path: Path,
    bits: int | None,
    resources: Resources,
    control: Control,
    callback: Callback,
    workers: Cluster | None,
) -> Saved:
    spare = resources.room_for_arrays() - held_bytes(frame, path)
    allowed, planes_read = None if resources.notes else resources.memory(), len(frame.parts[0])
    budget = MemoryBudget(spare, allowed=allowed, on_disk=True, planes_read=planes_read)
    if workers:
        there = Resources(max_memory=workers.memory).room_for_arrays()
        budget = replace(budget, limit=min(spare, there), largest_side=_LARGEST_SIDE_ON_CLUSTER)
    psf, recipe, like = psf_of(frame, max(spare, 0)), frame.recipe, frame.file.like
    frame.recipe = recipe.settled(like, psf.is_blind)  # a JPEG states its white
    plan = Plan(
        frame,
        psf.of_planes(part[len(part) // 2] for part in frame.parts),
        recipe.settings,
        camera=camera_of(like),
        budget=budget,
        control=control,
        threads=resources.threads,
    )
    of_file = frame.file.verify()

    def report(groups: list[GroupResult], entries: Report) -> Report:
        opening, count = (*of_file, *psf.notes, *frame.notes), len(plan.tiles)
        closing = (tiles_note(count), *resources.notes)
        return make_report(
            frame.like(), recipe, psf, groups, opening, closing, entries | {"tiles": count}
        )

    written, upsample = Sums(), recipe.settings.upsample
    with ExitStack() as stack:
        remote = None
        if workers:
            largest = max(area(tile.read) for tile in plan.tiles) * len(frame.groups[0])
            largest *= upsample**2
            in_flight = min(2 * workers.slots, spare // (largest * TILE_BYTES_PER_PIXEL))
            remote = _Remote(workers, max(in_flight, 1))
        # The header is written before the first tile.
        planned = [Totals(plan.group(at)).result() for at in range(len(plan.source.groups))]
        output = stack.enter_context(open_output(frame, path, report(planned, {}), bits))

        def write(position: int, tile: Tile, patch: Patch) -> None:
            survey = plan.group(0).planes[0].survey
            planes, weights = frame.for_assembly(position, tile.kept, survey), tile.weights()
            pixels, truth = planes.assemble([patch.image]), planes.frame.truth
            written.add(planes.frame.pixels, pixels, truth, weights)
            kept, weights = on_finer_grid(tile.kept, upsample), repeated(weights, upsample)
            for index, plane in enumerate(pixels, position):
                output.add(plane * weights, kept, index, False)
            if patch.uncertainty is not None:
                errors = planes.assemble_errors([patch.image], [patch.uncertainty])
                for index, plane in enumerate(errors, position):
                    output.add(plane * weights, kept, index, True)

        groups = Loop(plan, sink=write, remote=remote).run(
            lambda now: callback(JobProgress.of(now))
        )
    entries: Report = {"flux_in": written.flux_in, "flux_out": written.flux_out}
    if written.relative_error is not None and frame.truth_is_comparable:
        entries["relative_error"] = written.relative_error
    return Saved(path, report(groups, entries), tuple(output.warnings))


@dataclass(frozen=True)
class _Remote:
    workers: Cluster
    in_flight: int

    def __call__(self, work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        sent: deque[Future[Any]] = deque()
        for task in tasks:
            sent.append(self.workers.executor.submit(work, *task))
            if len(sent) == self.in_flight:
                yield self._awaited(sent.popleft())
        while sent:
            yield self._awaited(sent.popleft())

    def _awaited(self, future: Future[Any]) -> Any:
        self.workers.finished([future])
        if (result := cluster_result(future)) is None:
            raise InputError("One tile killed every worker that took it; lower --max-memory.")
        return result

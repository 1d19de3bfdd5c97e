"""The one loop over a frame's planes and tiles. A whole frame is the case of one tile."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from solvers.compute.threads import available_cores, use_threads
from solvers.errors import Cancelled, InputError
from solvers.pipeline.canvas import Canvas
from solvers.pipeline.layout import Tile
from solvers.pipeline.passing_through import passed_through
from solvers.pipeline.plan import Plan
from solvers.pipeline.side_by_side import side_by_side
from solvers.pipeline.steps import Place, Step, Task, restore_once
from solvers.pipeline.tile import Patch, PlanePlan, RestoredTile, Windows, restore_tile
from solvers.pipeline.totals import Totals
from solvers.run.control import Control
from solvers.run.progress import Callback, Progress
from solvers.run.result import GroupResult, StopReason
from solvers.survey.observation import Observation
from solvers.survey.source import Plane, read_wrapped

# Takes a plane's number, a tile and its patch, if the tiles are not to be joined in memory.
Sink = Callable[[int, Tile, Patch], None]
# Calls a function on each tuple of arguments somewhere else, and gives the results in order.
Remote = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]


class Loop:
    """Loops over the same pixels may share `windows`, by plane, to find bad pixels only once."""

    def __init__(
        self,
        plan: Plan,
        sink: Sink | None = None,
        remote: Remote | None = None,
        windows: dict[int, Windows] | None = None,
    ) -> None:
        self.plan, self._sink, self._remote, self.windows = plan, sink, remote, windows
        self.results: list[GroupResult] = []  # of the groups that have been begun
        self.cancelled = False

    def run(self, callback: Callback | None = None, step: Step = restore_once) -> list[GroupResult]:
        """A cancel gives what there is so far, or raises `Cancelled` if that is no whole plane."""
        groups, tiles, self.cancelled = len(self.plan.source.groups), len(self.plan.tiles), False

        def tell(group: int, tile: int, now: Progress) -> object:
            if groups * tiles > 1:
                now = replace(now, group=group, groups=groups, tile=tile, tiles=tiles)
            return callback and callback(now)

        for group in range(groups):
            told = partial(tell, group)
            try:
                if self.plan.group(group).is_blank or self.plan.group(group).is_sharp:
                    result = passed_through(self.plan, group, self._sink)
                elif self.plan.tiled:
                    with closing(self._restored_tiles(group, step, told)) as restored:
                        result = self._in_tiles(group, restored, told)
                else:  # with no neighbour to agree with, the tile may find its own stop
                    observe = partial(self._observed, group)
                    with use_threads(self.plan.threads):
                        result = step(
                            Task((group, 0), observe, self.plan.control, partial(told, 0))
                        )
            except Cancelled:
                if not self.results or self._sink is not None:
                    raise
                self.cancelled = True
                break
            self.results[group : group + 1] = [result.taking(self.plan.group(group).seconds)]
            if result.planes[0].stop_reason is StopReason.CANCELLED:
                self.cancelled = True
                break
        return self.results

    def _plans(self, group: int) -> Sequence[PlanePlan]:
        plans, windows = self.plan.group(group).planes, self.windows
        if windows is None:
            return plans
        members = zip(self.plan.source.groups[group], plans, strict=True)
        return [replace(plan, windows=windows.setdefault(at, {})) for at, plan in members]

    def _observed(self, group: int) -> list[Observation]:
        source, control, (tile,) = self.plan.source, self.plan.control, self.plan.tiles
        members = zip(source.groups[group], self._plans(group), strict=True)
        seen = [
            plan.observe_tile(source.read(at, tile.read), tile, control) for at, plan in members
        ]
        if any(each.blank for each in seen):
            raise InputError("No pixel can be fitted: all are blank, masked or saturated.")
        return seen

    def _in_tiles(
        self, group: int, restored: Iterable[RestoredTile], tell: Callable[[int, Progress], object]
    ) -> GroupResult:
        plan, members = self.plan, self.plan.source.groups[group]
        began = plan.control.clock()
        totals = Totals(plan.group(group), 1 if self._remote else plan.tiles_at_once)
        canvas = None if self._sink else Canvas(plan, group)
        for number, (patches, history) in enumerate(restored):
            tile = plan.tiles[number]
            totals.add(tile, [plan.source.read(at, tile.kept) for at in members], patches, history)
            for index, patch in zip(members, patches, strict=True):
                (self._sink or canvas.add)(index, tile, patch)  # type: ignore[union-attr]
            so_far, left = totals.result(), plan.tiles[number + 1 :]
            count = so_far.planes[0].iterations
            images = partial(canvas.images, left) if canvas else None
            residuals = partial(canvas.residuals, left) if canvas else None
            with plan.control.off_the_clock():
                if tell(number, Progress(count, count, so_far.history, images, residuals)) and left:
                    raise Cancelled
        result = totals.result().taking(plan.control.clock() - began)
        return result if canvas is None else canvas.filled_in(result)

    def _restored_tiles(
        self, group: int, step: Step, tell: Callable[[int, Progress], object]
    ) -> Generator[RestoredTile, None, None]:
        """In order, wherever they are made, so that sums round alike."""
        plan, members = self.plan, self.plan.source.groups[group]

        def task(number: int) -> tuple[Sequence[PlanePlan], list[Plane], Tile, Step, Place]:
            plan.control.checkpoint()
            tile = plan.tiles[number]
            planes = [
                replace(read_wrapped(plan.source, at, tile.read), truth=None) for at in members
            ]
            return self._plans(group), planes, tile, step, (group, number)

        def without_pictures(number: int, now: Progress) -> object:
            return tell(number, replace(now, images=None, residuals=None))

        threads, at_once = plan.threads or available_cores(), plan.tiles_at_once

        def prepare(number: int, control: Control) -> Callable[[], RestoredTile]:
            return partial(
                restore_tile,
                *task(number),
                (threads + number % at_once) // at_once,
                control,
                partial(without_pictures, number) if control is plan.control else None,
            )

        if self._remote is not None:
            tasks = ((*task(at), plan.threads or 1) for at in range(len(plan.tiles)))
            yield from self._remote(restore_tile, tasks)
        else:
            yield from side_by_side(prepare, len(plan.tiles), at_once, plan.control)

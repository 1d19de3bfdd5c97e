"""The one loop over a frame's planes and tiles. A whole frame is the case of one tile."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from solvers.catalogue import find
from solvers.compute.threads import available_cores, use_threads
from solvers.errors import Cancelled, InputError
from solvers.pipeline.canvas import Canvas
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import Plan
from solvers.pipeline.progress import Callback, Progress
from solvers.pipeline.restoration import Restoration
from solvers.pipeline.side_by_side import side_by_side
from solvers.pipeline.source import Plane, read_wrapped
from solvers.pipeline.tile import Patch, PlanePlan, RestoredTile, restore_tile
from solvers.pipeline.totals import Totals
from solvers.run.control import Control
from solvers.run.result import GroupResult, Solution, StopReason

# Takes a plane's number, a tile and its patch, if the tiles are not to be joined in memory.
Sink = Callable[[int, Tile, Patch], None]
# Calls a function on each tuple of arguments somewhere else, and gives the results in order.
Remote = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
# By group and tile. A blank tile has none.
Solutions = dict[tuple[int, int], Solution | None]


class Loop:
    """Without `extendable`, the solver's arrays are let go after each group. Without `residuals`
    as well, the peak is lower still. An `adjustable` loop keeps what `solved` needs."""

    def __init__(
        self,
        plan: Plan,
        *,
        extendable: bool = False,
        residuals: bool = False,
        adjustable: bool = False,
        sink: Sink | None = None,
        remote: Remote | None = None,
    ) -> None:
        self.plan = plan
        self.results: list[GroupResult] = []  # of the groups that have been begun
        self.cancelled = False
        self._extendable, self._residuals = extendable, residuals
        self._sink, self._remote = sink, remote
        self._restorations: dict[int, Restoration] = {}
        self._adjustable = adjustable
        self._solutions: Solutions = {}
        self._solved = False

    def solved(self, plan: Plan) -> "Loop":
        """A loop that only draws this one's solutions again, by a plan that differs in its look."""
        loop = Loop(plan, residuals=self._residuals)
        loop._solutions, loop._solved = dict(self._solutions), True
        return loop

    def run(self, callback: Callback | None = None) -> list[GroupResult]:
        """A cancel gives what there is so far, or raises `Cancelled` if that is no whole plane."""
        return self.extend(0, callback, self.plan.control)

    def extend(self, more: int, callback: Callback | None, control: Control) -> list[GroupResult]:
        """Take more iterations on each group. One that a cancel left out is run afresh."""
        self.plan.control, self.cancelled = control, False
        groups, tiles = len(self.plan.source.groups), len(self.plan.tiles)

        def tell(group: int, tile: int, now: Progress) -> object:
            where = {"group": group, "groups": groups, "tile": tile, "tiles": tiles}
            return callback and callback(replace(now, **where))  # type: ignore[arg-type]

        for group in range(groups):
            if self._solved and (group, tiles - 1) not in self._solutions:
                self.cancelled = True
                break
            try:
                if not self.plan.tiled:
                    result = self._in_one_tile(group, more, partial(tell, group, 0))
                else:
                    with closing(self._restored_tiles(group, partial(tell, group))) as restored:
                        result = self._in_tiles(group, restored, partial(tell, group))
            except Cancelled:
                if not self.results or self._sink is not None:
                    raise
                self.cancelled = True
                break
            if not (self.plan.tiled or self._solved):
                self._solutions[group, 0] = result.solution
            self.results[group : group + 1] = [result.taking(self.plan.group(group).seconds)]
            if result.planes[0].stop_reason is StopReason.CANCELLED:
                self.cancelled = True
                break
        return self.results

    def _in_one_tile(self, group: int, more: int, callback: Callback) -> GroupResult:
        """One tile has no neighbour to agree with, so it may find its own stop, and go on later."""
        source, control, (tile,) = self.plan.source, self.plan.control, self.plan.tiles
        with use_threads(self.plan.threads):
            if group in self._restorations:
                return self._restorations[group].extend(more, callback, control)
            members = zip(source.groups[group], self.plan.group(group).planes, strict=True)
            seen = [
                plan.observe_tile(source.read(index, tile.read), tile, control)
                for index, plan in members
            ]
            if any(each.blank for each in seen):
                raise InputError("No pixel can be fitted: all are blank, masked or saturated.")
            final = not (self._extendable or self._residuals)
            restoration = Restoration(seen, control, final, self._adjustable)
            if solution := self._solutions.get((group, 0)):
                return restoration.redraw(solution, callback)
            result = restoration.run(callback)
        if self._extendable:
            self._restorations[group] = restoration
        return result

    def _in_tiles(
        self, group: int, restored: Iterable[RestoredTile], tell: Callable[[int, Progress], object]
    ) -> GroupResult:
        plan, members = self.plan, self.plan.source.groups[group]
        began = plan.control.clock()
        totals = Totals(plan.group(group), 1 if self._remote else plan.tiles_at_once)
        sharpest = self._adjustable * (1 + find(plan.settings.method).removes_noise)
        canvas = None if self._sink else Canvas(plan, group, self._residuals, sharpest)
        for number, (patches, history, solution) in enumerate(restored):
            tile = plan.tiles[number]
            self._solutions.setdefault((group, number), solution)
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
        self, group: int, tell: Callable[[int, Progress], object]
    ) -> Generator[RestoredTile, None, None]:
        """In order, wherever they are made, so that sums round alike."""
        plan, members = self.plan, self.plan.source.groups[group]

        def task(tile: Tile) -> tuple[Sequence[PlanePlan], list[Plane], Tile, bool]:
            plan.control.checkpoint()
            planes = [
                replace(read_wrapped(plan.source, at, tile.read), truth=None) for at in members
            ]
            return plan.group(group).planes, planes, tile, self._residuals

        def without_pictures(number: int, now: Progress) -> object:
            return tell(number, replace(now, images=None, residuals=None))

        threads, at_once = plan.threads or available_cores(), plan.tiles_at_once

        def prepare(number: int, control: Control) -> Callable[[], RestoredTile]:
            return partial(
                restore_tile,
                *task(plan.tiles[number]),
                (threads + number % at_once) // at_once,
                control,
                partial(without_pictures, number) if control is plan.control else None,
                self._adjustable,
                self._solutions.get((group, number)),
            )

        if self._remote is not None:
            tasks = ((*task(tile), plan.threads or 1) for tile in plan.tiles)
            yield from self._remote(restore_tile, tasks)
        else:
            yield from side_by_side(prepare, len(plan.tiles), at_once, plan.control)

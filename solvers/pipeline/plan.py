"""The plan of a restoration: its tiles, and what all of them must share."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from solvers.arrays import Region, Shape, clipped, whole, widened
from solvers.compute.lazy import lazy
from solvers.compute.threads import available_cores, use_threads
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.notes import warning
from solvers.pipeline.blank_planes import stand_in_for, ungrouped_if_need_be
from solvers.pipeline.inputs import fitted_to
from solvers.pipeline.layout import Tile, overlap_for
from solvers.pipeline.memory import (
    MemoryBudget,
    budget_for_tiles,
    check_memory,
    largest_tiles,
    tiles_that_fit,
)
from solvers.pipeline.planning import Planner
from solvers.pipeline.tile import PlanePlan
from solvers.psf.resolved import ResolvedPsf
from solvers.registry import find, objection, parameters_of, with_free_edges
from solvers.run.control import Control
from solvers.run.result import StopReason
from solvers.run.solver import Solver
from solvers.run.stops.choice import (
    count_iterations,
    follows_a_sample,
    leading_plane,
    planned_count,
    sample_window,
)
from solvers.settings import Settings
from solvers.survey.source import Camera, LazyImage, Source

_SURROUNDINGS = 384  # pixels on each side of a region, which itself may hold no sky at all
_TARGET_SMOOTHS_OVER = 1.5  # target widths
_UNEVEN_TILES = warning(
    "This method picks its steps tile by tile, so tiles may differ; auto and lr match better."
)


@dataclass(frozen=True)
class GroupPlan:
    planes: tuple[PlanePlan, ...]
    seconds: float  # that the planning took
    stop_reason: StopReason | None = None  # for tiles, whose count is fixed beforehand
    is_blank: bool = False  # so its plans are another plane's
    is_sharp: bool = False


class Plan:
    """Making one only checks the settings: a group is planned when it is first asked for.

    Without a `budget`, or for a `region`, there is one tile, whose every iterate can be watched.
    """

    def __init__(
        self,
        source: Source,
        psf: ResolvedPsf,
        settings: Settings,
        *,
        camera: Camera | None = None,
        region: Region | None = None,
        budget: MemoryBudget | None = None,
        control: Control | None = None,
        threads: int | None = None,
    ) -> None:
        if reason := objection(settings):
            raise InputError(reason)
        if settings.upsample > 1 and min(source.shape) == 1:
            raise InputError("A single row or column cannot be upsampled.")
        source = ungrouped_if_need_be(source)
        self.source, self.settings = source, settings
        self.control, self.threads = control or Control(), threads
        self._psf = replace(psf, psfs=tuple(fitted_to(each, source.shape) for each in psf.psfs))
        self._camera = camera or Camera()
        self._region = region and clipped(region, source.shape)
        self._groups: dict[int, GroupPlan] = {}
        # What the memory of a tile depends on, beside its shape.
        self._load = max(each.shape for each in self._psf.psfs), settings, len(source.groups[0])
        self._budget = None
        if budget is not None and region is None:
            self._budget = budget_for_tiles(budget, source.shape, *self._load)
        if settings.extension and any(each.values.ndim > 2 for each in psf.psfs):
            raise InputError("The double-size extension cannot take a PSF that varies.")
        if settings.stop == "best" and source.read(0, whole((1, 1))).truth is None:
            raise InputError("The stop 'best' needs a truth to compare with.")

    @property
    def tiled(self) -> bool:
        return self._budget is not None

    @lazy
    def tiles(self) -> list[Tile]:
        shape = self.source.shape
        if self._budget is None:
            tile = Tile.covering(self._region or whole(shape), shape)
            check_memory(tile.shape, *self._load)
            return [tile]
        lay_out = partial(largest_tiles, self._budget, shape, *self._load)
        lay_out(overlap_for(self._psf.psfs[0], 1))  # refuses before the long work
        plans = [each for at in range(len(self.source.groups)) for each in self.group(at).planes]
        rows, columns = zip(*map(_overlap, plans), strict=True)
        return lay_out((max(rows), max(columns)))

    @lazy
    def tiles_at_once(self) -> int:
        assert self._budget is not None
        fitting = tiles_that_fit(self._budget, self.tiles, *self._load)
        return min(fitting, self.threads or available_cores())

    def group(self, index: int) -> GroupPlan:
        if index not in self._groups:
            began, members = self.control.clock(), self.source.groups[index]
            stand_in = stand_in_for(self.source, members[0]) if len(members) == 1 else None
            if stand_in is not None:
                self._groups[index] = replace(self.group(stand_in), seconds=0, is_blank=True)
                return self._groups[index]
            with use_threads(self.threads):
                planes, reason = self._planned(members), None
                if self.tiled:
                    planes, reason = self._for_tiles(members, planes)
            seconds, is_sharp = self.control.clock() - began, self._psf.is_surely_no_blur
            self._groups[index] = GroupPlan(tuple(planes), seconds, reason, is_sharp=is_sharp)
        return self._groups[index]

    def for_picture(self, wanted: Settings, control: Control) -> "Plan":
        """The same surveys and tiles, with the `wanted` picture and uncertainty."""

        def changed(plane: PlanePlan) -> PlanePlan:
            return replace(plane, settings=plane.settings.with_picture_of(wanted))

        plan = copy.copy(self)
        plan.control, plan.settings = control, wanted
        plan._groups = {
            index: replace(group, planes=tuple(map(changed, group.planes)))
            for index, group in self._groups.items()
        }
        return plan

    def _planned(self, members: Sequence[int]) -> list[PlanePlan]:
        surveyed, settings = whole(self.source.shape), self.settings
        if self._region is not None:
            surveyed = widened(self._region, _SURROUNDINGS, self.source.shape)
            settings = with_free_edges(settings)
        images = [LazyImage(partial(self.source.read, at), surveyed) for at in members]
        planner = Planner(self._psf, settings, self._camera, self.control.checkpoint)
        return planner.plan(images, members)

    def _for_tiles(
        self, members: Sequence[int], planes: list[PlanePlan]
    ) -> tuple[list[PlanePlan], StopReason]:
        """Fix the count, and any weight that a method would choose, on one window."""
        method, parameters = find(self.settings.method), parameters_of(self.settings)
        count, reason = self.settings.iterations or method.iterations, StopReason.ITERATIONS
        open_parameters = [name for name, value in vars(parameters).items() if value is None]
        chosen: list[dict[str, float | None]] = [{} for _ in planes]
        leading = leading_plane([each.survey for each in planes])
        sample = sample_window(planes[leading].survey, planes[leading].psf)
        window = Tile.covering(sample or whole(self.source.shape), self.source.shape)
        if planned := planned_count(planes[leading].settings, planes[leading].survey):
            count, reason = (planned, StopReason.AUTO) if planned <= count else (count, reason)
        elif sample and follows_a_sample(self.settings):
            plane = self.source.read(members[leading], sample)
            count, reason = count_iterations(planes[leading].observe(plane, sample), self.control)
        elif self.settings.stop != "iterations" or open_parameters:
            observations = []
            for index, plan in zip(members, planes, strict=True):
                plane = self.source.read(index, window.read)
                plane = plane if self.settings.stop == "best" else replace(plane, truth=None)
                plan = replace(plan, settings=with_free_edges(plan.settings)) if sample else plan
                observations.append(plan.observe_tile(plane, window))
            solution = Solver(observations, self.control).solve()
            self.control.checkpoint()
            count, reason = max(solution.iteration, 1), solution.reason
            chosen = [
                {name: each.chosen.get(name) for name in open_parameters}
                for each in solution.iterates
            ]
        said = () if method.reach(parameters, planes[0].survey, count).local else (_UNEVEN_TILES,)
        fixed = [
            replace(
                plan,
                settings=replace(
                    plan.settings.with_count(count), parameters={**plan.settings.parameters, **own}
                ),
                survey=plan.survey.noting(*said),
            )
            for plan, own in zip(planes, chosen, strict=True)
        ]
        return fixed, reason


def _overlap(plan: PlanePlan) -> Shape:
    settings = plan.settings
    reach = find(settings.method).reach(
        parameters_of(settings), plan.survey, settings.iterations or 1
    )
    rows, columns = overlap_for(plan.psf, reach.plain_steps)
    further = reach.psf_widths * fwhm(plan.psf.central)
    further += _TARGET_SMOOTHS_OVER * float(settings.target_fwhm)
    return rows + round(further), columns + round(further)

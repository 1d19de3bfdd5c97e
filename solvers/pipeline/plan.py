"""The one planning step: each plane's PSF and survey, the tiles, and what all tiles must share."""

import copy
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from solvers.arrays import Region, Shape, clipped, sample_region, whole, widened
from solvers.blur.psf import Psf
from solvers.catalogue import find, objection, parameters_of, with_free_edges
from solvers.compute.lazy import lazy
from solvers.compute.memory import free_memory
from solvers.compute.threads import available_cores, use_threads
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.notes import Note, warning
from solvers.pipeline.calibration import (
    against_the_stars,
    allowing_for_misplaced_edges,
    calibrated,
    has_stars_like,
)
from solvers.pipeline.hints import with_hints
from solvers.pipeline.inputs import fitted_to
from solvers.pipeline.layout import Tile, overlap_for
from solvers.pipeline.memory import Room, check_memory, largest_tiles, tiles_that_fit
from solvers.pipeline.restoration import Restoration
from solvers.pipeline.source import Camera, LazyImage, Source
from solvers.pipeline.stretched import in_linear_light, stretch_of
from solvers.pipeline.tile import PlanePlan
from solvers.run.control import Control
from solvers.run.result import StopReason
from solvers.run.setup import weighting_of
from solvers.run.survey import survey_in_parts
from solvers.settings import Settings
from solvers.stops.choice import (
    count_iterations,
    follows_a_sample,
    leading_plane,
    planned_count,
    sample_window,
)

_SURROUNDINGS = 384  # pixels on each side of a region, which itself may hold no sky at all
_ROUND_STAR = 2.0  # the least FWHM, in pixels
_LEAST_NARROWING = 0.85
_TARGET_SMOOTHS_OVER = 1.5  # target widths
_UNEVEN_TILES = warning(
    "This method sizes its steps tile by tile; auto and lr give more even tiles."
)


@dataclass(frozen=True)
class GroupPlan:
    planes: tuple[PlanePlan, ...]
    seconds: float  # that the planning took
    stop_reason: StopReason | None = None  # for tiles, whose count is fixed beforehand


class Plan:
    """Making one only checks the settings: a group is planned when it is first asked for.

    Without `room` the frame, or its `region`, is one tile, unless the method asks for more and
    nobody needs `every_iterate`. `psf_error` is how far the PSF may misplace an edge, in pixels.
    """

    def __init__(
        self,
        source: Source,
        psfs: Sequence[Psf],
        settings: Settings,
        *,
        psf_from_stars: bool = False,
        psf_error: float = 0.0,
        camera: Camera | None = None,
        region: Region | None = None,
        room: Room | None = None,
        every_iterate: bool = False,
        control: Control | None = None,
        threads: int | None = None,
    ) -> None:
        if reason := objection(settings):
            raise InputError(reason)
        side = find(settings.method).tile_side
        if side and room is not None:
            room = replace(room, largest_side=min(room.largest_side, side))
        elif side and math.prod(source.shape) > 2 * side**2 and not (region or every_iterate):
            room = Room(free_memory(), None, side)
        self.source, self.settings, self.room = source, settings, room
        self.control, self.threads = control or Control(), threads
        self._psfs = [fitted_to(psf, source.shape) for psf in psfs]
        self._psf_shape = max(psf.shape for psf in self._psfs)
        self._psf_from_stars, self._psf_error = psf_from_stars, psf_error
        self._camera = camera or Camera()
        self._region = region and clipped(region, source.shape)
        self._groups: dict[int, GroupPlan] = {}
        if settings.extension and any(psf.values.ndim > 2 for psf in psfs):
            raise InputError("The double-size extension cannot take a PSF that varies.")
        if settings.stop == "best" and source.read(0, whole((1, 1))).truth is None:
            raise InputError("The stop 'best' needs a truth to compare with.")

    @property
    def tiled(self) -> bool:
        return self.room is not None

    @lazy
    def tiles(self) -> list[Tile]:
        shape, together = self.source.shape, len(self.source.groups[0])
        psf_shape = self._psf_shape
        if self.room is None:
            tile = Tile.covering(self._region or whole(shape), shape)
            check_memory(tile.shape, psf_shape, self.settings, together)
            return [tile]
        lay_out = partial(largest_tiles, self.room, shape, psf_shape, self.settings, together)
        lay_out(overlap_for(self._psfs[0], 1))  # refuses before the long work
        plans = [each for at in range(len(self.source.groups)) for each in self.group(at).planes]
        rows, columns = zip(*map(_overlap, plans), strict=True)
        return lay_out((max(rows), max(columns)))

    @lazy
    def tiles_at_once(self) -> int:
        assert self.room is not None
        together = len(self.source.groups[0])
        fitting = tiles_that_fit(self.room, self.tiles, self._psf_shape, self.settings, together)
        return min(fitting, self.threads or available_cores())

    def group(self, index: int) -> GroupPlan:
        if index not in self._groups:
            began, members = self.control.clock(), self.source.groups[index]
            planes, reason = self._alike(members), None
            if self.tiled:
                with use_threads(self.threads):
                    planes, reason = self._for_tiles(members, planes)
            self._groups[index] = GroupPlan(tuple(planes), self.control.clock() - began, reason)
        return self._groups[index]

    def with_look(self, wanted: Settings, control: Control) -> "Plan":
        """The same surveys and tiles, with the `wanted` target, denoise and uncertainty."""

        def changed(plane: PlanePlan) -> PlanePlan:
            target = (plane.settings if wanted.target_fwhm == "auto" else wanted).target_fwhm
            changes = {name: getattr(wanted, name) for name in ("denoise", "uncertainty", "draws")}
            return replace(plane, settings=replace(plane.settings, target_fwhm=target, **changes))

        plan = copy.copy(self)
        plan.control, plan.settings = control, wanted
        plan._groups = {
            index: replace(group, planes=tuple(map(changed, group.planes)))
            for index, group in self._groups.items()
        }
        return plan

    def _alike(self, members: Sequence[int]) -> list[PlanePlan]:
        """Colour channels get one subject and one target, or they would show fringes."""
        planes = [self.plane(each) for each in members]
        is_sky = 2 * sum(each.survey.character.sky for each in planes) > len(planes)
        planes = [
            plan if plan.survey.character.sky == is_sky else self.plane(index, is_sky)
            for index, plan in zip(members, planes, strict=True)
        ]
        if self.settings.target_fwhm != "auto":
            return planes
        widths = [fwhm(each.psf.central) for each in planes]
        target = automatic_target(statistics.median(widths)) if is_sky else 0.0
        return [
            replace(each, settings=replace(each.settings, target_fwhm=target)) for each in planes
        ]

    def plane(self, index: int, is_sky: bool | None = None) -> PlanePlan:
        """A plane's survey, which reads only rectangles."""
        self.control.checkpoint()
        surveyed, settings, psf = whole(self.source.shape), self.settings, self._psfs[index]
        if is_sky is not None:
            settings = replace(settings, subject="sky" if is_sky else "surface")
        if self._region is not None:
            surveyed = widened(self._region, _SURROUNDINGS, self.source.shape)
        image = LazyImage(partial(self.source.read, index), surveyed)
        middle = image.plane(sample_region(image.shape))
        with use_threads(self.threads):
            settings, hints = with_hints(self._camera, middle, psf, settings)
            stretch, said = stretch_of(middle, settings)
            if stretch is not None:
                image, settings = in_linear_light(image, settings, stretch)
            surveying = partial(survey_in_parts, image, psf, checkpoint=self.control.checkpoint)
            guessed, as_sky = settings.subject == "auto", replace(settings, subject="sky")
            survey = surveying(as_sky if guessed and self._psf_from_stars else settings)
            # A bright galaxy's detail can outweigh that of the stars, which would then ring.
            if guessed and not survey.character.sky and has_stars_like(psf, survey, image):
                survey = surveying(as_sky)
        survey = replace(survey, remarks=(*said, *hints, *survey.remarks), stretch=stretch)
        if self._psf_error and not survey.character.sky:
            survey = allowing_for_misplaced_edges(survey, image, self._psf_error)
        if middle.sigma_map is not None:
            parts = ((each.image, each.sigma_map) for each in map(image.plane, survey.bands))
            survey = replace(survey, weighting=weighting_of(parts, survey))
        if self._region is not None:
            settings = with_free_edges(settings)
        plan = PlanePlan(psf, settings, survey, surveyed)
        if not self._psf_from_stars:
            plan = against_the_stars(plan, image)
        if not find(settings.method).calibrated:
            return plan
        with use_threads(self.threads):
            return calibrated(plan, image, self._psf_from_stars, self.control)

    def _for_tiles(
        self, members: Sequence[int], planes: list[PlanePlan]
    ) -> tuple[list[PlanePlan], StopReason]:
        """Fix the count, and any weight that a method would choose, on one window."""
        method, parameters = find(self.settings.method), parameters_of(self.settings)
        count, reason = self.settings.iterations or method.iterations, StopReason.ITERATIONS
        open_parameters = [name for name, value in vars(parameters).items() if value is None]
        chosen: list[dict[str, float]] = [{} for _ in planes]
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
                plan = replace(plan, settings=replace(plan.settings, uncertainty=False))
                observations.append(plan.observe_tile(plane, window))
            results = Restoration(observations, self.control, final=True).run().planes
            self.control.checkpoint()
            count, reason = max(results[0].iterations, 1), results[0].stop_reason
            chosen = [
                {name: each.estimates["parameters"].get(name) for name in open_parameters}
                for each in results
            ]
        said: tuple[Note, ...] = (
            ()
            if method.reach(parameters, planes[0].survey.character, count).local
            else (_UNEVEN_TILES,)
        )
        fixed = [
            replace(
                plan,
                settings=replace(
                    plan.settings.with_count(count), parameters={**plan.settings.parameters, **own}
                ),
                survey=replace(plan.survey, remarks=(*plan.survey.remarks, *said)),
            )
            for plan, own in zip(planes, chosen, strict=True)
        ]
        return fixed, reason


def automatic_target(psf_fwhm: float) -> float:
    """Half the PSF's width, as far as stars stay round; undersampled ones only narrow a little."""
    return round(min(max(psf_fwhm / 2, _ROUND_STAR), _LEAST_NARROWING * psf_fwhm), 2)


def _overlap(plan: PlanePlan) -> Shape:
    settings = plan.settings
    reach = find(settings.method).reach(
        parameters_of(settings), plan.survey.character, settings.iterations or 1
    )
    rows, columns = overlap_for(plan.psf, reach.plain_steps)
    further = reach.psf_widths * fwhm(plan.psf.central)
    further += _TARGET_SMOOTHS_OVER * float(settings.target_fwhm)
    return rows + round(further), columns + round(further)

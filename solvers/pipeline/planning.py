"""Planning the planes of a group, once and in order: noise and mask, subject, sky, and method."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from solvers.arrays import Region, sample_region
from solvers.blur.operator import Meter
from solvers.blur.psf import Psf
from solvers.measure.shapes import fwhm
from solvers.methods.contract import Preparation
from solvers.notes import Notes
from solvers.pipeline.tile import PlanePlan
from solvers.problem.problem import Problem
from solvers.psf.resolved import ResolvedPsf
from solvers.registry import find, parameters_of, with_free_edges
from solvers.run.setup import build_problem
from solvers.run.stops.choice import sample_window
from solvers.settings import Settings
from solvers.stars.stretch import Stretch
from solvers.survey.hints import bayer_notes, with_header_saturation
from solvers.survey.psf_checks import (
    allowing_for_edge_error,
    has_a_limb,
    has_stars_like,
    width_warning,
)
from solvers.survey.source import Camera, LazyImage, Plane
from solvers.survey.stretched import in_linear_light, stretch_of
from solvers.survey.survey import Survey
from solvers.survey.surveyor import Surveyor
from solvers.survey.weights import weighting_of

_ROUND_STAR = 2.0  # the least FWHM, in the result's pixels
_LEAST_NARROWING = 0.85
_MORE_THAN_MOONS = 8  # stars


class _Measured(NamedTuple):
    """A plane whose subject has not been decided yet."""

    image: LazyImage  # in linear light
    psf: Psf
    surveyor: Surveyor
    stretch: Stretch | None
    notes: Notes
    has_sigma_map: bool


class Planner(NamedTuple):
    psf: ResolvedPsf
    settings: Settings
    camera: Camera
    checkpoint: Callable[[], None]

    def plan(self, images: Sequence[LazyImage], indices: Sequence[int]) -> list[PlanePlan]:
        """Colour channels get one subject and one target, or they would show fringes."""
        self.checkpoint()
        middles = [each.plane(sample_region(each.shape)) for each in images]
        stretch = stretch_of(middles, self.settings, undoes_stretch(self.settings, self.psf))
        psfs = map(self.psf.for_plane, indices)
        measured = list(map(partial(self._measured, *stretch), images, middles, psfs))
        del middles
        is_sky = self._is_a_sky(measured)
        planes = self._together(
            [self._prepared(each, self._survey(each, is_sky)) for each in measured]
        )
        if self.settings.target_fwhm != "auto":
            return planes
        widths = [fwhm(each.psf.central) for each in planes]
        width = statistics.median(widths)
        target = automatic_target(width, self.settings.upsample) if is_sky else 0.0
        return [replace(p, settings=replace(p.settings, target_fwhm=target)) for p in planes]

    def _measured(
        self, stretch: Stretch | None, of_stretch: Notes, image: LazyImage, middle: Plane, psf: Psf
    ) -> _Measured:
        self.checkpoint()
        camera = self.camera
        settings, of_header = with_header_saturation(camera, middle.unmasked, self.settings)
        if stretch is not None:
            image, settings = in_linear_light(image, settings, stretch)
        has_sigma_map = middle.sigma_map is not None
        if has_sigma_map or stretch is not None:  # the header's gain cannot describe these values
            camera = replace(camera, gain=None)
        notes = (*of_stretch, *of_header, *bayer_notes(camera, middle.unmasked))
        surveyor = Surveyor(image, psf, settings, camera, checkpoint=self.checkpoint)
        return _Measured(image, psf, surveyor, stretch, notes, has_sigma_map)

    def _is_a_sky(self, channels: list[_Measured]) -> bool:
        """The channel with the clearest detail decides, since the others may be empty."""
        if self.settings.subject != "auto":
            return self.settings.subject == "sky"
        if self.psf.from_a_limb or len(self.psf.used) >= _MORE_THAN_MOONS:
            return not self.psf.from_a_limb
        plane = max(channels, key=lambda each: each.surveyor.clearness())
        frame = plane.psf, plane.surveyor.rejection, plane.surveyor.pixels
        # A bright galaxy's detail can outweigh that of the stars, which would then ring.
        starry = self.psf.from_stars or plane.surveyor.shows_a_sky() or has_stars_like(*frame)
        # A planetary nebula may have a limb too.
        return starry and (not has_a_limb(*frame) or has_stars_like(*frame, _MORE_THAN_MOONS))

    def _survey(self, plane: _Measured, is_sky: bool) -> Survey:
        survey, pixels = plane.surveyor.survey(is_sky), plane.surveyor.pixels
        doubts = () if self.psf.from_stars else width_warning(plane.psf, survey, pixels)
        remarks = (*doubts, *plane.notes, *survey.remarks)
        survey = replace(survey, remarks=remarks, stretch=plane.stretch)
        if self.psf.edge_error and not is_sky:
            survey = allowing_for_edge_error(survey, pixels, self.psf.edge_error)
        if plane.has_sigma_map:
            parts = (
                (each.unmasked, each.sigma_map) for each in map(plane.image.plane, survey.bands)
            )
            survey = replace(survey, weighting=weighting_of(parts, survey))
        return survey

    def _prepared(self, plane: _Measured, survey: Survey) -> Preparation:
        image, settings = plane.image, plane.surveyor.settings
        sample = partial(self._sample_problem, image, settings)
        given = Preparation(image, plane.psf, survey, settings, self.checkpoint, sample)
        psf, survey = find(settings.method).prepare(given, parameters_of(settings))
        return given._replace(psf=psf, survey=survey)

    def _together(self, planes: list[Preparation]) -> list[PlanePlan]:
        surveys, prepare = (
            [each.survey for each in planes],
            find(self.settings.method).prepare_together,
        )
        # Cross-validation compares a plane with a noisier run of it alone.
        if prepare is not None and len(planes) > 1 and self.settings.stop != "gcv":
            surveys = prepare(planes, parameters_of(self.settings))
        return [
            PlanePlan(each.psf, each.settings, survey, each.image.region)
            for each, survey in zip(planes, surveys, strict=True)
        ]

    def _sample_problem(
        self, image: LazyImage, settings: Settings, psf: Psf, survey: Survey
    ) -> Problem:
        psf = psf.at_the_centre()
        window: Region | None = sample_window(survey, psf)
        settings = replace(settings if window is None else with_free_edges(settings), upsample=1)
        # The image is in linear light already.
        plan = PlanePlan(psf, settings, replace(survey, stretch=None), survey.window)
        window = window or survey.window
        return build_problem(plan.observe(image.plane(window), window), Meter(self.checkpoint))


def undoes_stretch(settings: Settings, psf: ResolvedPsf) -> bool:
    """By default. A paper's method with a given PSF takes the data as they are."""
    return psf.of_the_frame or not find(settings.method).paper


def automatic_target(psf_fwhm: float, upsample: int = 1) -> float:
    """Half the PSF's width, as far as stars stay round; undersampled ones only narrow a little."""
    return round(min(max(psf_fwhm / 2, _ROUND_STAR / upsample), _LEAST_NARROWING * psf_fwhm), 2)

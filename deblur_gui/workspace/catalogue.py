"""The stars of an image file, or of a frame in memory, by one and the same fit."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from astropy.table import Table

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.beams import beams_in
from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.catalogue_table import table_of
from deblur_gui.workspace.planes import Planes, camera_of
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import RESTORED_BY, ShowProgress
from deblur_gui.workspace.tiles.large_frame import ImageFile, LargeFrame
from deblur_gui.workspace.tiles.psf import psf_of
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.notes import Notes, warning
from solvers.parameters import Parameter
from solvers.pipeline.catalogue import catalogue_of
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import PlanePlan
from solvers.psf.resolved import AUTO, STARS, ResolvedPsf
from solvers.psf.stars.verdict import NoStars
from solvers.run.control import Control
from solvers.settings import DETECTIONS, Settings
from solvers.stars.catalogue.table import Catalogue

_RESTORED = warning(
    "This frame was restored, so its noise is no longer that of an observation, and faint stars "
    "and errors cannot be trusted. Fit the original frame, which separates stars at least as well."
)
_OF_THE_FRAME = (
    *("background", "noise", "gain", "read_noise", "sigma", "saturation", "reject_hot_pixels"),
    *DETECTIONS,
)


@dataclass(frozen=True, eq=False)
class StarFit:
    """A higher threshold or another zero point needs no new fit."""

    stars: Catalogue
    frame: Frame  # for its header
    name: str
    notes: Notes
    plans: tuple[PlanePlan, ...]  # one for each channel

    @property
    def psf_fwhm(self) -> float:
        return fwhm(self.plans[len(self.plans) // 2].psf.central)

    def above(self, threshold: float) -> Catalogue:
        return self.stars.only(self.stars.flux >= threshold * self.stars.flux_error)

    def table(self, threshold: float, zero_point: float | None) -> tuple[Table, Notes]:
        found, cards = self.above(threshold), {"THRESH": threshold}
        notes = self.notes
        if self.plans:
            cards["PSFFWHM"] = round(self.psf_fwhm, 3)
            notes += (warning("No star stands above the threshold."),) * (not len(found.flags))
        return table_of(found, self.frame, self.name, notes, cards, zero_point)


def for_fitting(recipe: Recipe) -> Recipe:
    """What describes the frame, without the choices that only a restoration has."""
    kept = {name: getattr(recipe.settings, name) for name in _OF_THE_FRAME}
    return replace(recipe, settings=Settings(subject="sky", **kept), colour="channels", prior=None)


def checked_limits(
    threshold: float, zero_point: float | None, spelt: Callable[[str], str]
) -> tuple[float, float | None]:
    return (
        Parameter(spelt("threshold"), float, None, "", low=0).convert(threshold),
        Parameter(spelt("zero_point"), float, None, "", optional=True).convert(zero_point),
    )


def stars_of_file(
    path: Path,
    recipe: Recipe,
    threshold: float,
    zero_point: float | None,
    resources: Resources,
    control: Control,
    progress: ShowProgress,
) -> tuple[Table, Notes]:
    recipe = for_fitting(recipe)
    with ExitStack() as files:
        frame = LargeFrame(ImageFile(path, files, recipe), recipe, None, files)
        if len(frame.groups) > 1:
            raise InputError(f"{path.name} has {len(frame.groups)} planes: choose one by --plane.")
        like, notes = frame.like(), frame.file.verify()
        if recipe.psf.source in ("", AUTO) and beams_in(like) is None:
            # Without stars a PSF could be estimated blind, but there would be nothing to list.
            frame.recipe = replace(recipe, psf=replace(recipe.psf, source=STARS))
        try:
            psf = psf_of(frame, max(resources.room_for_arrays(), 0))
        except NoStars as refusal:
            notes += (warning(f"The table is empty, since no PSF was found: {refusal.reason}."),)
            fit = StarFit(Catalogue.empty(len(frame.parts)), like, path.name, notes, ())
        else:
            psf = psf.of_planes(part[len(part) // 2] for part in frame.parts)
            camera, threads = camera_of(like), resources.threads
            plan = Plan(
                frame, psf, recipe.settings, camera=camera, control=control, threads=threads
            )
            fit = _fit(plan, like, path.name, (*notes, *psf.notes), progress)
    return fit.table(threshold, zero_point)


def stars_of_frame(
    frame: Frame,
    recipe: Recipe,
    psf: ResolvedPsf,
    threads: int | None,
    control: Control,
    progress: ShowProgress,
) -> StarFit:
    """Of a stack, the recipe must choose one plane."""
    recipe = for_fitting(recipe)
    planes, camera = Planes(frame, recipe), camera_of(frame)
    psf = psf.of_planes(planes.indices)
    plan = Plan(planes, psf, recipe.settings, camera=camera, control=control, threads=threads)
    name = frame.name if frame.source is None else frame.source.name
    return _fit(plan, planes.frame, name, (*frame.notes, *psf.notes), progress)


def _fit(plan: Plan, frame: Frame, name: str, notes: Notes, progress: ShowProgress) -> StarFit:
    found = catalogue_of(plan, 0.0, lambda done, of: progress("Fitting stars", done, of, ""))
    plans = plan.group(0).planes
    notes += tuple(dict.fromkeys(note for each in plans for note in each.survey.notes))
    history = "" if frame.header is None else str(frame.header.get("HISTORY", ""))
    if f"{RESTORED_BY} deblur-gui" in history:
        notes += (_RESTORED,)
    return StarFit(found, frame, name, notes, plans)

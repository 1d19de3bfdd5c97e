"""The one path from a frame and a recipe to a result, for the window, the command and batches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.planes import Plane, Planes, Region, clipped
from deblur_gui.workspace.psfs import ResolvedPsf, psf_within, resolve_psf
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import Outcome, make_report
from solvers.arrays import Array
from solvers.errors import Cancelled
from solvers.run.control import Control
from solvers.run.inputs import fitted_to
from solvers.run.result import History, Result, Snapshot, StopReason

# The solvers are imported where they are needed, since they take a second to load.
if TYPE_CHECKING:
    from solvers.psf.kernel import Psf
    from solvers.run.progress import Progress
    from solvers.run.restoration import Restoration
    from solvers.run.survey import Survey

_SURROUNDINGS = 384  # pixels on each side of a region


@dataclass(frozen=True)
class JobProgress:
    """Valid only during the callback that receives it."""

    plane: int  # counts the planes that are restored, from 0
    planes: int
    iteration: int
    limit: int
    history: History
    snapshot: Callable[[], Snapshot]  # of all planes, shaped like the frame's pixels


# A true return value cancels the job.
Callback = Callable[[JobProgress], Any]


class Job:
    """Cheap to make: files are read and work is done in `run`.

    A `region` restores only that rectangle, for a preview. Without `extendable`, the solver's
    arrays are let go after each plane; without `residuals` as well, the peak is lower still.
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
        extendable: bool = True,
        residuals: bool = True,
    ) -> None:
        self.frame, self.recipe, self.psf = frame, recipe, psf
        self._truth, self._threads = truth, threads
        self._region = region and clipped(region, frame.shape)
        self._control = control or Control()
        self._extendable, self._residuals = extendable, residuals
        self._planes: Planes | None = None
        self._restorations: dict[int, Restoration] = {}
        self._results: dict[int, Result] = {}
        self._hints: dict[int, tuple[str, ...]] = {}

    def run(self, callback: Callback | None = None) -> Outcome:
        """A cancel gives what there is so far, or raises `Cancelled` if there is nothing."""
        self._restorations, self._results = {}, {}
        return self._advance(0, callback)

    def extend(
        self, more: int, callback: Callback | None = None, control: Control | None = None
    ) -> Outcome:
        """Take more iterations on each plane. Planes that a cancel left out are run afresh."""
        self._control = control or (Control() if self._control.cancelled else self._control)
        return self._advance(more, callback)

    def _advance(self, more: int, callback: Callback | None) -> Outcome:
        if self._planes is None:
            self._planes = Planes(self.frame, self.recipe, self._truth, self._region)
        planes = self._planes
        psf = self.psf = self.psf or resolve_psf(self.frame, self.recipe)
        cancelled = False
        for position in range(len(planes)):
            try:
                result = self._restore(planes, psf, position, more, callback)
            except Cancelled:
                if not self._results:
                    raise
                cancelled = True
                break
            self._results[position] = result
            if cancelled := result.stop_reason is StopReason.CANCELLED:
                break
        return self._outcome(planes, psf, cancelled)

    def _restore(
        self, planes: Planes, psf: ResolvedPsf, position: int, more: int, callback: Callback | None
    ) -> Result:
        relay = None if callback is None else self._relay(planes, position, callback)
        if position in self._restorations:
            return self._restorations[position].extend(more, relay, self._control)
        self._control.checkpoint()
        restoration = self._prepare(planes, psf, position)
        result = restoration.run(relay)
        if self._extendable:
            self._restorations[position] = restoration
        return result

    def _prepare(self, planes: Planes, resolved: ResolvedPsf, position: int) -> Restoration:
        from deblur_gui.workspace.hints import with_hints
        from deblur_gui.workspace.tile import with_free_edges
        from solvers.run.restoration import Restoration
        from solvers.run.survey import survey_frame

        plane = planes[position]
        psf = fitted_to(resolved.for_plane(plane.index), self.frame.shape)
        settings, survey = self.recipe.settings, None
        if self._region is None:
            settings, self._hints[position] = with_hints(self.frame, plane, psf, settings)
        else:
            survey = _survey_of_region(self.frame, self.recipe, psf, position, self._region)
            psf = psf_within(psf, self._region, self.frame.shape)
            settings, self._hints[position] = with_free_edges(settings), ()
        truth = plane.truth
        if truth is not None and self._truth is None and settings.subtract_background:
            # A truth that came with the frame includes the sky.
            survey = survey or survey_frame(plane.image, psf, settings, mask=plane.mask)
            truth = (truth - survey.sky).astype(truth.dtype)
        return Restoration(
            plane.image,
            psf,
            settings,
            mask=plane.mask,
            sigma_map=plane.sigma_map,
            truth=truth,
            prior=plane.prior,
            control=self._control,
            threads=self._threads,
            survey=survey,
            final=not (self._extendable or self._residuals),
        )

    def _relay(
        self, planes: Planes, position: int, callback: Callback
    ) -> Callable[[Progress], Any]:
        def relay(progress: Progress) -> Any:
            def snapshot() -> Snapshot:
                newest = progress.snapshot()
                shown: dict[int, Any] = {**self._results, position: newest}
                return Snapshot(
                    newest.iteration,
                    planes.assemble([each.image for each in shown.values()]),
                    planes.assemble_residuals([each.residual for each in shown.values()]),
                )

            count = (progress.iteration, progress.limit)
            return callback(JobProgress(position, len(planes), *count, progress.history, snapshot))

        return relay

    def _outcome(self, planes: Planes, psf: ResolvedPsf, cancelled: bool) -> Outcome:
        results = tuple(self._results.values())
        pixels = planes.assemble([result.image for result in results])
        said = [(*self._hints[at], *result.notes) for at, result in self._results.items()]
        notes = (*self.frame.notes, *psf.notes, *planes.notes, *merge_notes(planes.frame, said))
        if len(results) < len(planes):
            notes = (*notes, f"Only {len(results)} of the {len(planes)} planes were restored.")
        notes = tuple(dict.fromkeys(notes))
        source = planes.frame
        if self._truth is None and self.recipe.settings.subtract_background:
            source = replace(source, truth=None)  # each plane's own error allows for the sky
        report = make_report(source, pixels, self.recipe, psf, results, notes)
        if cancelled:
            report["stop_reason"] = str(StopReason.CANCELLED)
        return Outcome(restored_frame(planes.frame, pixels), results, notes, report)


def survey(frame: Frame, recipe: Recipe, psf: ResolvedPsf, position: int = 0) -> Survey:
    """The sky, noise and excluded pixels that a job would use for one of its planes."""
    plane = Planes(frame, recipe)[position]
    found, hints = _survey(frame, plane, fitted_to(psf.for_plane(plane.index), frame.shape), recipe)
    return replace(found, notes=(*hints, *found.notes))


def _survey(frame: Frame, plane: Plane, psf: Psf, recipe: Recipe) -> tuple[Survey, tuple[str, ...]]:
    from deblur_gui.workspace.hints import with_hints
    from solvers.run.survey import survey_frame

    settings, hints = with_hints(frame, plane, psf, recipe.settings)
    return survey_frame(plane.image, psf, settings, mask=plane.mask), hints


def _survey_of_region(
    frame: Frame, recipe: Recipe, psf: Psf, position: int, region: Region
) -> Survey:
    """A region may hold no sky at all, so it is judged with its surroundings."""
    around, inside = [], []
    for part in region:
        first = max(part.start - _SURROUNDINGS, 0)
        around.append(slice(first, part.stop + _SURROUNDINGS))
        inside.append(slice(part.start - first, part.stop - first))
    plane = Planes(frame, recipe, region=(around[0], around[1]))[position]
    rows, columns = inside
    mask = None if plane.mask is None else plane.mask[rows, columns]
    found, _ = _survey(frame, plane, psf, recipe)
    return found.for_window(rows, columns, plane.image[rows, columns], mask)


def restored_frame(source: Frame, pixels: Array) -> Frame:
    """The source's errors, flags and truth do not describe the result."""
    return replace(source, pixels=pixels, mask=None, sigma_map=None, truth=None, notes=())


def merge_notes(frame: Frame, said: list[tuple[str, ...]]) -> list[str]:
    """What holds for every plane is said once; the rest names its plane."""
    common = [note for note in said[0] if all(note in notes for notes in said)]
    names = ("Red", "Green", "Blue") if frame.colour else [f"Plane {n}" for n in range(len(said))]
    return common + [
        f"{name}: {note}"
        for name, notes in zip(names, said, strict=False)
        for note in notes
        if note not in common
    ]

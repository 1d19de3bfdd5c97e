"""One restoration as the window knows it: under way, finished, or read from a project."""

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from enum import StrEnum

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.judging import OWN_STOPS
from deblur_gui.workspace.pipeline import Job, JobProgress, restored_frame
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import Outcome, Report, notes_in, this_program
from deblur_gui.workspace.session.errors import Errors
from deblur_gui.workspace.session.snapshots import SnapshotStore
from deblur_gui.workspace.session.strength import Basis, Strength, with_settings
from solvers.arrays import Region
from solvers.errors import InputError
from solvers.notes import Notes
from solvers.psf.resolved import ResolvedPsf
from solvers.registry import find, quickly_drawn
from solvers.run.control import Control
from solvers.run.history import History
from solvers.run.result import Snapshot, StopReason

# Snapshots may take this share of a solver's time, after a head start. Drawing and judging them
# costs as much again.
_DISPLAY_SHARE = 0.015
_SHARE_FOR_FEW_STEPS = 0.15  # a picture by `auto` costs as much as five of its forty steps
_HEAD_START_SECONDS = 0.05
# Up to this size they cost little, and one stall of the machine must not leave the slider empty.
_UNRATIONED_PIXELS = 512 * 512
_LIVE_SECONDS = 0.2
_WAIT_SECONDS = 0.05
# A solver's arrays are some 16 times the frame, so beyond this size going on means starting again.
_RESUMABLE_PIXELS = 2048 * 2048


class State(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    PAUSED = "paused"
    STOPPING = "stopping"
    ENDED = "ended"


@dataclass(frozen=True)
class Summary:
    """The figures of a report that the window shows."""

    iterations: tuple[int, ...]  # of each restored plane
    seconds: float
    stop_reason: StopReason
    flux_ratio: float | None
    notes: Notes

    @classmethod
    def of(cls, report: Report) -> "Summary":
        flux_in, flux_out = report["flux_in"], report["flux_out"]
        return cls(
            tuple(int(plane["iterations"]) for plane in report.get("planes", [report])),
            float(report["seconds"]),
            StopReason(report["stop_reason"]),
            float(flux_out / flux_in) if flux_in and flux_out is not None else None,
            notes_in(report),
        )


class Run:
    """The solver's thread only ever replaces whole attributes, so the window reads them freely."""

    def __init__(self, recipe: Recipe, psf: ResolvedPsf | None, region: Region | None = None):
        self.recipe, self.psf, self.region = recipe, psf, region
        self.state = State.WAITING
        self.latest: Snapshot | None = None  # its arrays are (planes, rows, columns)
        self.histories: tuple[History, ...] = ()  # one for each plane of a stack that has begun
        self.report: Report | None = None
        self.summary: Summary | None = None
        self.error: str | None = None
        self.was_stopped = False
        self.snapshots = SnapshotStore()
        self.fraction = 0.0  # of the iteration limit
        self.tiles: tuple[int, int] | None = None  # the one under way, from 1, and their number
        self.basis: Basis | None = None
        self.errors: Errors | None = None
        self.draw: tuple[int, int] | None = None  # of the uncertainty, from 1, and their number
        # Until a change of strength is drawn: the finished run whose results stand in for it.
        self.previous: Run | None = None
        self.earlier_stop: int | None = None  # where its rule ended it, before it was continued
        # A PSF that is being made for the same recipe, which saves making it twice.
        self.psf_to_come: Future[ResolvedPsf] | None = None
        self._job: Job | None = None
        self._more = 0
        self._hold_until = -1  # a replay keeps its picture until it has caught up with it
        self._first_step = math.inf
        self._elapsed = self._display_seconds = 0.0
        self._began = self._last_shown = -math.inf

    @property
    def active(self) -> bool:
        return self.state is not State.ENDED

    @property
    def upsample(self) -> int:
        """Its pictures' pixels along each side of one of the frame's. Residuals have just one."""
        return self.recipe.settings.upsample

    @property
    def iterations(self) -> int:
        if self.summary is not None:
            return max(self.summary.iterations)
        return max(len(self.histories[-1]["iteration"]) - 1, 0) if self.histories else 0

    @property
    def seconds(self) -> float:
        return self._elapsed if self.summary is None else self.summary.seconds

    @property
    def status(self) -> str:
        if self.active:
            return str(self.state)
        if self.summary is not None:
            return self.summary.stop_reason.explanation
        return "interrupted" if self.error is None else self.error

    @property
    def strength(self) -> Strength:
        """Of a run that has a report."""
        assert self.report is not None
        settings = self.recipe.settings
        target = (
            self.report["target_fwhm"] if settings.target_fwhm == "auto" else settings.target_fwhm
        )
        return Strength.of(settings)._replace(target_fwhm=float(target))

    @property
    def has_result(self) -> bool:
        return self.report is not None and self.error is None

    @property
    def is_of_another_release(self) -> bool:
        """So that this one would not give the same pixels."""
        report = self.report if self.previous is None else None
        return report is not None and report.get("program") != this_program()

    def position(self, plane: int) -> int:
        """Which of the histories belongs to a plane of the frame."""
        return min(plane, max(len(self.histories) - 1, 0)) if self.recipe.plane is None else 0

    def execute(
        self, frame: Frame, control: Control, threads: int, memory: int | None = None
    ) -> None:
        """Blocks, so it is for a worker thread. Beyond `memory` bytes it works in tiles."""
        self._await_psf(control)
        self._began = control.clock()
        job, self._job = self._job, None
        pixels = frame.pixels.size * self.upsample**2
        resumable = (frame.planes == 1 or frame.colour) and pixels <= _RESUMABLE_PIXELS
        rationed = pixels > _UNRATIONED_PIXELS

        def observe(progress: JobProgress) -> None:
            self._observe(progress, control.clock(), rationed)

        if self.previous is not None and self.basis is not None and self.basis.job is not None:
            outcome = self.basis.job.redraw(self.recipe, control, self._count_draws)
            self.basis = replace(self.basis, picture=outcome.frame.pixels, strength=self.strength)
            self._take(replace(outcome, report=outcome.report | {"seconds": self.seconds}))
            return
        if job is not None:
            job.recipe = self.recipe
            outcome = job.extend(self._more, observe, control)
        else:
            job = Job(
                frame,
                self.recipe,
                psf=self.psf,
                control=control,
                threads=threads,
                region=self.region,
                memory=memory,
                extendable=resumable,
                adjustable=self.region is None,
            )
            outcome = job.run(self._count_draws if self.previous else observe)
        if self.previous is not None:
            control.checkpoint()  # half a replay is not the result that was asked for
        strength = Strength.of(self.recipe.settings)._replace(
            target_fwhm=outcome.report["target_fwhm"]
        )
        self.psf, self.basis = job.psf, Basis.of(job, outcome.frame.pixels, strength)
        self._take(outcome)
        self._job = job if job.can_extend and self.region is None else None

    def _await_psf(self, control: Control) -> None:
        coming, self.psf_to_come = self.psf_to_come, None
        while coming is not None and not coming.done():
            control.checkpoint()
            wait([coming], _WAIT_SECONDS)
        if coming is not None and not coming.cancelled():
            self.psf = coming.result()

    def _take(self, outcome: Outcome) -> None:
        assert outcome.residual is not None
        summary = Summary.of(outcome.report)
        self.latest = Snapshot(max(summary.iterations), outcome.frame.pixels, outcome.residual)
        self.histories = tuple(group.history for group in outcome.groups)
        if (sigma := outcome.frame.uncertainty) is not None:
            stars = tuple(each for group in outcome.groups for each in group.star_errors)
            width = self.upsample * outcome.report["psf_width"]
            self.errors = Errors.of(outcome.frame.pixels, sigma, width, stars)
        self.report, self.summary, self.previous = outcome.report, summary, None

    def _count_draws(self, progress: JobProgress) -> None:
        self.fraction = progress.fraction
        self.draw = (progress.draw, progress.draws) if progress.draw else None

    def _observe(self, progress: JobProgress, clock: float, rationed: bool) -> None:
        plane, iteration = progress.group, progress.iteration
        self.histories = (*self.histories[:plane], progress.history)
        self._count_draws(progress)
        now = time.perf_counter()
        self._elapsed = clock - self._began
        self._first_step = min(self._first_step, clock)
        if progress.tiles > 1:
            self.tiles = (progress.tile + 1, progress.tiles)
        if progress.snapshot is None:
            return
        share = _SHARE_FOR_FEW_STEPS if find(self.recipe.settings.method).render else _DISPLAY_SHARE
        allowance = _HEAD_START_SECONDS + share * (clock - self._first_step)
        keep = self.tiles is None and self.snapshots.wants(plane, iteration)
        if (rationed and self._display_seconds > allowance) or iteration == 0:
            return
        if keep or now - self._last_shown > _LIVE_SECONDS:
            snapshot = replace(progress.snapshot(), strength=Strength.of(self.recipe.settings))
            if keep:
                self.snapshots.add(plane, snapshot)
            if iteration > self._hold_until:
                self.latest = snapshot
            self._last_shown = time.perf_counter()
            self._display_seconds += self._last_shown - now

    def continued(self, more: int) -> "Run":
        """A new run that goes `more` iterations beyond this one's result."""
        successor = self._replay(self.iterations + more, self.latest)
        successor.snapshots = self.snapshots.copy()
        by_its_rule = self.summary is not None and self.summary.stop_reason in OWN_STOPS
        successor.earlier_stop = self.iterations if by_its_rule else self.earlier_stop
        successor._job, successor._more, self._job = self._job, more, None
        return successor

    def rewound(self, snapshot: Snapshot) -> "Run":
        """A new run that ends at an earlier iterate. Replaying gives it a true report."""
        return self._replay(snapshot.iteration, snapshot)

    def restarted(self) -> "Run":
        return Run(self.recipe, self.psf)

    def cut_short(self, iterations: int) -> "Run":
        return self._replay(iterations, None)

    def with_automatic_stop(self) -> "Run":
        """Half way at the latest, since the rule may not stop it any earlier than it ended."""
        settings = replace(self.recipe.settings, stop="auto", iterations=self.iterations // 2)
        return Run(replace(self.recipe, settings=settings), self.psf)

    def as_shown(self, snapshot: Snapshot) -> "Run":
        """A new run that gives the very pixels of an earlier iterate."""
        run = self.rewound(snapshot)
        run.recipe = replace(
            run.recipe, settings=replace(quickly_drawn(run.recipe.settings), uncertainty=False)
        )
        if snapshot.strength is not None:
            run.recipe = with_settings(run.recipe, **Strength(*snapshot.strength)._asdict())
        return run

    def adjusted(self, strength: Strength) -> "Run":
        """A new run that draws this one's solution at another strength."""
        assert self.latest is not None and self.summary is not None and self.report is not None
        changes = strength.changes_from(self.strength)
        # Errors belong to one strength, and take too long to follow a slider.
        recipe = with_settings(self.exact_recipe(), **changes, uncertainty=False)
        stop_follows_target = recipe.settings.stop == "best" or (
            recipe.settings.stop == "auto" and self.report.get("planned_iterations")
        )
        if "target_fwhm" in changes and stop_follows_target and self._stopped_as_one():
            recipe = with_iterations(recipe, max(self.iterations, 1))
        return self._drawn_again(recipe)

    def with_uncertainty(self) -> "Run":
        """A new run with the same pixels."""
        return self._drawn_again(with_settings(self.exact_recipe(), uncertainty=True))

    @property
    def is_drafted(self) -> bool:
        return self.previous is not None and not self.recipe.settings.uncertainty

    def _drawn_again(self, recipe: Recipe) -> "Run":
        assert self.latest is not None
        run = Run(recipe, self.psf)
        self.basis = self.basis or Basis(self.latest.image, self.strength)
        run.previous, run.basis, run.snapshots = self.previous or self, self.basis, self.snapshots
        run.latest, run.histories = self.latest, self.histories
        run.report, run.summary = self.report, self.summary
        return run

    def _replay(self, iterations: int, shown: Snapshot | None) -> "Run":
        successor = Run(with_iterations(self.recipe, iterations), self.psf)
        if shown is not None:
            successor.latest, successor._hold_until = shown, shown.iteration
        return successor

    def let_go(self) -> None:
        """Free the solver's arrays. Going on is still possible, by starting again."""
        if not self.active:
            self._job = None

    def exact_recipe(self) -> Recipe:
        """The recipe that gives this run's pixels, even if it was stopped by hand."""
        if self.summary is None or self.summary.stop_reason is not StopReason.CANCELLED:
            return self.recipe
        if not self._stopped_as_one():
            raise InputError(
                "This run was stopped before all its planes were restored, and no command can "
                "repeat that: continue it first."
            )
        return with_iterations(self.recipe, max(self.iterations, 1))

    def _stopped_as_one(self) -> bool:
        assert self.summary is not None and self.latest is not None
        counts = self.summary.iterations
        whole = len(counts) == len(self.latest.image) or self.recipe.colour == "luminance"
        return whole and len(set(counts)) == 1

    def outcome(self, frame: Frame) -> Outcome:
        assert self.latest is not None and self.report is not None and self.summary is not None
        source = frame if self.recipe.plane is None else frame.plane(self.recipe.plane)
        sigma = self.errors.sigma if self.errors else None
        return Outcome(restored_frame(source, self.latest.image, sigma, self.upsample), self.report)


def with_iterations(recipe: Recipe, iterations: int) -> Recipe:
    return replace(recipe, settings=recipe.settings.with_count(iterations))


def with_method(recipe: Recipe, method: str) -> Recipe:
    if method == recipe.settings.method:
        return recipe
    return replace(recipe, settings=recipe.settings.with_method(method))

"""What a restoration gives back."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from solvers.arrays import Array
from solvers.methods.contract import Iterate
from solvers.notes import Notes
from solvers.run.history import History

if TYPE_CHECKING:
    from solvers.stars.errors import StarErrors

SUMMED_OVER_PLANES = ("seconds", "blur_applications", "flux_in", "flux_out")


class StopReason(StrEnum):
    ITERATIONS = "iterations"
    TOLERANCE = "tolerance"
    DISCREPANCY = "discrepancy"
    GCV = "gcv"
    BEST = "best"
    AUTO = "auto"
    MISFIT = "misfit"
    SETTLED = "settled"
    CONVERGED = "converged"
    DIVERGED = "diverged"
    CANCELLED = "cancelled"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    StopReason.ITERATIONS: "reached the iteration limit",
    StopReason.TOLERANCE: "the objective stopped changing",
    StopReason.DISCREPANCY: "the fit reached the noise level",
    StopReason.GCV: "cross-validation found the best fit",
    StopReason.BEST: "nearest to the truth",
    StopReason.AUTO: "further steps would gain little",
    StopReason.MISFIT: "the fit stalled above the noise, as it does if the PSF is not quite right",
    StopReason.SETTLED: "the result stopped changing by more than its noise",
    StopReason.CONVERGED: "the method finished",
    StopReason.DIVERGED: "the method diverged",
    StopReason.CANCELLED: "stopped on request",
}


@dataclass(frozen=True)
class Snapshot:
    """Copies of one iterate, safe to hand to another thread."""

    iteration: int
    image: Array
    residual: Array  # (data − model)/σ, with NaN at pixels that are not fitted
    strength: tuple[Any, ...] | None = None  # its target, denoise, detail and layer


@dataclass(frozen=True)
class Result:
    image: Array
    iterations: int  # of the iterate in `image`; `best` and `gcv` run further than this
    stop_reason: StopReason
    history: History
    method: str
    seconds: float  # all the work, estimates included, pauses and callbacks not
    blur_applications: int
    flux_in: float
    flux_out: float
    relative_error: float | None = None
    residual: Array | None = None
    # Every setting that was used, given or estimated, as plain values under the names of Settings.
    estimates: dict[str, Any] = field(default_factory=dict)
    # Sentences for the user: what was chosen and why, and what to look out for.
    notes: Notes = ()
    uncertainty: Array | None = None  # the 1σ noise of `image`, if it was asked for


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the planes of a run ended. It can be drawn again, at another target or denoise."""

    iterates: tuple[Iterate, ...]
    iteration: int
    reason: StopReason
    histories: tuple[History, ...]  # of each plane
    history: History  # of them all
    blur_applications: tuple[int, ...]  # all the work
    seconds: float

    def copy(self) -> "Solution":
        """One that further iterations leave alone."""
        return replace(self, iterates=tuple(map(Iterate.copy, self.iterates)))


@dataclass(frozen=True)
class GroupResult:
    """Of planes that advanced together, and so share their count and the reason for their stop."""

    planes: tuple[Result, ...]
    history: History  # of them all
    star_errors: tuple["StarErrors | None", ...] = ()  # of each plane, with its uncertainty

    def taking(self, seconds: float) -> "GroupResult":
        """With this much more time shared out among the planes."""
        share = seconds / len(self.planes)
        planes = tuple(replace(each, seconds=each.seconds + share) for each in self.planes)
        return replace(self, planes=planes)

"""What a method declares, and what it yields.

A method is a generator function of a `Problem` and its parameters. It yields its start and then
each iterate. It never prints, times or counts, and it returns only when it cannot improve.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from solvers.arrays import Array
from solvers.settings import BOUNDARIES

if TYPE_CHECKING:
    from solvers.noise import Noise
    from solvers.notes import Notes
    from solvers.problem.problem import Fit, Problem

# Anti-reflective matrices have negative entries, which logarithms and ratios cannot take.
POSITIVE_BOUNDARIES = ("free", "periodic", "zero", "reflective")

# A last touch to each iterate that is shown or returned. It takes x, and changes a copy of the
# part of x that lies in the frame.
Finish = Callable[[Array, Array], None]


@dataclass(frozen=True)
class Iterate:
    """Views of the method's own arrays, in the problem's units.

    They need only be right at the moment of the yield, and `x` also when the generator returns.
    `blurred` and `fit` are optional and save the driver work.
    """

    x: Array
    blurred: Array | None = None  # A x, without the background
    fit: Fit | None = None
    objective: float | None = None  # None: the data term alone
    details: dict[str, float] = field(default_factory=dict)  # further history columns
    # Values that the method worked out for parameters left at `auto`, in the user's units.
    chosen: dict[str, float] = field(default_factory=dict)

    def bare(self) -> Iterate:
        """All that is needed to show it."""
        return Iterate(self.x, chosen=self.chosen)

    def copy(self) -> Iterate:
        return replace(self.bare(), x=self.x.copy())


class DefaultStop(Enum):
    """What the stop `auto` means for a method."""

    TOLERANCE = auto()  # the limit of the iterates is the answer
    NOISE = auto()  # once the steps add more noise than detail
    REFERENCE = auto()  # at the fit where accelerated Lucy–Richardson stops by that rule


class Reach(NamedTuple):
    """How far the result at one pixel depends on the data round it, which tiles must allow for."""

    plain_steps: float  # of Lucy–Richardson that would get as far
    psf_widths: float = 0.0  # further still
    local: bool = False  # no step depends on the whole image, so tiles take those of the frame


def accelerated_reach(parameters: Any, count: int) -> Reach:
    return Reach(max(count, count**2 / 4))


def by_tolerance(parameters: Any) -> DefaultStop:
    return DefaultStop.TOLERANCE


@dataclass(frozen=True)
class NoParameters:
    pass


def never(parameters: Any) -> bool:
    return False


def always(parameters: Any) -> bool:
    return True


def no_objection(parameters: Any, boundary: str, noise: str | None) -> str | None:
    return None


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    family: str
    good_for: str  # one line, for the picker
    paper: str
    iterate: Callable[[Problem, Any], Iterator[Iterate]]
    parameters: type = NoParameters
    noise_models: tuple[str, ...] = ("gaussian",)
    boundaries: tuple[str, ...] = BOUNDARIES  # the first is the default
    why_not_other_boundaries: str = ""
    iterations: int = 2000  # the default limit
    needs_double: bool = False
    # Working arrays the size of the frame, for the estimate of memory.
    arrays: int = 12
    more_arrays: Callable[[Any], int] = lambda parameters: 0
    nonnegative: Callable[[Any], bool] = always
    default_stop: Callable[[Any], DefaultStop] = lambda parameters: DefaultStop.REFERENCE
    reach: Callable[[Any, int], Reach] = accelerated_reach  # after so many iterations
    # Sentences on a run, from its parameters, the noise, and a phrase on how it ended.
    explain: Callable[[Any, Noise, str], Notes] = lambda parameters, noise, ending: ()
    long_steps: bool = False  # they have inner loops, which a cancel must not wait for
    # The power of the data's unit that the objective has; None for that of the data term.
    objective_degree: Callable[[Any], int | None] = lambda parameters: None
    finish: Callable[[Problem, Any], Finish | None] = lambda problem, _: None
    # The reason why these parameters, boundary and noise model (None: unknown) do not go together.
    objection: Callable[[Any, str, str | None], str | None] = no_objection

"""What a method declares, and what it yields.

A method is a generator function of a `Problem` and its parameters. It yields its start and then
each iterate. It never prints, times or counts, and it returns only when it cannot improve.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from solvers.arrays import Array
from solvers.run.settings import BOUNDARIES

if TYPE_CHECKING:
    from solvers.problem.problem import Fit, Problem

# Anti-reflective matrices have negative entries, which logarithms and ratios cannot take.
POSITIVE_BOUNDARIES = ("free", "periodic", "zero", "reflective")

# A last touch to each iterate that is shown or returned. It takes x, and changes a copy of the
# part of x that lies in the frame.
Finish = Callable[[Array, Array], None]


@dataclass(frozen=True)
class Iterate:
    """Views of the method's own arrays, in the problem's units.

    They need only be right at the moment of the yield, with one exception: a cancel can interrupt
    any blur application, and the driver then keeps `x` as it finds it. So `x` must always hold a
    whole iterate, never scratch values. `blurred` and `fit` are optional and save the driver work.
    """

    x: Array
    blurred: Array | None = None  # A x, without the background
    fit: Fit | None = None
    objective: float | None = None  # None: the data term alone
    details: dict[str, float] = field(default_factory=dict)  # further history columns
    # Values that the method worked out for parameters left at `auto`, in the user's units.
    chosen: dict[str, float] = field(default_factory=dict)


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
    # True if the limit is the answer. Otherwise noise takes over, and `auto` stops early.
    regularised: Callable[[Any], bool] = never
    # The power of the data's unit that the objective has; None for that of the data term.
    objective_degree: Callable[[Any], int | None] = lambda parameters: None
    finish: Callable[[Problem, Any], Finish | None] = lambda problem, _: None
    # The reason why these parameters, boundary and noise model (None: unknown) do not go together.
    objection: Callable[[Any, str, str | None], str | None] = no_objection

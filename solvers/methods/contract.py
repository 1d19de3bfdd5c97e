"""What a method declares, and what it yields.

A method is a generator function of a `Problem` and its parameters. It yields its start and then
each iterate. It never prints, times or counts, and it returns only when it cannot improve.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from solvers.arrays import Array
from solvers.settings import BOUNDARIES, Settings

if TYPE_CHECKING:
    from solvers.blur.psf import Psf
    from solvers.notes import Notes
    from solvers.problem.problem import Fit, Problem
    from solvers.survey.observation import Observation, Pixels
    from solvers.survey.source import LazyImage
    from solvers.survey.survey import Survey

# Anti-reflective matrices have negative entries, which logarithms and ratios cannot take.
POSITIVE_BOUNDARIES = ("free", "periodic", "zero", "reflective")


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
    offset: float = 0.0  # the scene is x + offset, for a method that counts from another floor
    parts: tuple[Array, ...] = ()  # what else the method's `render` needs

    def bare(self) -> Iterate:
        """All that is needed to show it."""
        return replace(self, blurred=None)

    def copy(self) -> Iterate:
        return replace(
            self.bare(), x=self.x.copy(), parts=tuple(each.copy() for each in self.parts)
        )


class Preparation(NamedTuple):
    """A whole plane, on which a method can measure what all its tiles must share."""

    image: LazyImage
    psf: Psf
    survey: Survey
    settings: Settings
    checkpoint: Callable[[], None]
    sample_problem: Callable[[Psf, Survey], Problem]  # on a window that has much detail


class Picture(NamedTuple):
    """A new picture of the object in the frame, in the problem's units."""

    light: Array
    split: Callable[[], Any] | None = None  # gives what the method's `starless` takes
    channel: Any = None  # what its `combine` takes, if the plane was fitted with others


Render = Callable[[Iterate], Picture]


class DefaultStop(Enum):
    """What the stop `auto` means for a method."""

    TOLERANCE = auto()  # the limit of the iterates is the answer
    COUNT = auto()  # after the method's `count`
    REFERENCE = auto()  # at the fit where accelerated Lucy–Richardson adds more noise than detail


class Reach(NamedTuple):
    """How far the result at one pixel depends on the data round it, which tiles must allow for."""

    plain_steps: float  # of Lucy–Richardson that would get as far
    psf_widths: float = 0.0  # further still
    local: bool = False  # no step depends on the whole image, so tiles take those of the frame


def accelerated_reach(parameters: Any, survey: Survey, count: int) -> Reach:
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
    count: Callable[[Any, Survey, float], int] = lambda parameters, survey, target: 1
    reach: Callable[[Any, Survey, int], Reach] = accelerated_reach  # after so many iterations
    # Sentences on a run, from its parameters, the survey and the settings.
    explain: Callable[[Any, Survey, Settings], Notes] = lambda *_: ()
    tile_side: int | None = None  # frames much larger are restored in tiles, to save memory
    # Whether it needs more than the operator, which rules out a finer grid.
    needs_convolution: Callable[[Any], bool] = never
    long_steps: bool = False  # they have inner loops, which a cancel must not wait for
    # The power of the data's unit that the objective has; None for that of the data term.
    objective_degree: Callable[[Any], int | None] = lambda parameters: None
    # The PSF to restore with, and the survey with the method's own calibration.
    prepare: Callable[[Preparation, Any], tuple[Psf, Survey]] = lambda it, _: (it.psf, it.survey)
    # For colour channels, once each is prepared. Surveys that it marks as `joint` are fitted by
    # `iterate_together`, on scenes of one shape.
    prepare_together: Callable[[Sequence[Preparation], Any], list[Survey]] | None = None
    iterate_together: Callable[[Sequence[Problem], Any], Iterator[list[Iterate]]] | None = None
    # None: the picture is the iterate, seen through the target.
    render: Callable[[Problem, Any, Settings], Render] | None = None
    # Changes in place the pictures of planes that were fitted together.
    combine: Callable[[list[Picture], Any, Settings], None] = lambda *_: None
    # Changes in place the planes of a layer, given the pixels that no data see.
    finish: Callable[[list[Array], list[Observation], list[Pixels], str], None] = lambda *_: None
    # The planes' pictures without their stars. Only with it do `detail` and `layer` apply.
    starless: Callable[[list[Any]], list[Array]] | None = None
    # For a live display, these leave out of `render` what takes as long as many iterations.
    quick_parameters: Mapping[str, Any] = field(default_factory=dict)
    # The reason why these parameters, boundary and noise model (None: unknown) do not go together.
    objection: Callable[[Any, str, str | None], str | None] = no_objection
    starts_flat: bool = False  # with `start=auto`, under any boundary but the free one

    @property
    def removes_noise(self) -> bool:
        """Whether `denoise` has any effect."""
        return self.render is not None

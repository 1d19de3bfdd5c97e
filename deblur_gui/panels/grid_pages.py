"""Which pictures the grid shows, when there are too many for all of them to be large."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from deblur_gui.widgets.tile import View

_SMALLEST_PICTURE = 140  # pixels on screen


class Page(NamedTuple):
    stacks: list[list[View]]
    runs: range  # those on it
    has_residuals: bool = False


def page_with(
    given: list[View],
    beside: list[View],
    runs: Sequence[tuple[View, View]],
    wanted: int,
    residuals: bool,
    picture_side: Callable[[Sequence[int]], float],
) -> Page:
    """The page that has the `wanted` run. The residuals go first, and then the runs take turns.

    `beside` are other views of the observed frame.
    """
    observed, *truth = given

    def fits(stacks: list[list[View]]) -> bool:
        return picture_side([len(stack) for stack in stacks]) >= _SMALLEST_PICTURE

    def plain(shown: range) -> list[list[View]]:
        return [[view] for view in (observed, *beside, *(runs[at][0] for at in shown), *truth)]

    everything = range(len(runs))
    if residuals and len(runs) == 1:  # in one row they are larger than in two
        return Page([*plain(everything), [runs[0][1]]], everything, True)
    first = [[observed, *beside]] if not truth else [given, *([view] for view in beside)]
    if residuals and runs and (fits(stacks := [*first, *map(list, runs)]) or len(runs) <= 3):
        return Page(stacks, everything, True)
    most = next((n for n in range(len(runs), 3, -1) if fits(plain(range(n)))), 3)
    start = wanted - wanted % most
    shown = everything[max(min(start, len(runs) - most), 0) :][:most]
    return Page(plain(shown), shown)

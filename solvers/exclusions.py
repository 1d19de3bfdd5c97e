"""The reasons why a pixel is not fitted."""

from collections.abc import Sequence
from enum import IntEnum

from solvers.arrays import Array
from solvers.notes import Note, Notes


class Exclusion(IntEnum):
    """A pixel that is fitted has 0."""

    FLAGGED = 1
    SATURATED = 2
    HOT = 3
    COSMIC_RAY = 4
    LINE = 5
    PADDING = 6
    RIM = 7
    BLEEDING = 8
    BLACK = 9

    @property
    def words(self) -> str:
        return _WORDS[self - 1]


_WORDS = (
    *("blank or flagged", "saturated", "hot or dead", "hit by a cosmic ray"),
    *("in a bad row or column", "in padding", "at the padding's edge", "in a bleed trail"),
    "clipped to black",
)


def tally(counts: Sequence[float]) -> Notes:
    """From the number of pixels of each kind, starting with those that are fitted."""
    listed = [f"{round(counts[kind]):,} {kind.words}" for kind in Exclusion if round(counts[kind])]
    return (Note(f"Pixels that are not fitted: {', '.join(listed)}."),) if listed else ()


def is_clipped(kinds: Array) -> Array:
    """Where the sensor was full, or took what a full pixel spilled."""
    return (kinds == Exclusion.SATURATED) | (kinds == Exclusion.BLEEDING)

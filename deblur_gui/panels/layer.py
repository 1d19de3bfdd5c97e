"""One plane of one run, as the measuring panels receive it."""

from dataclasses import dataclass

from solvers.arrays import Array


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    colour: str
    image: Array  # not copied, so it must not change afterwards

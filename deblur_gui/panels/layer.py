"""One plane of one run, as the measuring panels receive it."""

from dataclasses import dataclass

from solvers.arrays import Array
from solvers.stars.errors import StarErrors


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    colour: str
    image: Array  # not copied, so it must not change afterwards
    star_errors: StarErrors | None = None
    key: object = None  # that of its picture in the viewers
    upsample: int = 1  # its pixels along each side of one of the frame's


def same_pixels(first: Array | None, second: Array | None) -> bool:
    """Whether two arrays are one, or are equal views of one."""
    if first is None or second is None:
        return first is second
    return first.__array_interface__ == second.__array_interface__

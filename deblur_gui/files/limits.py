"""The largest inputs that are accepted. Sizes are checked before anything is allocated."""

import math

from solvers.compute.memory import free_memory
from solvers.errors import InputError

MAX_PIXELS = 2**32  # in one plane: 65536 × 65536
MAX_PLANES = 2**16
MAX_PSF_SIDE = 2**14
MAX_TEXT_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**36  # of a project, or of a file packed with gzip, bzip2 or xz


def check_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse a shape, planes first, that is empty or beyond the limits."""
    if not shape or min(shape) < 1:
        raise InputError(f"{name} holds no pixels.")
    if math.prod(shape[-2:]) > MAX_PIXELS:
        size = " × ".join(str(length) for length in reversed(shape[-2:]))
        raise InputError(f"{name} claims {size} pixels, and the limit is {MAX_PIXELS:,} a plane.")
    if (planes := math.prod(shape[:-2])) > MAX_PLANES:
        raise InputError(f"{name} claims {planes:,} planes, and the limit is {MAX_PLANES:,}.")


def check_room(shape: tuple[int, ...], bytes_a_value: int, name: str) -> None:
    """Refuse a shape that is beyond the limits, or too large to read into the free memory."""
    check_shape(shape, name)
    needed, free = math.prod(shape) * bytes_a_value, free_memory()
    if needed > free:
        raise InputError(
            f"Reading {name} needs {needed / 1e9:,.1f} GB of memory, "
            f"and only {free / 1e9:,.1f} GB is free."
        )

"""What a job may use of the machine, and how much memory that leaves for its arrays."""

import re
from dataclasses import dataclass

from solvers.compute.memory import free_memory
from solvers.errors import InputError
from solvers.notes import Notes, warning
from solvers.units import format_size

# The interpreter, the libraries, the compiler and the estimates' scratch space. It is not
# measured at run time, so that one cap always gives the same tiles and so the same pixels.
PROGRAM_BYTES = 400_000_000
_LEAST_FOR_ARRAYS = 64_000_000
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?")


@dataclass(frozen=True)
class Resources:
    threads: int | None = None  # None: all cores
    max_memory: int | None = None  # bytes for the whole process; None: whatever is free
    scheduler: str | None = None  # the address of a dask scheduler, for tiles

    def memory(self) -> int:
        free = free_memory()
        return min(self.max_memory or free, free)

    def room_for_arrays(self) -> int:
        """A cap too low to hold the program itself is taken as a cap on the arrays."""
        memory = self.memory()
        return max(memory - PROGRAM_BYTES, min(memory, _LEAST_FOR_ARRAYS))

    @property
    def notes(self) -> Notes:
        if self.room_for_arrays() + PROGRAM_BYTES <= self.memory():
            return ()
        own = format_size(PROGRAM_BYTES)
        text = (
            f"The program itself takes up to {own}, so the memory cap was applied only to the "
            "image data."
        )
        return (warning(text),)


def parse_size(text: str) -> int:
    """Bytes from text such as 4GB, 1.5g or 512 MiB."""
    if match := _SIZE.fullmatch(text.strip().lower()):
        number, prefix, binary = match.groups()
        power = "kmgt".index(prefix) + 1 if prefix else 0
        if 1e5 <= (size := float(number) * (1024 if binary else 1000) ** power) < 1e30:
            return int(size)
    raise InputError(f"--max-memory takes a size such as 4GB or 500MB, not {text!r}.")

"""Compiling kernels.

Kernels are serial and release the GIL; `threads.spread` runs them in parallel. numba's own
`parallel=True` aborts the process when two runs use it at once under its default macOS layer.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload

from solvers.arrays import Field
from solvers.compute.threads import MOST_PIECES, PIECE_PIXELS, spread

# Python's literals are double precision and would promote single-precision loops.
ZERO: Any = np.float32(0)
HALF: Any = np.float32(0.5)
ONE: Any = np.float32(1)
TWO: Any = np.float32(2)

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
RUN = 512


class _ForgivingCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would import its whole compiler first, which is a tenth of a short command.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged file raises all kinds
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk where there is a place for it."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = _ForgivingCache(function)  # what `cache=True` does, with numba's class
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper for use inside kernels."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def pixelwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a loop over flat arrays into a threaded pass over contiguous arrays of one shape.

    The first argument is an array, and floats take its type. The loop may return a sum or a tuple
    of sums, which are added up over the pieces.
    """
    compiled = kernel(function)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        size, real = arguments[0].size, arguments[0].dtype.type
        flat = [_flattened(each, size, real) for each in arguments]
        pieces = min(size // PIECE_PIXELS, MOST_PIECES)
        if pieces <= 1:
            return compiled(*flat)

        def run_piece(piece: int, member: int) -> Any:
            part = slice(size * piece // pieces, size * (piece + 1) // pieces)
            return compiled(*[a[part] if isinstance(a, np.ndarray) else a for a in flat])

        sums = spread(run_piece, pieces)
        if isinstance(sums[0], tuple):
            return tuple(map(sum, zip(*sums, strict=True)))
        return None if sums[0] is None else sum(sums)

    return run


def _flattened(argument: Any, size: int, real: type) -> Any:
    if isinstance(argument, np.ndarray):
        return argument.reshape(size, copy=False)
    return real(argument) if isinstance(argument, float | np.floating) else argument


def at(field: Field, index: int) -> Any:
    """A field's value at one pixel; inside kernels the choice is made when compiling."""
    return field[index] if isinstance(field, np.ndarray) else field


@overload(at, jit_options={"forceinline": True})
def _compiled_at(field, index):  # type: ignore[no-untyped-def]  # numba compares the signatures
    if isinstance(field, numba.types.Array):
        return lambda field, index: field[index]
    return lambda field, index: field


@inline
def run_of(first: int, size: int) -> range:
    """Up to RUN indices. A sum over so few can stay in single precision, which doubles the width
    of the vectors; unsigned indices spare the check for negative ones."""
    return range(np.uint64(first), np.uint64(min(first + RUN, size)))


@inline
def larger(first: float, second: float) -> float:
    """Unlike `max` this vectorises. A NaN in `first` passes through."""
    return second if first < second else first


@inline
def smaller(first: float, second: float) -> float:
    return second if first > second else first

"""Compiling kernels.

Kernels are serial and release the GIL; `threads.spread` runs them in parallel. numba's own
`parallel=True` aborts the process when two runs use it at once under its default macOS layer.
"""

import functools
import itertools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import overload

from solvers.arrays import Field
from solvers.compute import cache_health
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
_FLOATS = (float, np.floating)


class _DataFirst(IndexDataCacheFile):
    """numba writes the index first. If the data then fail, it points to the code before an edit."""

    def save(self, key: Any, data: Any) -> None:
        names = self._load_index()
        unused = (self._data_name(n) for n in itertools.count(1))
        name = names.get(key) or next(each for each in unused if each not in names.values())
        self._save_data(name, data)
        self._save_index(names | {key: name})


class _ForgivingCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and not the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _DataFirst(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        try:
            # numba would import its whole compiler first, which is a tenth of a short command.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception:  # a damaged file raises all kinds
            with suppress(OSError):
                self.flush()
        if loaded is None:
            cache_health.begin_compiling()
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            cache_health.is_unusable = True


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk where there is a place for it."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _ForgivingCache(function)  # what `cache=True` does, with numba's class
    except (RuntimeError, OSError):
        cache_health.is_unusable = True
    return compiled


def cache_folder() -> Path:
    """Where the kernels of this folder would be kept."""
    try:
        return Path(FunctionCache(cache_folder).cache_path)
    except RuntimeError as error:
        raise OSError("There is no place for compiled code.") from error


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
    return real(argument) if isinstance(argument, _FLOATS) else argument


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

"""Convolution by one FFT of the whole frame, for kernels too large for tiles."""

import math
from collections.abc import Callable

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.stencil import Stencil
from solvers.compute.lazy import lazy
from solvers.compute.threads import spread
from solvers.kernels.convolution import gather, scatter

_CACHED_PIXELS, _CACHED_ROWS = 400 * 400, 512
_THREADED_PIXELS = 700 * 700
_STRIP_PAIR_PIXELS = 600 * 600
_ROW_PADDING = 16  # rows a power of two apart would compete for the same cache lines
_NANOSECONDS_PER_BUTTERFLY, _NANOSECONDS_PER_CALL = 0.17, 20_000


class SpectralBackend:
    name = "whole-frame FFT"

    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil
        self._shape, self._roll = zip(
            *(_length_and_roll(stencil, at) for at in (0, 1)), strict=True
        )
        pixels = math.prod(self._shape)
        cache_misses = 1 + 0.02 * max(math.log2(pixels / _CACHED_PIXELS), 0)
        cache_misses += 0.2 * max(math.log2(self._shape[0] / _CACHED_ROWS), 0)
        butterflies = pixels * math.log2(pixels)
        self.cost = _NANOSECONDS_PER_BUTTERFLY * butterflies * cache_misses + _NANOSECONDS_PER_CALL

    @lazy
    def _buffers(self) -> tuple[Array, Array, Array]:
        """The transfer function, the padded frame and its spectrum."""
        (height, width), kernel, dtype = self._shape, self._stencil.kernel, self._stencil.dtype
        rows = (np.arange(kernel.shape[0]) - self._roll[0]) % height
        columns = (np.arange(kernel.shape[1]) - self._roll[1]) % width
        placed = np.zeros(self._shape)
        placed[np.ix_(rows, columns)] = kernel / placed.size
        transfer = fft.forward(placed).astype(np.result_type(dtype, np.complex64))
        return transfer, np.empty((height, width + _ROW_PADDING), dtype), np.empty_like(transfer)

    def __call__(self, source: Array, target: Array) -> None:
        stencil, (height, width) = self._stencil, self._shape
        (transfer, padded, spectrum), (rows, columns) = self._buffers, target.shape
        top, left = stencil.offset[0] - self._roll[0], stencil.offset[1] - self._roll[1]

        def load(first: int, last: int) -> None:
            gather(source, top + first, left, stencil.wrap, padded[first:last], width)
            fft.forward_rows(padded[first:last, :width], spectrum[first:last])

        def filter_columns(first: int, last: int) -> None:
            fft.transform_columns(spectrum[:, first:last], forward=True)
            spectrum[:, first:last] *= transfer[:, first:last]
            fft.transform_columns(spectrum[:, first:last], forward=False)

        def store(first: int, last: int) -> None:
            fft.inverse_rows(spectrum[first:last], padded[first:last, :width])
            scatter(padded[first:last], target, first, 0, last - first, columns)

        lit = height if stencil.wrap else min(max(len(source) - top, 0), height)
        spectrum[lit:] = 0
        self._in_strips(load, lit)
        self._in_strips(filter_columns, spectrum.shape[1])
        self._in_strips(store, rows)

    def _in_strips(self, stage: Callable[[int, int], None], length: int) -> None:
        """ducc0's own threads round differently by their number, so they are not used."""
        pixels = math.prod(self._shape)
        if pixels < _THREADED_PIXELS:
            stage(0, length)
            return
        strips = 2 * math.ceil(pixels / _STRIP_PAIR_PIXELS)
        step = math.ceil(length / strips / 8) * 8
        firsts = range(0, length, step)
        spread(lambda i, _: stage(firsts[i], min(firsts[i] + step, length)), len(firsts))


def _length_and_roll(stencil: Stencil, axis: int) -> tuple[int, int]:
    """The kernel is rolled so that the results come first."""
    shortest, halo = stencil.whole_length(axis), stencil.kernel.shape[axis] - 1
    if not stencil.wrap or fft.good_size(shortest) == shortest > halo:
        return fft.good_size(shortest), stencil.offset[axis]
    return fft.good_size(stencil.target_shape[axis] + halo), halo

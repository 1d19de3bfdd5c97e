"""Convolution by FFT: of the whole frame, or overlap-save on tiles that fit the cache."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.stencil import Stencil, blocks
from solvers.compute.lazy import lazy
from solvers.compute.threads import spread
from solvers.kernels.convolution import gather, scatter

# Lengths with few factors of 3 and 5, which transform fastest.
_TILE_LENGTHS: tuple[int, ...] = (64, 96, 128, 160, 192, 240, 256, 288, 320, 360, 384, 400, 480)
_TILE_LENGTHS += (512, 640, 768, 1024, 1536, 2048)
_CACHED_PIXELS, _CACHED_ROWS = 400 * 400, 512
_THREADED_PIXELS = 700 * 700
_STRIP_PAIR_PIXELS = 600 * 600
_ROW_PADDING = 16  # rows a power of two apart would compete for the same cache lines
_NANOSECONDS_PER_BUTTERFLY = 0.26
_NANOSECONDS_PER_TILE, _NANOSECONDS_PER_ROW = 40_000, 200


class _Cut(NamedTuple):
    """How one axis is cut up."""

    length: int  # of the transform
    step: int  # results from each tile
    tiles: int
    roll: int  # of the kernel, so that the results come first in a tile


class SpectralBackend:
    def __init__(self, stencil: Stencil, tiled: bool) -> None:
        self.name = "tiled FFT" if tiled else "whole-frame FFT"
        self._stencil = stencil
        options = itertools.product(_cuts(stencil, 0, tiled), _cuts(stencil, 1, tiled))
        self._down, self._across = min(options, key=lambda cuts: _cost(*cuts))
        self.cost = _cost(self._down, self._across)
        self._blocks = blocks(stencil.target_shape, (self._down.step, self._across.step))
        self._scratch: dict[int, tuple[Array, Array]] = {}

    @lazy
    def _transfer(self) -> Array:
        shape = (self._down.length, self._across.length)
        kernel = self._stencil.kernel
        rows = (np.arange(kernel.shape[0]) - self._down.roll) % shape[0]
        columns = (np.arange(kernel.shape[1]) - self._across.roll) % shape[1]
        placed = np.zeros(shape)
        placed[np.ix_(rows, columns)] = kernel / placed.size
        return fft.forward(placed).astype(np.result_type(self._stencil.dtype, np.complex64))

    def __call__(self, source: Array, target: Array) -> None:
        transfer = self._transfer
        spread(
            lambda piece, member: self._convolve(source, target, transfer, piece, member),
            len(self._blocks),
        )

    def _convolve(
        self, source: Array, target: Array, transfer: Array, piece: int, member: int
    ) -> None:
        stencil, height, width = self._stencil, self._down.length, self._across.length
        if member not in self._scratch:
            tile = np.empty((height, width + _ROW_PADDING), stencil.dtype)
            self._scratch[member] = tile, np.empty_like(transfer)
        tile, spectrum = self._scratch[member]
        top, left, rows, columns = self._blocks[piece]
        from_row = top + stencil.offset[0] - self._down.roll
        from_column = left + stencil.offset[1] - self._across.roll

        if len(self._blocks) > 1 or (rows == height and tile.size < _THREADED_PIXELS):
            # As few calls as can be: each one hands the GIL over, and the threads queue for it.
            part = source[max(from_row, 0) :, max(from_column, 0) :][:height, :width]
            if min(from_row, from_column) < 0 or part.shape != (height, width):
                gather(source, from_row, from_column, stencil.wrap, tile, width)
                part = tile[:, :width]
            fft.forward(part, spectrum)
            spectrum *= transfer
            if target.shape == (rows, columns) == (height, width):
                fft.inverse_into(spectrum, target)
            else:
                fft.transform_columns(spectrum, forward=False)
                fft.inverse_rows(spectrum[:rows], tile[:rows, :width])
                scatter(tile, target, top, left, rows, columns)
            return

        def load(first: int, last: int) -> None:
            gather(source, from_row + first, from_column, stencil.wrap, tile[first:last], width)
            fft.forward_rows(tile[first:last, :width], spectrum[first:last])

        def filter_columns(first: int, last: int) -> None:
            fft.transform_columns(spectrum[:, first:last], forward=True)
            spectrum[:, first:last] *= transfer[:, first:last]
            fft.transform_columns(spectrum[:, first:last], forward=False)

        def store(first: int, last: int) -> None:
            fft.inverse_rows(spectrum[first:last], tile[first:last, :width])
            scatter(tile[first:last], target, top + first, left, last - first, columns)

        lit = height if stencil.wrap else min(max(len(source) - from_row, 0), height)
        spectrum[lit:] = 0
        self._in_strips(load, lit)
        self._in_strips(filter_columns, spectrum.shape[1])
        self._in_strips(store, rows)

    def _in_strips(self, stage: Callable[[int, int], None], length: int) -> None:
        """A lone tile is shared out here: ducc0's own threads round differently by their number."""
        pixels = self._down.length * self._across.length
        if pixels < _THREADED_PIXELS:
            stage(0, length)
            return
        strips = 2 * math.ceil(pixels / _STRIP_PAIR_PIXELS)
        step = math.ceil(length / strips / 8) * 8
        firsts = range(0, length, step)
        spread(lambda i, _: stage(firsts[i], min(firsts[i] + step, length)), len(firsts))


def _cuts(stencil: Stencil, axis: int, tiled: bool) -> list[_Cut]:
    source, target = stencil.source_shape[axis], stencil.target_shape[axis]
    halo, offset = stencil.kernel.shape[axis] - 1, stencil.offset[axis]
    if not stencil.wrap:
        # Long enough that whatever wraps round lands outside the results that we keep.
        length = fft.good_size(max(source, halo + 1, target + offset, source + halo - offset))
        whole = _Cut(length, target, 1, offset)
    elif fft.good_size(source) == source > halo:
        whole = _Cut(source, target, 1, offset)
    else:
        whole = _Cut(fft.good_size(target + halo), target, 1, halo)
    tiles = [
        _Cut(length, length - halo, math.ceil(target / (length - halo)), halo)
        for length in _TILE_LENGTHS
        if tiled and halo < length < whole.length
    ]
    return [whole, *tiles]


def _cost(down: _Cut, across: _Cut) -> float:
    pixels = down.length * across.length
    cache_misses = 1 + 0.02 * max(math.log2(pixels / _CACHED_PIXELS), 0)
    cache_misses += 0.2 * max(math.log2(down.length / _CACHED_ROWS), 0)
    transform = _NANOSECONDS_PER_BUTTERFLY * pixels * math.log2(pixels) * cache_misses
    # A band of whole rows streams from memory, whereas each row of a narrower tile is a new start.
    starts = _NANOSECONDS_PER_ROW * down.length * (across.tiles > 1)
    return down.tiles * across.tiles * (transform + starts + _NANOSECONDS_PER_TILE)

"""Convolution without an FFT: tap by tap, or as a short sum of separable terms."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.stencil import Stencil, blocks
from solvers.compute.threads import spread
from solvers.kernels.convolution import convolve_separably, convolve_taps, gather

_BLOCK_PIXELS = 1 << 17
_WIDEST_BLOCK = 1200  # the rows under the kernel should stay in the cache
_NANOSECONDS_PER_TAP = 0.05
_NANOSECONDS_PER_PIXEL = 0.5
# A factor on the cost. Unlike these, an FFT spreads a bright pixel's rounding error over its tile.
_ADVANTAGE = 0.5
_MOST_SEPARABLE_TAPS = 160  # beyond this the FFT always wins


class _Blocked:
    """Cuts the frame into blocks, and gathers each with its halo for a subclass to convolve."""

    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil
        rows, columns = stencil.target_shape
        width = math.ceil(columns / math.ceil(columns / _WIDEST_BLOCK))
        height = min(_BLOCK_PIXELS // width, rows)
        self._blocks = blocks(stencil.target_shape, (height, width))
        self._tile_shape = (height + stencil.kernel.shape[0], width + stencil.kernel.shape[1] - 1)
        self._tiles: dict[int, Array] = {}

    def _cost(self, taps: int) -> float:
        pixels = math.prod(self._stencil.target_shape)
        return _ADVANTAGE * pixels * (_NANOSECONDS_PER_PIXEL + _NANOSECONDS_PER_TAP * taps)

    def _convolve(self, tile: Array, target: Array, block: tuple[int, int, int, int]) -> None:
        raise NotImplementedError

    def __call__(self, source: Array, target: Array) -> None:
        stencil = self._stencil
        halo_rows, halo_columns = stencil.kernel.shape[0] - 1, stencil.kernel.shape[1] - 1

        def convolve_block(piece: int, member: int) -> None:
            if member not in self._tiles:
                self._tiles[member] = np.empty(self._tile_shape, stencil.dtype)
            tile = self._tiles[member]
            top, left, rows, columns = block = self._blocks[piece]
            corner = (top + stencil.offset[0] - halo_rows, left + stencil.offset[1] - halo_columns)
            gather(source, *corner, stencil.wrap, tile[: rows + halo_rows], columns + halo_columns)
            self._convolve(tile, target, block)

        spread(convolve_block, len(self._blocks))


class DirectBackend(_Blocked):
    """Visits only the kernel's non-zero taps, so it suits small kernels and thin streaks."""

    name = "direct"

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        flipped = stencil.kernel[::-1, ::-1]
        rows, columns = np.nonzero(flipped)
        self._offsets = _in_fours(rows * self._tile_shape[1] + columns)
        self._weights = _in_fours(flipped[rows, columns].astype(stencil.dtype))
        self.cost = self._cost(self._weights.size)

    def _convolve(self, tile: Array, target: Array, block: tuple[int, int, int, int]) -> None:
        convolve_taps(tile, self._offsets, self._weights, target, *block)


class SeparableBackend(_Blocked):
    """Keeps as many terms of the kernel's SVD as the precision can tell apart."""

    name = "separable"

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        flipped = stencil.kernel[::-1, ::-1]
        left, values, right = np.linalg.svd(flipped, full_matrices=False)
        left_out = np.sqrt(np.cumsum(values[::-1] ** 2))[::-1]
        rounding = max(np.finfo(stencil.dtype).eps, 1e-14) * values[0]
        rank = max(int(np.count_nonzero(left_out > rounding)), 1)
        self._down = _in_fours((left * values).T[:rank].astype(stencil.dtype))
        self._across = _in_fours(right[:rank].astype(stencil.dtype))
        self._row_offsets = _in_fours(np.arange(flipped.shape[0]) * self._tile_shape[1])
        self._column_offsets = _in_fours(np.arange(flipped.shape[1]))
        self.cost = self._cost(self._down.size + self._across.size)

    @staticmethod
    def worth_trying(stencil: Stencil) -> bool:
        return sum(stencil.kernel.shape) <= _MOST_SEPARABLE_TAPS

    def _convolve(self, tile: Array, target: Array, block: tuple[int, int, int, int]) -> None:
        factors = (self._row_offsets, self._down, self._column_offsets, self._across)
        convolve_separably(tile, *factors, target, *block)


def _in_fours(taps: Array) -> Array:
    """Pad the last axis with zeros, for kernels that take four taps a pass."""
    padding = [(0, 0)] * (taps.ndim - 1) + [(0, -taps.shape[-1] % 4)]
    return np.ascontiguousarray(np.pad(taps, padding))

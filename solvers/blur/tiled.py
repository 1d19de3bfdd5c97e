"""Convolution by overlap-save, on tiles that fit the cache."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.stencil import Stencil, blocks
from solvers.blur.tile_fft import LENGTHS, TileFft, tile_cost
from solvers.compute.lazy import lazy
from solvers.compute.threads import MOST_PIECES, PIECE_PIXELS, spread
from solvers.kernels.overlap_save import convolve_blocks


class _Cut(NamedTuple):
    """How one axis is cut up."""

    length: int  # of the transform
    step: int  # results from each tile
    tiles: int
    roll: int  # of the kernel, so that the results come first in a tile


class TiledBackend:
    name = "tiled FFT"

    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil
        options = itertools.product(_cuts(stencil, 0), _cuts(stencil, 1))
        self.cost, self._cuts = min((_cost(*cuts, stencil.dtype), cuts) for cuts in options)

    @staticmethod
    def worth_trying(stencil: Stencil) -> bool:
        return max(stencil.kernel.shape) < LENGTHS[-1]

    @lazy
    def _work(self) -> tuple[TileFft, Array, list[Array]]:
        """The transform, the transfer function, and the blocks of each piece."""
        stencil, (down, across) = self._stencil, self._cuts
        fft = TileFft((down.length, across.length), stencil.dtype)
        every = np.array(blocks(stencil.target_shape, (down.step, across.step)))
        pieces = min(len(every) * math.prod(fft.shape) // PIECE_PIXELS, len(every), MOST_PIECES)
        (transfer,) = fft.transfers([stencil.kernel], (down.roll, across.roll))
        return fft, transfer, np.array_split(every, max(pieces, 1))

    def __call__(self, source: Array, target: Array) -> None:
        stencil, (fft, transfer, pieces) = self._stencil, self._work
        shift = stencil.offset[0] - self._cuts[0].roll, stencil.offset[1] - self._cuts[1].roll

        def convolve(piece: int, member: int) -> None:
            tools = transfer, *fft.axes, fft.scratch(member)
            convolve_blocks(source, target, pieces[piece], shift, stencil.wrap, *tools)

        spread(convolve, len(pieces))


def _cuts(stencil: Stencil, axis: int) -> list[_Cut]:
    target, halo = stencil.target_shape[axis], stencil.kernel.shape[axis] - 1
    shortest = stencil.whole_length(axis)
    cuts: list[_Cut] = []
    for length in LENGTHS:
        if length > halo and (length == shortest if stencil.wrap else length >= shortest):
            return [*cuts, _Cut(length, target, 1, stencil.offset[axis])]
        if length > halo:
            cuts.append(_Cut(length, length - halo, math.ceil(target / (length - halo)), halo))
    return cuts


def _cost(down: _Cut, across: _Cut, dtype: np.dtype) -> float:
    return down.tiles * across.tiles * tile_cost((down.length, across.length), dtype)

"""A PSF that varies over the field and is known only roughly, which allows a far quicker blur.

In each tile of an overlap-save convolution, the kernel is its mean there plus as few principal
components as the tolerance needs. Where the PSF changes slowly, that is none.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Region, Shape
from solvers.blur.extension import Margins
from solvers.blur.psf import node_shares
from solvers.blur.stencil import blocks
from solvers.blur.tile_fft import LENGTHS, TileFft, tile_cost
from solvers.compute.lazy import lazy
from solvers.compute.threads import by_rows, spread
from solvers.kernels.overlap_save import convolve_varying, correlate_varying

_LEAST_SIDE = 64  # of a tile, without its halo
_OVERHEAD = 10_000  # nanoseconds for each tile
_PROBES = 5  # along each side of a tile
_JUDGED = 8


class _Tile(NamedTuple):
    block: tuple[int, int, int, int]  # of the frame, as `blocks` gives it
    kernels: Array  # the mean and the components, as combinations of the nodes' kernels
    amounts: Array  # of each component at each node


class ModalConvolution:
    """Maps the scene with its margins to the frame, as `VaryingConvolution` does."""

    def __init__(
        self, grid: Array, frame_shape: Shape, margins: Margins, dtype: np.dtype, tolerance: float
    ) -> None:
        """The `tolerance` is the rms error of a kernel in any tile, as a share of its own size."""
        self._grid, self._dtype, self._tolerance = grid, dtype, tolerance
        self._kernels = grid.reshape(-1, *grid.shape[2:])
        self._products = np.tensordot(self._kernels, self._kernels, ((1, 2), (1, 2)))
        self._halo, self._starts = (
            (sum(margins[0]), sum(margins[1])),
            (margins[0][0], margins[1][0]),
        )
        self._shares = [
            node_shares(np.arange(length + sum(margin)) - margin[0] + 0.5, nodes, length).T
            for length, margin, nodes in zip(frame_shape, margins, grid.shape, strict=False)
        ]
        sizes = sorted(
            {
                (_evened(frame_shape[0], rows), _evened(frame_shape[1], columns))
                for length in LENGTHS
                for rows, columns in [np.subtract(length, self._halo).tolist()]
                if min(rows, columns) >= _LEAST_SIDE
            }
        )
        size = min(sizes, key=lambda each: self._cost(each, frame_shape))
        self._fft = TileFft(self._padded(size), dtype)
        self._tiles = [*map(self._tile, blocks(frame_shape, size))]

    @staticmethod
    def can_take(grid: Array) -> bool:
        return max(grid.shape[2:]) + _LEAST_SIDE <= LENGTHS[-1]

    def _padded(self, size: Shape) -> Shape:
        rows, columns = (LENGTHS[bisect.bisect_left(LENGTHS, n)] for n in np.add(size, self._halo))
        return rows, columns

    def _cost(self, size: Shape, frame_shape: Shape) -> float:
        """Judged by a few of the tiles."""
        every = list(blocks(frame_shape, size))
        some = np.linspace(0, len(every) - 1, min(len(every), _JUDGED)).astype(int)
        transforms = np.mean([len(self._tile(every[at]).kernels) + 1 for at in some])
        return (
            (tile_cost(self._padded(size), self._dtype) + _OVERHEAD)
            * len(every)
            * float(transforms)
        )

    def _tile(self, block: tuple[int, int, int, int]) -> _Tile:
        down, across = (
            shares[first + start + ((np.arange(_PROBES) + 0.5) * size / _PROBES).astype(int)]
            for shares, first, start, size in zip(
                self._shares, self._starts, block[:2], block[2:], strict=True
            )
        )
        mean = (probes := np.kron(down, across)).mean(axis=0)
        probes -= mean
        powers, vectors = np.linalg.eigh(probes @ self._products @ probes.T)
        allowed = len(probes) * self._tolerance**2 * (mean @ self._products @ mean)
        kept = np.cumsum(powers) > allowed
        components = (vectors[:, kept] / np.sqrt(powers[kept])).T @ probes
        amounts = components @ self._products
        amounts -= (amounts @ mean)[:, None]
        amounts = amounts.reshape(len(amounts), *self._grid.shape[:2]).astype(self._dtype)
        return _Tile(block, np.vstack([mean, components]), amounts)

    @lazy
    def _filters(self) -> list[tuple[Array, Array, Array]]:
        """Each tile's transfers, shares and amounts, as `convolve_varying` takes them."""

        def of_tile(number: int, member: int) -> tuple[Array, Array, Array]:
            tile = self._tiles[number]
            kernels = np.tensordot(tile.kernels, self._kernels, 1)
            lit = zip(self._shares, self._lit_by(tile), strict=True)
            down, across = (np.ascontiguousarray(each[part], self._dtype) for each, part in lit)
            return self._fft.transfers(kernels, self._halo, member), down, tile.amounts @ across.T

        return spread(of_tile, len(self._tiles))

    def _lit_by(self, tile: _Tile) -> Region:
        """The part of the scene that lights a tile."""
        top, left, rows, columns = tile.block
        return slice(top, top + rows + self._halo[0]), slice(left, left + columns + self._halo[1])

    def forward(self, source: Array, target: Array) -> None:
        filters, fft = self._filters, self._fft

        def convolve(number: int, member: int) -> None:
            tools = *filters[number], *fft.axes, fft.scratch(member)
            convolve_varying(source, target, self._tiles[number].block, *tools)

        spread(convolve, len(self._tiles))

    def adjoint(self, source: Array, target: Array) -> None:
        filters, fft = self._filters, self._fft

        def correlate(number: int, member: int) -> tuple[Region, Array]:
            tile, tools = self._tiles[number], (*filters[number], *fft.axes, fft.scratch(member))
            light = np.empty_like(target[part := self._lit_by(tile)], order="C")
            correlate_varying(source, light, tile.block, *tools)
            return part, light

        lights = spread(correlate, len(self._tiles))

        def add_up(first: int, last: int) -> None:
            target[first:last] = 0
            for (rows, columns), light in lights:
                top, bottom = max(rows.start, first), min(rows.stop, last)
                if top < bottom:
                    target[top:bottom, columns] += light[top - rows.start : bottom - rows.start]

        by_rows(add_up, target)


def _evened(length: int, most: int) -> int:
    """The size of equal tiles that cover this length."""
    return math.ceil(length / math.ceil(length / most))

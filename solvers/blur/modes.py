"""A PSF that varies over the field and is known only roughly, which allows a far quicker blur.

In each tile of an overlap-save convolution, the kernel is its mean there plus as few principal
components as the tolerance needs. Where the PSF changes slowly, that is none.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur import fft
from solvers.blur.extension import Margins
from solvers.blur.psf import node_shares
from solvers.blur.stencil import blocks
from solvers.compute.lazy import lazy
from solvers.compute.threads import by_rows, spread

_SIDES = (64, 96, 128, 170, 210, 256, 340, 450)
_OVERHEAD = 5000  # of a transform, in pixels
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
        self._halo, self._starts = tuple(map(sum, margins)), (margins[0][0], margins[1][0])
        self._shares = [
            node_shares(np.arange(length + sum(margin)) - margin[0] + 0.5, nodes, length).T
            for length, margin, nodes in zip(frame_shape, margins, grid.shape, strict=False)
        ]
        sizes = sorted({_evened(frame_shape, side) for side in _SIDES})
        size = min(sizes, key=lambda each: self._cost(each, frame_shape))
        self._shape, self._tiles = self._padded(size), [*map(self._tile, blocks(frame_shape, size))]

    def _padded(self, size: Shape) -> Shape:
        return fft.good_size(size[0] + self._halo[0]), fft.good_size(size[1] + self._halo[1])

    def _cost(self, size: Shape, frame_shape: Shape) -> float:
        """In transformed pixels, judged by a few of the tiles."""
        every = list(blocks(frame_shape, size))
        some = np.linspace(0, len(every) - 1, min(len(every), _JUDGED)).astype(int)
        transforms = np.mean([len(self._tile(every[at]).kernels) + 1 for at in some])
        return (math.prod(self._padded(size)) + _OVERHEAD) * len(every) * float(transforms)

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
    def _transfers(self) -> list[list[Array]]:
        def transfers(number: int, member: int) -> list[Array]:
            kernels = np.tensordot(self._tiles[number].kernels, self._kernels, 1)
            placed = np.zeros((len(kernels), *self._shape), self._dtype)
            placed[:, : kernels.shape[1], : kernels.shape[2]] = kernels / math.prod(self._shape)
            return list(map(fft.forward, np.roll(placed, np.negative(self._halo), (1, 2))))

        return spread(transfers, len(self._tiles))

    def _reach(self, tile: _Tile) -> tuple[tuple[slice, slice], list[Array]]:
        """The part of the scene that lights a tile, and each component's amount there."""
        top, left, rows, columns = tile.block
        part = slice(top, top + rows + self._halo[0]), slice(left, left + columns + self._halo[1])
        down, across = (
            s[each].astype(self._dtype) for s, each in zip(self._shares, part, strict=True)
        )
        return part, [down @ each @ across.T for each in tile.amounts]

    def forward(self, source: Array, target: Array) -> None:
        every = self._transfers

        def convolve(number: int, member: int) -> None:
            (top, left, rows, columns), (mean, *others) = self._tiles[number].block, every[number]
            part, amounts = self._reach(self._tiles[number])
            padded = np.zeros(self._shape, self._dtype)
            lit = padded[: rows + self._halo[0], : columns + self._halo[1]]
            lit[:] = source[part]
            total = fft.forward(padded)
            total *= mean
            for amount, transfer in zip(amounts, others, strict=True):
                np.multiply(source[part], amount, out=lit)
                total += np.multiply(spectrum := fft.forward(padded), transfer, out=spectrum)
            fft.transform_columns(total, forward=False)
            fft.inverse_rows(total[:rows], padded[:rows])
            target[top : top + rows, left : left + columns] = padded[:rows, :columns]

        spread(convolve, len(self._tiles))

    def adjoint(self, source: Array, target: Array) -> None:
        every = self._transfers

        def correlate(number: int, member: int) -> tuple[tuple[slice, slice], Array]:
            top, left, rows, columns = self._tiles[number].block
            part, amounts = self._reach(self._tiles[number])
            padded = np.zeros(self._shape, self._dtype)
            padded[:rows, :columns] = source[top : top + rows, left : left + columns]
            spectrum, lit = (
                fft.forward(padded),
                padded[: rows + self._halo[0], : columns + self._halo[1]],
            )
            mean, *others = every[number]
            total: Array | float = 0.0
            for amount, transfer in zip(amounts, others, strict=True):
                fft.inverse_into(np.multiply(each := transfer.conj(), spectrum, out=each), padded)
                total = np.add(np.multiply(lit, amount, out=amount), total, out=amount)
            fft.inverse_into(np.multiply(spectrum, mean.conj(), out=spectrum), padded)
            return part, np.add(lit, total, out=lit) if others else lit

        lights = spread(correlate, len(self._tiles))

        def add_up(first: int, last: int) -> None:
            target[first:last] = 0
            for (rows, columns), light in lights:
                top, bottom = max(rows.start, first), min(rows.stop, last)
                if top < bottom:
                    target[top:bottom, columns] += light[top - rows.start : bottom - rows.start]

        by_rows(add_up, target)


def _evened(frame_shape: Shape, side: int) -> Shape:
    """The size, near this side, of equal tiles that cover the frame."""
    rows, columns = (math.ceil(n / max(round(n / side), 1)) for n in frame_shape)
    return rows, columns

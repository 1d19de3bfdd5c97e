"""Convolving a frame tile by tile, with the transforms of `fourier`.

A block is the (top, left, rows, columns) of the result that one tile gives. For a PSF that varies,
a tile has several transfer functions, and all but the first apply to the scene times an *amount*.
An amount is `shares` [row, node] times `amounts` [transfer − 1, node, column].
"""

from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel
from solvers.kernels.convolution import gather, scatter
from solvers.kernels.fourier import Axis, Scratch, forward, inverse, multiply

_NO: Any = np.False_  # numba would compile a function again for each of Python's own constants
_YES: Any = np.True_


@kernel
def convolve_blocks(
    source: Array,
    target: Array,
    blocks: Array,
    shift: tuple[int, int],
    wrap: bool,
    transfer: Array,
    down: Axis,
    across: Axis,
    scratch: Scratch,
) -> None:
    """The tile for each block is read from `shift` further on."""
    spectrum = scratch.spectrum
    for top, left, rows, columns in blocks:
        gather(source, top + shift[0], left + shift[1], wrap, scratch.tile, len(across.roots))
        forward(scratch, down, across, spectrum)
        multiply(spectrum, transfer, _NO, _NO, spectrum)
        inverse(spectrum, down, across, scratch, columns)
        scatter(scratch.tile, target, top, left, rows, columns)


@inline
def _apply_amount(tile: Array, shares: Array, amounts: Array) -> None:
    amount = np.empty(amounts.shape[1], tile.dtype)
    for row in range(len(shares)):
        amount[:] = 0
        for node in range(len(amounts)):
            share = shares[row, node]
            if share:
                for i in range(amount.size):
                    amount[i] += share * amounts[node, i]
        line = tile[row]
        for i in range(amount.size):
            line[i] *= amount[i]


@kernel
def convolve_varying(
    source: Array,
    target: Array,
    block: tuple[int, int, int, int],
    transfers: Array,
    shares: Array,
    amounts: Array,
    down: Axis,
    across: Axis,
    scratch: Scratch,
) -> None:
    top, left, rows, columns = block
    for at in range(len(transfers)):
        gather(source, top, left, _NO, scratch.tile, len(across.roots))
        if at:
            _apply_amount(scratch.tile, shares, amounts[at - 1])
        spectrum = scratch.other_spectrum if at else scratch.spectrum
        forward(scratch, down, across, spectrum)
        multiply(spectrum, transfers[at], _NO, at > 0, scratch.spectrum)
    inverse(scratch.spectrum, down, across, scratch, columns)
    scatter(scratch.tile, target, top, left, rows, columns)


@kernel
def correlate_varying(
    source: Array,
    light: Array,
    block: tuple[int, int, int, int],
    transfers: Array,
    shares: Array,
    amounts: Array,
    down: Axis,
    across: Axis,
    scratch: Scratch,
) -> None:
    """The adjoint. `light` is the part of the scene that lights the block."""
    (top, left, rows, columns), tile = block, scratch.tile
    for row in range(len(tile)):
        line, seen = tile[row], columns if row < rows else 0
        for i in range(seen):
            line[i] = source[top + row, np.uint64(left + i)]
        line[seen:] = 0
    forward(scratch, down, across, scratch.spectrum)
    for at in range(len(transfers)):
        product = scratch.other_spectrum if at < len(transfers) - 1 else scratch.spectrum
        multiply(scratch.spectrum, transfers[at], _YES, _NO, product)
        inverse(product, down, across, scratch, light.shape[1])
        if at:
            _apply_amount(tile, shares, amounts[at - 1])
        for row in range(len(light)):
            for i in range(light.shape[1]):
                light[row, i] = light[row, i] + tile[row, i] if at else tile[row, i]

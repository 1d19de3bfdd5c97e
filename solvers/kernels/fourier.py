"""The FFT of a real tile, for convolutions alone.

A convolution does not mind the order of the frequencies, so they are never sorted, and `LANES`
columns or rows go through each butterfly together. That is several times as quick as a general FFT.

Down the tile, two columns are transformed as one complex column, and then parted by their symmetry.
The spectrum is [band of `LANES` frequencies down, frequency across], each entry a vector. Its
values are twice the transform's. Both sides of a tile are multiples of `STRIP`, with no prime
factor above 3.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel
from solvers.compute.simd import LANES, STRIP, conjugate, load, store, times_i, transpose

_SQUARE = LANES * STRIP
# numba would compile a function again for each of Python's own constants.
_FORWARD: Any = np.False_
_BACKWARD: Any = np.True_


class Axis(NamedTuple):
    radices: Array
    roots: Array  # of unity, one for each point
    places: Array  # where each frequency ends up


class Scratch(NamedTuple):
    tile: Array  # [row, column], which may be wider than the transform
    column: Array  # a vector for each row, and then two squares of `LANES` vectors
    spectrum: Array
    other_spectrum: Array


@inline
def _turned(value: Any, roots: Array, at: int, inverse: bool) -> Any:
    return value * (roots[at].conjugate() if inverse else roots[at])


@inline
def _butterflies(
    line: Array, start: int, roots: Array, radix: int, span: int, inverse: bool
) -> None:
    """One pass. Forwards it decimates in frequency, and the inverse undoes that step by step."""
    stride, gap = len(roots) // (radix * span), STRIP * span
    third = roots[len(roots) // 3].conjugate() if inverse else roots[len(roots) // 3]
    before, after = inverse and span > 1, span > 1 and not inverse
    for block in range(stride):
        for j in range(span):
            at, root = start + block * radix * gap + STRIP * j, j * stride
            a, b = load(line, at), load(line, at + gap)
            c = load(line, at + 2 * gap) if radix > 2 else a
            d = load(line, at + 3 * gap) if radix > 3 else a
            if before:
                b = _turned(b, roots, root, inverse)
                c = _turned(c, roots, 2 * root, inverse) if radix > 2 else c
                d = _turned(d, roots, 3 * root, inverse) if radix > 3 else d
            if radix == 2:
                a, b = a + b, a - b
            elif radix == 3:
                turn = (b - c) * third
                a, b, c = a + b + c, a - c + turn, a - b - turn
            else:
                even, odd = a - c, times_i(b - d) if inverse else times_i(d - b)
                a, b, c, d = (a + c) + (b + d), even + odd, (a + c) - (b + d), even - odd
            if after:
                b = _turned(b, roots, root, inverse)
                c = _turned(c, roots, 2 * root, inverse) if radix > 2 else c
                d = _turned(d, roots, 3 * root, inverse) if radix > 3 else d
            store(line, at, a)
            store(line, at + gap, b)
            if radix > 2:
                store(line, at + 2 * gap, c)
            if radix > 3:
                store(line, at + 3 * gap, d)


@kernel
def _transform(line: Array, start: int, radices: Array, roots: Array, inverse: bool) -> None:
    span = 1 if inverse else len(roots)
    for radix in radices[::-1] if inverse else radices[::1]:
        span //= 1 if inverse else radix
        # The branches are alike, but in each the compiler knows the radix and the direction.
        if radix == 4 and inverse:  # noqa: SIM114
            _butterflies(line, start, roots, radix, span, inverse)
        elif radix == 4:
            _butterflies(line, start, roots, radix, span, inverse)
        else:
            _butterflies(line, start, roots, min(radix, 3), span, inverse)
        span *= radix if inverse else 1


@kernel
def forward(scratch: Scratch, down: Axis, across: Axis, spectrum: Array) -> None:
    """Of the scratch's tile."""
    tile, column, height, width = scratch.tile, scratch.column, len(down.roots), len(across.roots)
    places, squares, bands = down.places, STRIP * height, height // STRIP + 1
    for left in range(0, width, STRIP):
        for row in range(height):
            store(column, STRIP * row, load(tile, row * tile.shape[1] + left))
        _transform(column, 0, down.radices, down.roots, _FORWARD)
        for band in range(bands):
            for lane in range(LANES):
                own = load(column, STRIP * places[LANES * band + lane])
                mirrored = conjugate(load(column, STRIP * places[-LANES * band - lane]))
                store(column, squares + STRIP * lane, own + mirrored)
                store(column, squares + _SQUARE + STRIP * lane, times_i(mirrored - own))
            for half in (0, _SQUARE):
                transpose(column, squares + half, spectrum, STRIP * (band * width + left) + half)
    for band in range(bands):
        _transform(spectrum, STRIP * band * width, across.radices, across.roots, _FORWARD)


@kernel
def inverse(spectrum: Array, down: Axis, across: Axis, scratch: Scratch, columns: int) -> None:
    """Into so many columns of the scratch's tile. It is not normalised, and spoils the spectrum."""
    tile, column, height, width = scratch.tile, scratch.column, len(down.roots), len(across.roots)
    places, squares, bands = down.places, STRIP * height, height // STRIP + 1
    for band in range(bands):
        _transform(spectrum, STRIP * band * width, across.radices, across.roots, _BACKWARD)
    for left in range(0, columns, STRIP):
        for band in range(bands):
            for half in (0, _SQUARE):
                transpose(spectrum, STRIP * (band * width + left) + half, column, squares + half)
            for lane in range(LANES if band < bands - 1 else 1):
                first = load(column, squares + STRIP * lane)
                second = times_i(load(column, squares + _SQUARE + STRIP * lane))
                store(column, STRIP * places[-LANES * band - lane], conjugate(first - second))
                store(column, STRIP * places[LANES * band + lane], first + second)
        _transform(column, 0, down.radices, down.roots, _BACKWARD)
        for row in range(height):
            store(tile, row * tile.shape[1] + left, load(column, STRIP * row))


@kernel
def multiply(spectrum: Array, transfer: Array, conjugated: bool, add: bool, out: Array) -> None:
    for at in range(0, out.size, STRIP):
        factor = load(transfer, at)
        product = load(spectrum, at) * (conjugate(factor) if conjugated else factor)
        store(out, at, load(out, at) + product if add else product)

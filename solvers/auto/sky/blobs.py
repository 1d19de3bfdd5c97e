"""A scene as a sum of single pixels and of round blobs whose widths double, and the adjoint.

The blobs are cubic B-splines, which are close to Gaussians. The wider they are, the coarser the
grid that they sit on, so that all channels together are only 1.6 times the scene.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Shape
from solvers.auto.sky.pyramid import binomial, expand, reduce
from solvers.compute.threads import by_rows


class Channel(NamedTuple):
    level: int  # its grid has a spacing of 2**level pixels
    sigma: float  # of its blob, in pixels
    shape: Shape
    start: int  # in the flat array of all coefficients

    @property
    def flux(self) -> float:
        """Of a blob whose coefficient is 1."""
        return 4.0**self.level


class Blobs:
    """Grids are counted from the frame's corner, at `-origin`, so that tiles share them.

    Equal coefficients in any one channel give a flat scene of that value.
    """

    def __init__(self, shape: Shape, origin: Shape, widest: float, dtype: np.dtype) -> None:
        shapes, self._phases = [shape], []
        while len(shapes) < 3 or _sigma(len(shapes) - 1) < widest:
            self._phases.append((origin[0] % 2 + 2, origin[1] % 2 + 2))
            sizes = zip(shapes[-1], self._phases[-1], strict=True)
            rows, columns = ((length + phase - 1) // 2 + 2 for length, phase in sizes)
            shapes.append((rows, columns))
            origin = (origin[0] // 2 - 1, origin[1] // 2 - 1)
        # The narrowest blob is the interpolation's own; the others are smoothed once more first.
        kinds = [(0, 0.0), (1, 1.0), *((level, _sigma(level)) for level in range(1, len(shapes)))]
        self.channels: list[Channel] = []
        self.size = 0
        for level, sigma in kinds:
            self.channels.append(Channel(level, sigma, shapes[level], self.size))
            self.size += math.prod(shapes[level])
        self._dtype = dtype
        self._sums = [np.empty(each, dtype) for each in shapes[1:]]

    def new(self, value: float = 0.0) -> Array:
        return np.full(self.size, value, self._dtype)

    def split(self, flat: Array) -> list[Array]:
        """Views of the channels, from the pixels to the widest blobs."""
        return [
            flat[each.start : each.start + math.prod(each.shape)].reshape(each.shape)
            for each in self.channels
        ]

    def synthesise(self, flat: Array, out: Array, wide_only: bool = False) -> Array:
        """With `wide_only`, the pixels and the narrowest blobs are left out."""
        pixels, narrow, *wide = self.split(flat)
        sums = self._sums
        for index in reversed(range(len(sums))):
            coarser = index + 1 < len(sums)
            if coarser:
                base = narrow if index == 0 and not wide_only else None
                by_rows(
                    expand,
                    sums[index],
                    sums[index + 1],
                    base,
                    sums[index],
                    *self._phases[index + 1],
                )
            by_rows(binomial, sums[index], wide[index], sums[index], coarser)
        by_rows(expand, out, sums[0], None if wide_only else pixels, out, *self._phases[0])
        return out

    def analyse(self, flat: Array) -> Array:
        """The adjoint, in place: the pixel channel holds the scene, and the others are filled."""
        finer, narrow, *wide = self.split(flat)
        for index, coarse in enumerate([narrow, *self._sums[1:]]):
            by_rows(reduce, coarse, finer, coarse, *self._phases[index])
            by_rows(binomial, coarse, coarse, wide[index], False)
            finer = coarse
        return flat


def _sigma(level: int) -> float:
    return math.sqrt((4 ** (level + 1) - 1) / 3)

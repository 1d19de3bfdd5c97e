"""The tables and buffers for the FFT of tiles that fit the cache, and what it costs."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from solvers.arrays import Array, Shape
from solvers.compute.simd import LANES, STRIP, aligned_zeros
from solvers.kernels import fourier
from solvers.kernels.fourier import Axis, Scratch

LENGTHS = (32, 64, 96, 128, 192, 256, 288, 384, 512, 576, 768, 1024)
_NANOSECONDS_PER_PIXEL, _NANOSECONDS_PER_TILE = 0.95, 2000
_CACHED_PIXELS = 256 * 256


def tile_cost(shape: Shape, dtype: np.dtype) -> float:
    """Nanoseconds for a transform there and back."""
    pixels = math.prod(shape) * dtype.itemsize // 4
    cache_misses = 1 + 0.2 * max(math.log2(pixels / _CACHED_PIXELS), 0)
    return _NANOSECONDS_PER_PIXEL * pixels * cache_misses + _NANOSECONDS_PER_TILE


class TileFft:
    def __init__(self, shape: Shape, dtype: np.dtype) -> None:
        self.shape, self._dtype = shape, dtype
        self.axes = _axis(shape[0], dtype), _axis(shape[1], dtype)
        self._spectrum_size = (shape[0] + STRIP) * shape[1]
        self._scratches: dict[int, Scratch] = {}

    def scratch(self, member: int) -> Scratch:
        """Each member of the team of threads has its own."""
        if member not in self._scratches:
            # Rows a power of two apart would compete for the same cache lines.
            height, width = self.shape[0], self.shape[1] + LANES
            sizes = height * width, STRIP * (height + STRIP), *[self._spectrum_size] * 2
            tile, *others = (aligned_zeros(size, self._dtype) for size in sizes)
            self._scratches[member] = Scratch(tile.reshape(height, width), *others)
        return self._scratches[member]

    def transfers(self, kernels: Sequence[Array] | Array, origin: Shape, member: int = 0) -> Array:
        """Normalised for a convolution, with this element of each kernel on the source."""
        out = aligned_zeros(len(kernels) * self._spectrum_size, self._dtype)
        out, scratch = out.reshape(len(kernels), -1), self.scratch(member)
        for kernel, transfer in zip(kernels, out, strict=True):
            places = (np.arange(n) - at for n, at in zip(kernel.shape, origin, strict=True))
            scratch.tile.fill(0)
            scratch.tile[:, : self.shape[1]][np.ix_(*places)] = kernel / (4 * math.prod(self.shape))
            fourier.forward(scratch, *self.axes, transfer)
        return out


@functools.cache
def _axis(length: int, dtype: np.dtype) -> Axis:
    radices, left = [], length
    for radix in (3, 4, 2):
        while left % radix == 0:
            radices.append(radix)
            left //= radix
    places = np.arange(length).reshape(radices).T.ravel()
    roots = np.exp(-2j * np.pi * np.arange(length) / length)
    return Axis(np.array(radices), roots.astype(np.result_type(dtype, np.complex64)), places)

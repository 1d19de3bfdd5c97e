"""Cutting a frame into overlapping tiles, and the weights that join them without a seam."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Region, Shape, whole
from solvers.blur.psf import Psf

FADE = 8  # pixels to each side of a border, over which one tile gives way to the next
_FILTER_SIDE = 1024
_LIGHT_LEFT_OUT = 1e-3
_RESPONSE_LEFT_OUT = 2e-3


@dataclass(frozen=True)
class Span:
    """A tile along one axis. What is read may pass the ends of a frame that wraps around."""

    read: slice
    kept: slice  # the part that goes into the result, fades included
    length: int  # of the frame

    @property
    def kept_within_read(self) -> slice:
        return slice(self.kept.start - self.read.start, self.kept.stop - self.read.start)

    def weights(self) -> Array:
        """They add up to 1 with the neighbours' at every pixel."""
        weights = np.ones(self.kept.stop - self.kept.start, np.float32)
        ramp = (np.arange(2 * FADE) + 0.5) / (2 * FADE)
        if self.kept.start > 0:
            weights[: 2 * FADE] = ramp
        if self.kept.stop < self.length:
            weights[-2 * FADE :] = ramp[::-1]
        return weights


class Tile(NamedTuple):
    rows: Span
    columns: Span

    @classmethod
    def covering(cls, region: Region, frame_shape: Shape) -> "Tile":
        return cls(*(Span(part, part, n) for part, n in zip(region, frame_shape, strict=True)))

    @property
    def read(self) -> Region:
        return self.rows.read, self.columns.read

    @property
    def kept(self) -> Region:
        return self.rows.kept, self.columns.kept

    @property
    def kept_within_read(self) -> Region:
        return self.rows.kept_within_read, self.columns.kept_within_read

    @property
    def shape(self) -> Shape:
        rows, columns = (part.stop - part.start for part in self.read)
        return rows, columns

    @property
    def frame_shape(self) -> Shape:
        return self.rows.length, self.columns.length

    @property
    def is_whole(self) -> bool:
        return self.read == whole(self.frame_shape)

    def weights(self) -> Array:
        return np.outer(self.rows.weights(), self.columns.weights())


def overlap_for(psf: Psf, steps: float) -> Shape:
    """How far beyond its borders a tile must see, along each axis, to agree with the whole frame.

    A tile's edge disturbs what lies within the PSF's reach, and the iterations carry that further.
    After n plain steps the error has been filtered by about exp(−n·MTF²), so we measure how far
    that filter reaches. It is short for seeing, and long where the MTF has zeros, as for motion.
    """
    kernel = psf.central
    size = max(_FILTER_SIDE, *kernel.shape)
    transfer = np.abs(np.fft.rfft2(kernel, (size, size)))
    response = np.fft.fftshift(np.fft.irfft2(np.exp(-steps * transfer**2), (size, size)))
    rows, columns = (
        _reach(kernel.sum(axis=1 - axis), psf.center[axis], _LIGHT_LEFT_OUT)
        + _reach(np.sum(response**2, axis=1 - axis), size // 2, _RESPONSE_LEFT_OUT**2)
        + FADE
        for axis in (0, 1)
    )
    return rows, columns


def _reach(profile: Array, middle: int, left_out: float) -> int:
    """The distance from the middle beyond which the profile sums to no more than `left_out`."""
    by_distance = np.bincount(np.abs(np.arange(profile.size) - middle), profile)
    return int(np.count_nonzero(np.cumsum(by_distance[::-1]) > left_out))


def least_side(overlap: int) -> int:
    return 2 * overlap + max(overlap // 2, 8 * FADE)


def lay_out(shape: Shape, side: Shape, overlap: Shape, wraps: bool) -> list[Tile]:
    """Tiles of equal size, at most `side`, row by row."""
    rows, columns = (_spans(*each, wraps) for each in zip(shape, side, overlap, strict=True))
    return [Tile(*spans) for spans in itertools.product(rows, columns)]


def _spans(length: int, side: int, overlap: int, wraps: bool) -> list[Span]:
    if length <= side and not wraps:
        return [Span(slice(0, length), slice(0, length), length)]
    spared = 0 if wraps else overlap  # at the frame's ends, where a tile keeps all that it reads
    inner = length - 2 * spared
    count = math.ceil(inner / (side - 2 * overlap))
    borders = [0, *(spared + inner * index // count for index in range(1, count)), length]
    spans = []
    for start, stop in itertools.pairwise(borders):
        read = slice(start - overlap, stop + overlap)
        if not wraps:
            read = slice(max(read.start, 0), min(read.stop, length))
        spans.append(Span(read, slice(max(start - FADE, 0), min(stop + FADE, length)), length))
    return spans

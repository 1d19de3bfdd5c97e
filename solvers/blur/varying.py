"""A PSF that varies over the field: a grid of kernels, blended bilinearly on the object's side."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.convolution import Convolution
from solvers.blur.extension import Margins
from solvers.blur.stencil import Stencil


class _Reach(NamedTuple):
    """Along one axis: where a node has weight in the scene, and where its light lands."""

    scene: slice
    frame: slice
    weights: Array
    offset: int


class VaryingConvolution:
    """Maps the scene with its margins to the frame. Nodes lie at the centres of equal tiles."""

    def __init__(self, grid: Array, frame_shape: Shape, margins: Margins, dtype: np.dtype) -> None:
        self._patches = []
        for i, down in enumerate(_reaches(grid.shape[0], frame_shape[0], margins[0], dtype)):
            for j, across in enumerate(_reaches(grid.shape[1], frame_shape[1], margins[1], dtype)):
                source = (down.weights.size, across.weights.size)
                target = (_length(down.frame), _length(across.frame))
                offset = (down.offset, across.offset)
                stencil = Stencil(grid[i, j], source, target, offset, False, dtype)
                self._patches.append((down, across, Convolution(stencil)))

    def forward(self, source: Array, target: Array) -> None:
        target.fill(0)
        for down, across, convolution in self._patches:
            patch = source[down.scene, across.scene] * down.weights[:, None] * across.weights
            lit = target[down.frame, across.frame]
            light = np.empty(lit.shape, lit.dtype)
            convolution.forward(patch, light)
            lit += light

    def adjoint(self, source: Array, target: Array) -> None:
        target.fill(0)
        for down, across, convolution in self._patches:
            patch = np.empty((down.weights.size, across.weights.size), target.dtype)
            convolution.adjoint(np.ascontiguousarray(source[down.frame, across.frame]), patch)
            target[down.scene, across.scene] += patch * down.weights[:, None] * across.weights


def _length(part: slice) -> int:
    return part.stop - part.start


def _reaches(nodes: int, length: int, margin: tuple[int, int], dtype: np.dtype) -> list[_Reach]:
    halo = sum(margin)
    centres = (np.arange(nodes) + 0.5) * length / nodes - 0.5
    positions = np.arange(length + halo) - margin[0]
    reaches = []
    for unit in np.eye(nodes):
        weights = np.interp(positions, centres, unit).astype(dtype)
        touched = np.flatnonzero(weights)
        start, stop = int(touched[0]), int(touched[-1]) + 1
        frame = slice(max(start - halo, 0), min(stop, length))
        reaches.append(
            _Reach(slice(start, stop), frame, weights[start:stop], frame.start + halo - start)
        )
    return reaches

"""The blur of a scene whose pixels are finer than the frame's, and then their binning.

The scene's pixels that have the same place within a frame's pixel form an image of the frame's
size. Each such phase is convolved with the PSF of a source at that place, and the results add up.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from solvers.arrays import Array, Shape
from solvers.blur.extension import Extension
from solvers.blur.grid import Grid
from solvers.blur.interpolation import interpolation_matrix
from solvers.blur.operator import Blur, Meter, checked
from solvers.blur.psf import normalised


class FineBlur:
    """An `Operator`. `plain` is the same blur for a scene on the frame's own grid."""

    def __init__(self, plain: Blur, phases: Array) -> None:
        self.plain, self.phases, factor = plain, phases, len(phases)
        self.kernel, self.center, self.tolerance = plain.kernel, plain.center, plain.tolerance
        self.frame_shape, self.boundary = plain.frame_shape, plain.boundary
        self.dtype, self.meter = plain.dtype, plain.meter
        inner = factor * self.frame_shape[0], factor * self.frame_shape[1]
        (top, bottom), (left, right) = np.multiply(plain.margins, factor).tolist()
        margins = (top, bottom), (left, right)
        self._extension = None
        if self.boundary != "free":
            self._extension = Extension(inner, margins, self.boundary, self.dtype)
            margins = (0, 0), (0, 0)
        self.grid = Grid(inner, self.dtype, margins, factor)
        frame = self.center, self.frame_shape, "free", self.dtype
        self._parts = [
            (np.s_[i::factor, j::factor], Blur(phases[i, j], *frame, tolerance=self.tolerance))
            for i, j in np.ndindex(factor, factor)
        ]

    def forward(self, scene: Array, out: Array | None = None) -> Array:
        self.meter.tick()
        scene = checked(scene, self.grid.shape, self.dtype)
        scene = self._extension.extend(scene) if self._extension else scene
        (pixels, blur), *others = self._parts
        total = blur.forward(scene[pixels], out)
        for pixels, blur in others:
            total += blur.forward(scene[pixels])
        return total

    def adjoint(self, frame: Array, out: Array | None = None) -> Array:
        self.meter.tick()
        frame = checked(frame, self.frame_shape, self.dtype)
        out = np.empty(self.grid.shape, self.dtype) if out is None else out
        scene = self._extension.padded if self._extension else out
        for pixels, blur in self._parts:
            scene[pixels] = blur.adjoint(frame)
        if self._extension:
            self._extension.fold(out)
        return out

    def mapped(
        self,
        change: Callable[[Array], Array],
        dtype: DTypeLike | None = None,
        meter: Meter | None = None,
        tolerance: float | None = None,
    ) -> "FineBlur":
        phases = np.array([[change(each) for each in row] for row in self.phases])
        return FineBlur(self.plain.mapped(change, dtype, meter, tolerance), phases)

    def on_scene_grid(self) -> tuple[Array, Shape]:
        factor = self.grid.factor
        return interleaved(self.phases), (factor * self.center[0], factor * self.center[1])


def phases_as_samples(phases: Array) -> Array:
    """The PSF, with the blur of the frame's pixels, at the middles of the scene's pixels."""
    factor, (rows, columns) = len(phases), phases.shape[-2:]
    samples = np.empty((*phases.shape[2:-2], factor * rows, factor * columns))
    for i, j in np.ndindex(factor, factor):
        samples[..., i::factor, j::factor] = phases[-1 - i, -1 - j]
    return samples


def interleaved(phases: Array) -> Array:
    """The same, interpolated so that one of the samples lies on the source. It sums to 1."""
    factor, samples = len(phases), phases_as_samples(phases)
    down, across = (
        interpolation_matrix(np.arange(length - factor + 1) + (factor - 1) / 2, length)
        for length in samples.shape[-2:]
    )
    return normalised(down @ samples @ across.T)

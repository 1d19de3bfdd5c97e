"""The blur operator A, which maps a scene to a frame, and its exact adjoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from solvers.arrays import Array, Shape
from solvers.blur.convolution import Convolution
from solvers.blur.extension import Extension, with_margins
from solvers.blur.grid import Grid
from solvers.blur.modes import ModalConvolution
from solvers.blur.psf import Psf, trimmed
from solvers.blur.stencil import Stencil
from solvers.blur.varying import VaryingConvolution
from solvers.errors import Cancelled, InputError

_TOLERANCE = 0.025  # of a grid that was fitted to stars, which differ from it by about as much


@dataclass
class Meter:
    """Counts blur applications, and gives the run a chance to pause or stop before each."""

    checkpoint: Callable[[], None] = lambda: None
    applications: int = 0

    def tick(self) -> None:
        self.checkpoint()
        self.applications += 1

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """A pause still holds, but a cancel waits until after the block."""
        checkpoint = self.checkpoint

        def pause_only() -> None:
            with suppress(Cancelled):
                checkpoint()

        self.checkpoint = pause_only
        try:
            yield
        finally:
            self.checkpoint = checkpoint

    @contextmanager
    def unmetered(self) -> Iterator[None]:
        """For blurs that only serve to show a result: they neither count nor stop."""
        checkpoint, applications = self.checkpoint, self.applications
        self.checkpoint = lambda: None
        try:
            yield
        finally:
            self.checkpoint, self.applications = checkpoint, applications


class Operator(Protocol):
    """A linear map from a scene to a frame. Both directions tick the meter."""

    kernel: Array  # the PSF in the frame's pixels; a 4-D one is a grid that varies over the field
    center: tuple[int, int]
    tolerance: float
    frame_shape: Shape
    grid: Grid
    boundary: str
    dtype: np.dtype
    meter: Meter

    def forward(self, scene: Array, out: Array | None = None) -> Array: ...
    def adjoint(self, frame: Array, out: Array | None = None) -> Array: ...

    @property
    def plain(self) -> "Blur":
        """The same blur for a scene on the frame's own grid."""

    def mapped(
        self,
        change: Callable[[Array], Array],
        dtype: DTypeLike | None = None,
        meter: Meter | None = None,
        tolerance: float | None = None,
    ) -> "Operator":
        """A copy with this change to each kernel. Squaring them squares the matrix's entries."""

    def on_scene_grid(self) -> tuple[Array, Shape]:
        """The PSF and its centre, sampled at the spacing of the scene's pixels."""


class Blur:
    """The `Operator` of a convolution. With the free boundary its scene has margins.

    An instance reuses its buffers, so it serves one run at a time. The kernel may have negative
    values and any sum; a 4-D kernel is a grid that varies over the field.
    """

    def __init__(
        self,
        kernel: Array,
        center: tuple[int, int],
        frame_shape: Shape,
        boundary: str,
        dtype: DTypeLike,
        meter: Meter | None = None,
        tolerance: float = 0.0,
    ) -> None:
        """With a `tolerance`, a grid's kernels may be that far off, which saves time."""
        self.tolerance = tolerance
        self.kernel, self.center = kernel, center
        self.frame_shape, self.boundary = frame_shape, boundary
        self.dtype = np.dtype(dtype)
        self.meter = meter or Meter()
        rows, columns = kernel.shape[-2:]
        self.margins = ((rows - 1 - center[0], center[0]), (columns - 1 - center[1], center[1]))
        padded_shape = with_margins(frame_shape, self.margins)
        beyond = self.margins if boundary == "free" else ((0, 0), (0, 0))
        self.grid = Grid(frame_shape, self.dtype, beyond)
        self._check_fit()

        self._extension: Extension | None = None
        self._core: Convolution | VaryingConvolution | ModalConvolution
        if kernel.ndim == 2 and boundary in ("periodic", "zero"):
            wrap = boundary == "periodic"
            stencil = Stencil(kernel, frame_shape, frame_shape, center, wrap, self.dtype)
            self._core = Convolution(stencil)
            return
        if boundary != "free":
            self._extension = Extension(frame_shape, self.margins, boundary, self.dtype)
        if kernel.ndim == 2:
            corner = (rows - 1, columns - 1)
            stencil = Stencil(kernel, padded_shape, frame_shape, corner, False, self.dtype)
            self._core = Convolution(stencil)
        elif tolerance and ModalConvolution.can_take(kernel):
            self._core = ModalConvolution(kernel, frame_shape, self.margins, self.dtype, tolerance)
        else:
            self._core = VaryingConvolution(kernel, frame_shape, self.margins, self.dtype)

    def _check_fit(self) -> None:
        too_wide = any(max(m) >= n for m, n in zip(self.margins, self.frame_shape, strict=True))
        if too_wide and self.boundary in ("reflective", "antireflective"):
            raise InputError(f"The PSF is too large for a {self.boundary} boundary on this image.")
        nodes = self.kernel.shape[:-2]
        if any(count > length for count, length in zip(nodes, self.frame_shape, strict=False)):
            raise InputError("The PSF grid has more nodes than the image has pixels.")

    def forward(self, scene: Array, out: Array | None = None) -> Array:
        self.meter.tick()
        scene = checked(scene, self.grid.shape, self.dtype)
        out = np.empty(self.frame_shape, self.dtype) if out is None else out
        self._core.forward(self._extension.extend(scene) if self._extension else scene, out)
        return out

    def adjoint(self, frame: Array, out: Array | None = None) -> Array:
        self.meter.tick()
        frame = checked(frame, self.frame_shape, self.dtype)
        out = np.empty(self.grid.shape, self.dtype) if out is None else out
        if self._extension:
            self._core.adjoint(frame, self._extension.padded)
            self._extension.fold(out)
        else:
            self._core.adjoint(frame, out)
        return out

    @property
    def plain(self) -> "Blur":
        return self

    def mapped(
        self,
        change: Callable[[Array], Array],
        dtype: DTypeLike | None = None,
        meter: Meter | None = None,
        tolerance: float | None = None,
    ) -> "Blur":
        place = self.center, self.frame_shape, self.boundary
        tolerance = self.tolerance if tolerance is None else tolerance
        return Blur(
            change(self.kernel), *place, dtype or self.dtype, meter or self.meter, tolerance
        )

    def on_scene_grid(self) -> tuple[Array, Shape]:
        return self.kernel, self.center

    def with_kernel(self, kernel: Array, center: tuple[int, int] | None = None) -> "Blur":
        """Another blur on the same frame, boundary and meter."""
        center = self.center if center is None else center
        frame = self.frame_shape, self.boundary
        return Blur(kernel, center, *frame, self.dtype, self.meter, self.tolerance)


def checked(image: Array, shape: Shape, dtype: np.dtype) -> Array:
    if image.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, not {image.shape}")
    return np.ascontiguousarray(image, dtype)


def make_blur(
    psf: Psf, frame_shape: Shape, boundary: str, dtype: DTypeLike, meter: Meter | None = None
) -> Blur:
    return blur_of(trimmed([psf])[0], frame_shape, boundary, dtype, meter)


def blur_of(
    psf: Psf, frame_shape: Shape, boundary: str, dtype: DTypeLike, meter: Meter | None = None
) -> Blur:
    """With the PSF's array as it is, where `make_blur` first trims it."""
    tolerance = _TOLERANCE * bool(psf.error)
    return Blur(psf.values, psf.center, frame_shape, boundary, dtype, meter, tolerance)

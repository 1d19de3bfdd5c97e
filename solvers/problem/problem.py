"""The problem that a method solves: data ≈ A x + background, in normalised units."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array, Field, Region, Shape, whole, widened
from solvers.blur.operator import Blur, Operator
from solvers.compute.lazy import lazy
from solvers.errors import InputError
from solvers.kernels.likelihood import gaussian_fit, normalise_residual, poisson_fit
from solvers.noise import Noise

# Multiplicative steps cannot leave zero, and are slow among denormal numbers.
LEAST_VALUE = 1e-12
# Scene pixels that the data see less than this take shorter steps; rounding would steer them.
LEAST_COVERAGE = 1e-4


class Fit(NamedTuple):
    misfit: float  # the data term
    discrepancy: float  # reduced χ²


@dataclass(frozen=True)
class Problem:
    """The object in the user's units is scale · x. Its light in a frame's pixel is about 1.

    The data term is Σ w · KL(data, model) if `poisson`, otherwise ½ Σ w · (model − data)².
    Pixels that must not be fitted have zero weight and a harmless value. `noise` describes the
    frame, whichever data term is used.
    """

    blur: Operator
    data: Array
    background: Field
    weights: Field
    poisson: bool
    noise: Noise
    scale: float = 1.0
    least_model: float = LEAST_VALUE  # the rounding error of a convolution
    prior: Array | None = None  # the user's guess at x, the size of the scene
    origin: Shape = (0, 0)  # where in the whole frame the data begin
    kept: Region | None = None  # of a tile: the part of the picture that will be used
    # The rest is as in the survey, in this problem's units.
    kinds: Array | None = None
    # On a surface, or if a star has bled: the data where `is_clipped` holds.
    clipped_values: Array | None = None
    is_sky: bool = False
    psf_fwhm: float = 1.0
    sky_sigma: float = 1.0
    noise_correlation: float = 1.0
    calibration: Any = None

    @property
    def convolution(self) -> Blur:
        """The operator, for methods that need its kernel."""
        if not isinstance(self.blur, Blur):
            raise InputError("This method needs a blur that is a plain convolution.")
        return self.blur

    @property
    def scene_origin(self) -> Shape:
        (top, _), (left, _) = self.blur.grid.margins
        factor = self.blur.grid.factor
        return factor * self.origin[0] - top, factor * self.origin[1] - left

    @property
    def scene_fwhm(self) -> float:
        """The PSF's width in the scene's pixels."""
        return self.blur.grid.factor * self.psf_fwhm

    def on_frame_grid(self) -> "Problem":
        return replace(self, blur=self.blur.plain, prior=None)

    def kept_and(self, margin: float) -> Region:
        shape = self.blur.frame_shape
        return widened(self.kept or whole(shape), math.ceil(margin), shape)

    def new_scene(self) -> Array:
        return np.empty(self.blur.grid.shape, self.blur.dtype)

    def new_frame(self) -> Array:
        return np.empty(self.blur.frame_shape, self.blur.dtype)

    def signal(self) -> Array:
        """The data less the background."""
        return self.data - self.background

    def checkpoint(self) -> None:
        """For long work that makes no blur application, each of which is a checkpoint already."""
        self.blur.meter.checkpoint()

    @lazy
    def fitted_pixels(self) -> int:
        if isinstance(self.weights, np.ndarray):
            return int(np.count_nonzero(self.weights))
        return self.data.size

    def coverage(self) -> Field:
        """Aᵀw: how much of each scene pixel's light the data record."""
        blur = self.blur
        even = blur.boundary == "periodic" and not isinstance(self.weights, np.ndarray)
        if even and isinstance(blur, Blur) and blur.kernel.ndim == 2:
            return self.weights * float(blur.kernel.sum())
        return blur.adjoint(np.broadcast_to(self.weights, self.data.shape))

    @lazy
    def inverse_coverage(self) -> Field:
        coverage = self.coverage()
        if not isinstance(coverage, np.ndarray):
            return 1 / coverage
        return np.reciprocal(np.maximum(coverage, LEAST_COVERAGE, out=coverage), out=coverage)

    def flat_start(self) -> Array:
        """The constant scene with the flux of the data, which is what `scale` was chosen by."""
        return np.full(self.blur.grid.shape, self.blur.grid.share, self.blur.dtype)

    def fit(
        self,
        blurred: Array,
        derivative: Array | None = None,
        step: Array | None = None,
        length: float = 0.0,
    ) -> Fit:
        """The data term at `blurred` = A x, which is first moved in place by length · step.

        `derivative` receives the derivative by `blurred`; Aᵀ of it is the gradient by x.
        """
        derivative = self.new_frame() if derivative is None else derivative
        arrays = (blurred, step, length, self.data, self.background, self.weights, derivative)
        if self.poisson:
            misfit, chi_square = poisson_fit(*arrays, self.least_model, *self.noise)
        else:
            misfit, chi_square = gaussian_fit(*arrays, *self.noise)
        return Fit(misfit, chi_square / self.fitted_pixels)

    def curvature(self, blurred: Array) -> Field:
        """The diagonal C of the data term's Hessian Aᵀ C A."""
        if not self.poisson:
            return self.weights
        model = np.maximum(blurred + self.background, self.least_model)
        return self.weights * self.data / model / model

    def residual(self, blurred: Array) -> Array:
        """(data − model)/σ, with NaN where nothing is fitted. It overwrites `blurred`."""
        normalise_residual(blurred, self.data, self.background, self.weights, *self.noise)
        return blurred

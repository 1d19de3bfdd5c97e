"""Dell'Acqua's Z: a sharpened stand-in for Aᵀ, with eigenvalues conj(λ) · d(|λ|)."""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.bases import FourierBasis, basis_for, mean_kernel
from solvers.blur.operator import Blur

# Takes a frame and a scene to write into, as `Blur.adjoint` does.
Reblur = Callable[[Array, Array], Array]
# From |λ| to d.
Filter = Callable[[Array], Array]

_LEAST_DESIGN_SIDE = 256


def make_filter(name: str, weight: float, power: float = 2.0) -> Filter:
    """`weight` is α for Tikhonov's filter and the threshold ζ for the others. Z gets sum 1."""
    if name in ("tikhonov", "symmetrized"):
        return lambda size: (1 + weight) / (size**2 + weight)
    below = {"lowpass": 0.0, "hnp": 1.0, "tyz": 1 / weight}[name]
    return lambda size: np.where(size < weight, below, np.maximum(size, weight) ** -power)


def z_variant(blur: Blur, gain: Filter) -> Reblur:
    """Filter the PSF as if it were periodic, and blur with the result under the true boundary."""
    if blur.boundary == "free" or blur.kernel.ndim == 4:
        return d_preconditioned(blur, gain)
    return _designed(blur, lambda values: values.conj() * gain(np.abs(values))).forward


def d_preconditioned(blur: Blur, gain: Filter) -> Reblur:
    """The conventional form D Aᵀ, which applies the boundary rule twice."""
    return _after_reblurring(blur, _designed(blur, lambda values: gain(np.abs(values))).forward)


def symmetrized(blur: Blur, gain: Filter) -> Reblur:
    """D Aᵀ with D from the optimal cosine or anti-reflective preconditioner."""
    basis = basis_for(blur)
    gains = gain(np.abs(basis.eigenvalues(mean_kernel(blur), blur.center))).astype(blur.dtype)
    return _after_reblurring(blur, lambda scene, out: basis.filter(scene, gains, out))


def _after_reblurring(blur: Blur, precondition: Reblur) -> Reblur:
    reblur: Reblur = blur.adjoint
    if blur.boundary in ("reflective", "antireflective") and blur.kernel.ndim == 2:
        # The true adjoint piles light up at the edges, and D would amplify that.
        flipped_center = (blur.margins[0][0], blur.margins[1][0])
        reblur = blur.with_kernel(blur.kernel[::-1, ::-1], flipped_center).forward
    between = np.empty(blur.grid.shape, blur.dtype)
    return lambda frame, out: precondition(reblur(frame, between), out)


def _designed(blur: Blur, eigenvalues_from: Callable[[Array], Array]) -> Blur:
    """A blur of the scene, whose eigenvalues are a function of those of the periodic PSF."""
    kernel = mean_kernel(blur)
    axes = zip(blur.grid.shape, kernel.shape, strict=True)
    rows, columns = (min(length, max(4 * reach, _LEAST_DESIGN_SIDE)) for length, reach in axes)
    spectrum = eigenvalues_from(FourierBasis((rows, columns)).eigenvalues(kernel, blur.center))
    designed = np.fft.fftshift(fft.inverse(spectrum.astype(complex), columns))
    boundary = "periodic" if blur.boundary == "free" else blur.boundary
    center = (rows // 2, columns // 2)
    return Blur(designed, center, blur.grid.shape, boundary, blur.dtype, blur.meter)

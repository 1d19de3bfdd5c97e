"""The transforms that make a blur diagonal: Fourier, cosine and anti-reflective.

The last two do so for a PSF that is symmetric in both axes. For any other they give the eigenvalues
of its symmetrised form, which is the nearest matrix that they make diagonal (Dell'Acqua 2016).
"""

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur import fft
from solvers.blur.operator import Blur, Operator


class Basis:
    """`angles` holds the frequency of each row and each column of coefficients, in radians."""

    angles: tuple[Array, Array]

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def filter(self, image: Array, gains: Array, out: Array) -> Array:
        """Multiply each of the image's coefficients by its gain."""
        raise NotImplementedError

    def eigenvalues(self, kernel: Array, center: tuple[int, int]) -> Array:
        down, across = self._phases(kernel, center)
        return np.cos(down) @ kernel @ np.cos(across).T

    def power(self, kernel: Array, center: tuple[int, int]) -> Array:
        """The squared MTF, averaged over the mirror images of each frequency: nearly AᵀA."""
        down, across = self._phases(kernel, center)
        waves = (np.cos, np.sin)
        return np.asarray(sum((f(down) @ kernel @ g(across).T) ** 2 for f in waves for g in waves))

    def _phases(self, kernel: Array, center: tuple[int, int]) -> list[Array]:
        axes = zip(self.angles, kernel.shape, center, strict=True)
        return [np.outer(angles, np.arange(length) - middle) for angles, length, middle in axes]


class FourierBasis(Basis):
    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        self.angles = 2 * np.pi * np.fft.fftfreq(shape[0]), 2 * np.pi * np.fft.rfftfreq(shape[1])

    def filter(self, image: Array, gains: Array, out: Array) -> Array:
        spectrum = fft.forward(image)
        spectrum *= gains
        fft.transform_columns(spectrum, forward=False)
        fft.inverse_rows(spectrum, out)
        out *= 1 / image.size
        return out

    def eigenvalues(self, kernel: Array, center: tuple[int, int]) -> Array:
        return fft.forward(np.roll(fft.folded(kernel, self.shape), np.negative(center), (0, 1)))

    def power(self, kernel: Array, center: tuple[int, int]) -> Array:
        return np.abs(self.eigenvalues(kernel, center)) ** 2


class CosineBasis(Basis):
    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        down, across = (np.pi * np.arange(length) / length for length in shape)
        self.angles = down, across

    def filter(self, image: Array, gains: Array, out: Array) -> Array:
        fft.cosine(image, out)
        out *= gains
        return fft.inverse_cosine(out, out)


class AntireflectiveBasis(Basis):
    """Along each axis: the straight line through the two end pixels, and sines for the rest."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        down, across = (np.r_[np.linspace(0, np.pi, length)[:-1], 0.0] for length in shape)
        self.angles = down, across

    def filter(self, image: Array, gains: Array, out: Array) -> Array:
        out[...] = image
        views = [view for view in (out, out.T) if len(view) > 2]
        for view in views:
            view[1:-1] -= _line_between_ends(view)
            fft.sine_in_place(view[1:-1])
        out *= gains
        for view in views:
            fft.sine_in_place(view[1:-1])
            view[1:-1] += _line_between_ends(view)
        return out


def _line_between_ends(image: Array) -> Array:
    return np.linspace(image[0], image[-1], len(image), dtype=image.dtype)[1:-1]


def basis_for(blur: Blur) -> Basis:
    """The basis of the blur's boundary. Cosines are the nearest for those that have none."""
    kinds: dict[str, type[Basis]] = {
        "periodic": FourierBasis,
        "antireflective": AntireflectiveBasis,
    }
    return kinds.get(blur.boundary, CosineBasis)(blur.grid.shape)


def mean_kernel(blur: Operator) -> Array:
    """One kernel that stands for a PSF that may vary over the field."""
    return blur.kernel.mean(axis=(0, 1)) if blur.kernel.ndim == 4 else blur.kernel


def is_diagonal(blur: Blur) -> bool:
    """Whether `basis_for` makes the blur diagonal, to within the rounding of a stored PSF."""
    if blur.kernel.ndim == 4 or blur.boundary in ("free", "zero"):
        return False
    if blur.boundary == "periodic":
        return True
    centred = np.pad(blur.kernel, [(max(m) - m[1], max(m) - m[0]) for m in blur.margins])
    return all(np.abs(centred - np.flip(centred, axis)).sum() < 1e-7 for axis in (0, 1))


def transfer_of(kernel: Array, center: tuple[int, int], side: int) -> Array:
    """The full spectrum of the kernel on a square of this side, which must hold it."""
    padded = np.pad(kernel, [(0, side - length) for length in kernel.shape])
    return np.fft.fft2(np.roll(padded, np.negative(center), (0, 1)))

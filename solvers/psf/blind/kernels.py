"""Small operations on free-form kernels, which have odd sides and lie on their middle."""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, Shape
from solvers.blur import fft

_LEAST_PIECE = 0.02  # of the light
_AROUND = np.ones((3, 3), bool)


def grid_for(image: Array, kernel: Array) -> Shape:
    """A periodic grid with room for the blur between the image's opposite edges."""
    rows, columns = (
        fft.good_size(n + k + 6) for n, k in zip(image.shape, kernel.shape, strict=True)
    )
    return rows, columns


def transfer(kernel: Array, grid: Shape) -> Array:
    placed = np.roll(fft.folded(kernel, grid), [-(side // 2) for side in kernel.shape], (0, 1))
    return fft.forward(placed.astype(np.float32))


def about_origin(periodic: Array, shape: tuple[int, ...]) -> Array:
    rows, columns = (
        np.arange(-(n // 2), n // 2 + 1) % m for n, m in zip(shape, periodic.shape, strict=True)
    )
    return periodic[np.ix_(rows, columns)]


def without_specks(kernel: Array, cut: float) -> Array:
    """Only the pieces that reach this share of the peak once they are smoothed, with their rims."""
    smoothed = ndimage.gaussian_filter(kernel, 0.6)
    labels, count = ndimage.label(smoothed > cut * smoothed.max(), _AROUND)
    light = np.bincount(labels.ravel(), kernel.ravel(), count + 1)
    kept = light >= min(_LEAST_PIECE * kernel.sum(), light[1:].max())
    kept[0] = False
    kernel = kernel * ndimage.binary_dilation(kept[labels], _AROUND)
    return kernel / kernel.sum()


def trimmed(kernel: Array, margin: int) -> Array:
    """So the array follows the kernel, wherever it drifts and however it grows."""
    (box,) = ndimage.find_objects((kernel > 0).astype(np.uint8))
    return np.pad(kernel[box], [(margin, margin + 1 - side % 2) for side in kernel[box].shape])


def enlarged(kernel: Array, factor: float) -> Array:
    reaches = [math.ceil(side * factor / 2 - 0.5) for side in kernel.shape]
    axes = (
        np.arange(-r, r + 1) / factor + n // 2 for r, n in zip(reaches, kernel.shape, strict=True)
    )
    larger = ndimage.map_coordinates(kernel, np.meshgrid(*axes, indexing="ij"), order=1)
    return larger / larger.sum()


def likeness(first: Array, second: Array) -> float:
    """Their correlation at the best shift: 1 if they are the same."""
    grid = (len(first) + len(second) + 4, first.shape[1] + second.shape[1] + 4)
    one, other = (ndimage.gaussian_filter(np.pad(each, 2), 0.7) for each in (first, second))
    product = transfer(one, grid) * transfer(other, grid).conj()
    return float(fft.inverse(product, grid[1]).max() / np.linalg.norm(one) / np.linalg.norm(other))


def mirrored(image: Array, margin: int) -> tuple[Array, Region]:
    """On a grid that suits the FFT, with at least this margin; and where the image lies in it."""
    margins = [(margin, fft.good_size(n + 2 * margin) - n - margin) for n in image.shape]
    rows, columns = (slice(margin, margin + n) for n in image.shape)
    return np.pad(image, margins, "symmetric"), (rows, columns)

"""Lanczos interpolation: to any place along an axis, and of whole images to a finer grid."""

import numpy as np

from solvers.arrays import Array

LANCZOS_REACH = 4


def interpolation_matrix(positions: Array, length: int) -> Array:
    """Lanczos weights [..., position, pixel] that sample an axis of `length` pixels."""
    taps = np.arange(1 - LANCZOS_REACH, LANCZOS_REACH + 1)
    pixels = np.floor(positions).astype(np.intp)[..., None] + taps
    # Along a shifted axis all positions have the same fraction.
    fractions, which = np.unique(np.round(positions - np.floor(positions), 12), return_inverse=True)
    gaps = fractions[:, None] - taps
    weights = (np.sinc(gaps) * np.sinc(gaps / LANCZOS_REACH))[which.reshape(positions.shape)]
    # Taps beyond the ends fall into a spare column at each side, and so count as zero.
    matrix = np.zeros((*positions.shape, length + 2))
    columns = np.clip(pixels + 1, 0, length + 1)
    np.put_along_axis(matrix, columns, weights / weights.sum(axis=-1, keepdims=True), axis=-1)
    return matrix[..., 1:-1]


def offsets_within_a_pixel(factor: int) -> Array:
    """From a pixel's centre to those of the finer pixels in it."""
    return (np.arange(factor) + 0.5) / factor - 0.5


def interpolated(image: Array, factor: int) -> Array:
    """The last two axes on a finer grid, with their levels kept."""
    if factor == 1:
        return image
    from scipy import ndimage

    taps = interpolation_matrix(
        LANCZOS_REACH + offsets_within_a_pixel(factor), 2 * LANCZOS_REACH + 1
    )
    for axis in (-2, -1):
        shape = list(image.shape)
        shape[axis] *= factor
        finer = np.empty(shape, image.dtype)
        for first, weights in enumerate(taps):
            lines = finer[..., first::factor] if axis == -1 else finer[..., first::factor, :]
            ndimage.correlate1d(image, weights, axis, lines, mode="reflect")
        image = finer
    return image


def interpolated_phases(kernels: Array, factor: int) -> Array:
    """[phase down, phase across, …]: the kernels of a source in each of a pixel's finer pixels."""
    down, across = (
        interpolation_matrix(np.arange(n) - offsets_within_a_pixel(factor)[:, None], n)
        for n in kernels.shape[-2:]
    )
    return np.array([[rows @ kernels @ columns.T for columns in across] for rows in down])

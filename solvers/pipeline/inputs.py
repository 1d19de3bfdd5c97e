"""Checking a caller's arrays once, on entry."""

from typing import Any

import numpy as np

from solvers.arrays import Array, Shape, float_type
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.notes import warning


def as_real_array(value: Any, name: str) -> Array:
    """Native floats, with NaN for the masked entries of a masked array. Copies only if it must."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "buif":
        raise InputError(f"The {name} must be a rectangular array of real numbers.")
    if array.size == 0:
        raise InputError(f"The {name} is empty.")
    array = array.astype(float_type(array.dtype), copy=False)
    return np.where(np.ma.getmask(value), np.nan, array) if np.ma.is_masked(value) else array


def as_plane(value: Any) -> Array:
    image = as_real_array(value, "image")
    if image.ndim not in (1, 2):
        hint = "; give channel_axis for a colour image or a stack" if image.ndim == 3 else ""
        raise InputError(f"The image must be 1-D or 2-D, not {image.ndim}-D{hint}.")
    return np.atleast_2d(image)


def alongside(value: Any, image: Array, name: str) -> Array | None:
    """An optional array that must match the image."""
    if value is None:
        return None
    is_mask = isinstance(value, np.ndarray) and value.dtype == bool and name == "mask"
    array = np.atleast_2d(value if is_mask else as_real_array(value, name))
    if array.shape != image.shape:
        raise InputError(f"The {name} has shape {array.shape}, but the image has {image.shape}.")
    return array


def noise_of(weights: Array) -> tuple[Array, Array]:
    """From inverse variances: each pixel's σ, up to a factor, and the pixels of no weight."""
    if (weights < 0).any():
        raise InputError("The weights have negative values; they must be inverse variances.")
    unknown = ~(np.isfinite(weights) & (weights > 0))
    return 1 / np.sqrt(np.where(unknown, np.nan, weights)), unknown


def fitted_to(psf: Psf, shape: Shape) -> Psf:
    """A PSF no larger than the image. For a single row or column it is summed across."""
    values, center, notes = psf.values, list(psf.center), psf.notes
    for axis, length in enumerate(shape):
        size = values.shape[axis - 2]
        if length == 1 and size > 1:
            values, center[axis] = values.sum(axis - 2, keepdims=True), 0
        elif size > length:
            first = min(max(center[axis] - length // 2, 0), size - length)
            values = values.take(range(first, first + length), axis - 2)
            center[axis] -= first
    if values is psf.values:
        return psf
    kept = values.sum(axis=(-2, -1), keepdims=True)
    if kept.min() <= 0:
        raise InputError("The PSF is larger than the image, and has no light near its centre.")
    if kept.min() < 1 - 1e-6:
        lost = f"{100 * (1 - kept.min()):.2g}%"
        notes += (
            warning(f"The PSF was cut to the size of the image, which lost {lost} of its light."),
        )
    return Psf(values / kept, (center[0], center[1]), notes)

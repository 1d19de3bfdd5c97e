"""Checking a caller's arrays once, on entry."""

from typing import Any

import numpy as np

from solvers.arrays import Array, Shape, float_type
from solvers.blur.psf import Psf, normalised
from solvers.errors import InputError
from solvers.notes import warning
from solvers.parameters import Parameter

THREADS = Parameter("threads", int, None, "", optional=True, low=1, high=4096)
IN_THE_IMAGES_UNITS = ("background", "sigma", "saturation")
_TO_WEIGHTS = {"std": -2, "var": -1, "ivar": 1}


def as_real_array(value: Any, name: str) -> Array:
    """Native floats, with NaN for the masked entries of a masked array. Copies only if it must."""
    try:
        if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
            value = np.ma.stack(value)
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "buif":
        raise InputError(f"The {name} must be a rectangular array of real numbers.")
    if array.size == 0:
        raise InputError(f"The {name} is empty.")
    array = array.astype(float_type(array.dtype), copy=False)
    return np.where(np.ma.getmask(value), np.nan, array) if np.ma.is_masked(value) else array


def unpacked(image: Any, mask: Any, weights: Any) -> tuple[Any, Any, Any]:
    """The parts of astropy's `NDData`, which is known by its attributes to save the import."""
    mask = None if mask is np.ma.nomask else mask
    if isinstance(image, np.ndarray) or not hasattr(image, "uncertainty"):
        return image, mask, weights
    data, stated = np.asarray(image.data), image.uncertainty
    if weights is None and (power := _TO_WEIGHTS.get(getattr(stated, "uncertainty_type", ""))):
        with np.errstate(divide="ignore"):
            weights = np.broadcast_to(abs(np.asarray(stated.array, float)) ** power, data.shape)
    if image.mask is not None:
        own = np.broadcast_to(np.not_equal(image.mask, 0), data.shape)
        if mask is not None and np.shape(mask) != data.shape:
            return np.ma.array(data, mask=own), mask, weights
        mask = own if mask is None else own | np.not_equal(mask, 0)
    return data, mask, weights


def in_units_of(image: Any, value: Any, name: str) -> Any:
    """An astropy `Quantity` as a number. An image without a unit is taken to have that one."""
    if not hasattr(value, "to_value"):
        return value
    try:
        return value.to_value(getattr(image, "unit", None))
    except (TypeError, ValueError):
        raise InputError(f"{name} is in {value.unit}, which is not the image's unit.") from None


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
    center, kept = list(psf.center), [slice(None)] * 2
    flat = tuple(axis - 2 for axis in (0, 1) if shape[axis] == 1 < psf.shape[axis])
    for axis, (size, length) in enumerate(zip(psf.shape, shape, strict=True)):
        if length == 1:
            center[axis] = 0
        elif size > length:
            first = min(max(center[axis] - length // 2, 0), size - length)
            kept[axis], center[axis] = slice(first, first + length), center[axis] - first
    if not flat and kept == [slice(None)] * 2:
        return psf
    psf = psf.mapped(lambda each: each.sum(flat, keepdims=True)[..., *kept], center=tuple(center))
    least, notes = psf.values.sum(axis=(-2, -1)).min(), psf.notes
    if least <= 0:
        raise InputError("The PSF is larger than the image, and has no light near its centre.")
    if least < 1 - 1e-6:
        lost = f"{100 * (1 - least):.2g}%"
        notes += (
            warning(
                f"The PSF is wider than the frame, and was cut, which lost {lost} of its light."
            ),
        )
    return psf.mapped(normalised, notes=notes)

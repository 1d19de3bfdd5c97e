"""Luminance, and the sRGB transfer curve."""

import numpy as np

from solvers.arrays import Array

LUMINANCE_WEIGHTS = (0.2126, 0.7152, 0.0722)  # ITU-R BT.709, the primaries of sRGB
_KNEE = 0.04045
_SLOPE = 12.92
_OFFSET = 0.055
_GAMMA = 2.4


def luminance(channels: Array) -> Array:
    """One plane from (3, rows, columns)."""
    red, green, blue = (
        weight * channel for weight, channel in zip(LUMINANCE_WEIGHTS, channels, strict=True)
    )
    return red + green + blue


def to_linear(encoded: Array, white: float) -> Array:
    """Undo sRGB encoding, keeping white where it is. Values beyond black or white survive."""
    level = encoded / white
    curved = ((np.maximum(level, _KNEE) + _OFFSET) / (1 + _OFFSET)) ** _GAMMA
    return np.where(level > _KNEE, curved, level / _SLOPE) * white


def to_encoded(linear: Array, white: float) -> Array:
    """The inverse of `to_linear`."""
    level, knee = linear / white, _KNEE / _SLOPE
    curved = (1 + _OFFSET) * np.maximum(level, knee) ** (1 / _GAMMA) - _OFFSET
    return np.where(level > knee, curved, level * _SLOPE) * white

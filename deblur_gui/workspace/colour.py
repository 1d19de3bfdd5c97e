"""Luminance, its colours, and the sRGB transfer curve."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Field, Region

GREEN = 1
LUMINANCE_WEIGHTS = (0.2126, 0.7152, 0.0722)  # ITU-R BT.709, the primaries of sRGB
_WINDOW = 1.0  # its σ, in PSF widths
_FAINT_DETAIL, _BRIGHT_DETAIL = 0.7, 5.0  # in units of the noise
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


@dataclass(frozen=True)
class Colouring:
    """Each channel as base + slope · luminance, so that a sharper luminance keeps its colours.

    The slope is that of a local regression on the luminance: at a star, the star's colour.
    """

    base: Array
    slope: Array

    @classmethod
    def of(cls, channels: Array, psf_fwhm: float, sigma: float) -> "Colouring":
        from solvers.blur.smoothing import smooth

        def local_mean(image: Array) -> Array:
            return smooth(image, _WINDOW * psf_fwhm)

        # Whatever is blank in one channel comes back grey.
        light = luminance(channels).astype(np.float64)
        differences = np.nan_to_num(channels - light, posinf=0, neginf=0) / sigma
        known = np.isfinite(light)
        light = np.where(known, light, np.median(light[known]) if known.any() else 0) / sigma
        softer = smooth(light, psf_fwhm / 3)
        mean = local_mean(softer)
        variance = np.maximum(local_mean(softer**2) - mean**2, 0)
        # What the regression leaves of a bright star is its noise, which would stay as a ring.
        kept = 1 / (1 + variance / _BRIGHT_DETAIL**2)
        base, slope = np.empty((2, *channels.shape), channels.dtype)
        for index, difference in enumerate(differences):
            own = smooth(difference, psf_fwhm / 3)
            own_mean = local_mean(own)
            gain = (local_mean(own * softer) - own_mean * mean) / (variance + _FAINT_DETAIL**2)
            fitted = own_mean - gain * mean
            base[index] = sigma * (fitted + kept * (difference - gain * light - fitted))
            slope[index] = 1 + gain
        return cls(base, slope)

    @staticmethod
    def reach(psf_fwhm: float) -> int:
        return math.ceil(3 * (_WINDOW + 1 / 3) * psf_fwhm) + 2

    def within(self, region: Region) -> "Colouring":
        return Colouring(self.base[:, *region], self.slope[:, *region])

    def paint(self, light: Array, missing_sky: Field) -> Array:
        """`missing_sky` has been taken out of `light`, and stays out."""
        return (self.base + self.slope * (light + missing_sky) - missing_sky).astype(light.dtype)

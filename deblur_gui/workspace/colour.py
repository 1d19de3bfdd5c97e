"""Luminance, its colours, and the sRGB transfer curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Field, Region
from solvers.blur.interpolation import interpolated

GREEN = 1
LUMINANCE_WEIGHTS = (0.2126, 0.7152, 0.0722)  # ITU-R BT.709, the primaries of sRGB
_WINDOW, _SURROUNDINGS = 1.0, 3.0  # σ, in PSF widths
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

    On a surface, the slope is that of a local regression on the luminance. On a sky it is the
    colour of the light above the background. So a star keeps its colour and gets no ring, even if
    it is wider in one channel.
    """

    base: Array
    slope: Array

    @classmethod
    def of(cls, channels: Array, psf_fwhm: float, sigma: float, is_sky: bool) -> "Colouring":
        from solvers.blur.smoothing import smooth

        def local_mean(image: Array) -> Array:
            return smooth(image, _WINDOW * psf_fwhm)

        # Whatever is blank in one channel comes back grey.
        light = luminance(channels).astype(np.float64)
        differences = np.nan_to_num(channels - light, posinf=0, neginf=0) / sigma
        known = np.isfinite(light)
        light = np.where(known, light, np.median(light[known]) if known.any() else 0) / sigma
        softer = smooth(light, psf_fwhm / 3)
        level_of = _background(softer, _SURROUNDINGS * psf_fwhm) if is_sky else local_mean
        level = level_of(softer)
        if is_sky:
            excess = local_mean(softer) - level
            variance = np.square(excess)
        else:
            variance = np.maximum(local_mean(softer**2) - level**2, 0)
        # What the regression leaves of a bright star is its noise, which would stay as a ring.
        kept = 1 / (1 + variance / _BRIGHT_DETAIL**2)
        base, slope = np.empty((2, *channels.shape), channels.dtype)
        for index, difference in enumerate(differences):
            own = smooth(difference, psf_fwhm / 3)
            own_level = level_of(own)
            if is_sky:
                gain = (local_mean(own) - own_level) * excess
            else:
                gain = local_mean(own * softer) - own_level * level
            gain /= variance + _FAINT_DETAIL**2
            fitted = own_level - gain * level
            base[index] = sigma * (fitted + kept * (difference - gain * light - fitted))
            slope[index] = 1 + gain
        return cls(base, slope)

    @staticmethod
    def reach(psf_fwhm: float) -> int:
        return math.ceil(3 * (3 * _SURROUNDINGS + 1 / 3) * psf_fwhm) + 2

    def within(self, region: Region) -> "Colouring":
        return Colouring(self.base[:, *region], self.slope[:, *region])

    def paint(self, light: Array, missing_sky: Field) -> Array:
        """`missing_sky` has been taken out of `light`, and stays out. `light` may be upsampled."""
        factor = light.shape[-1] // self.base.shape[-1]
        base = interpolated(self.base + (self.slope - 1) * missing_sky, factor)
        return (base + interpolated(self.slope, factor) * light).astype(light.dtype)


def _background(light: Array, sigma: float) -> Callable[[Array], Array]:
    """A smoothing that passes over the stars of `light`, which is in units of its noise."""
    from solvers.blur.smoothing import smooth

    def between_stars(image: Array) -> Array:
        return smooth(image * weights, sigma) / smooth(weights, sigma)

    weights = np.ones_like(light)
    for _ in range(2):
        weights = 1 / (1 + np.square(np.maximum(light - between_stars(light), 0))) + 1e-9
    return between_stars

"""Random numbers and random fields, for all kinds of scene."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def field(random: Random, side: int, slope: float, smallest: float = 0.0) -> Array:
    """Gaussian, of unit variance, with a power spectrum that falls as frequency**-slope."""
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    amplitude = np.hypot(frequency, random.uniform(1, 5) / side) ** (-slope / 2)
    amplitude *= np.exp(-2 * (np.pi * smallest * frequency) ** 2)
    field = np.fft.irfft2(np.fft.rfft2(random.normal(size=(side, side))) * amplitude)
    return (field - field.mean()) / field.std()


def warped(random: Random, image: Array) -> Array:
    """Stretched and bent, which makes streaks and fronts."""
    side = len(image)
    shifts = [field(random, side, 4.5) * random.uniform(0, 12) for _ in range(2)]
    return ndimage.map_coordinates(
        image, np.indices(image.shape) + shifts, order=1, mode="grid-wrap"
    )

"""Generated surfaces without outlines: cloud tops, faint markings, grain and nebulae.

A network that knew only things with edges would draw edges into these.
"""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from training.fields import Random, field, log_uniform, warped


def make_soft_surface(random: Random, side: int) -> Array:
    """Its brightest parts are about 1."""
    light = np.exp(sum(_marks(random, side) for _ in range(random.integers(1, 4))))
    if random.random() < 0.3:
        light += _streaks(random, side) * log_uniform(random, 0.1, 3)
    if random.random() < 0.65:
        light *= _globe(random, side)
    elif random.random() < 0.5:  # a nebula
        light *= np.exp(random.uniform(0.3, 1) * field(random, side, random.uniform(3, 4.5), 1))
    light /= np.percentile(light, 99.5)
    return light + _moons(random, side) if random.random() < 0.4 else light


def _marks(random: Random, side: int) -> Array:
    """The logarithm of a brightness."""
    finest = log_uniform(random, 0.4, 3)
    marks = field(random, side, random.uniform(0.5, 4), finest)
    if random.random() < 0.4:  # drawn out into bands by the wind
        along = np.eye(2)[random.integers(2)] * log_uniform(random, 2, 25)
        marks = ndimage.gaussian_filter(marks, along, mode="wrap")
        marks = ndimage.rotate(
            marks / marks.std(), random.normal(0, 20), reshape=False, mode="wrap"
        )
    if random.random() < 0.5:
        marks = ndimage.gaussian_filter(warped(random, marks), 0.5)
    if random.random() < 0.12:
        marks = np.tanh(random.uniform(0.6, 1.5) * marks)
    return marks * log_uniform(random, 0.008, 0.25)


def _streaks(random: Random, side: int) -> Array:
    """Thin clouds and filaments, which are smooth along their length."""
    level = field(random, side, 4, random.uniform(4, 20)) - random.uniform(-1, 1)
    width = np.hypot(*np.gradient(level)).mean() * log_uniform(random, 0.7, 4)
    fading = np.maximum(field(random, side, 4, random.uniform(3, 12)), 0)
    return np.exp(-0.5 * np.square(level / width)) * fading


def _globe(random: Random, side: int) -> Array:
    """Drawn three times finer than the pixels, for a clean limb."""
    radius = side * log_uniform(random, 0.1, 1)
    middle = side / 2 + random.uniform(0, radius) * np.exp(2j * np.pi * random.random())
    steps = (np.arange(3 * side) - 1) / 3
    place = (np.add.outer(1j * steps, steps) - middle - 0.5j * side) / radius
    height = np.sqrt(np.maximum(1 - abs(place) ** 2, 0))
    sunward = (place * 1j ** random.uniform(0, 4)).real
    lit = np.maximum(height + random.exponential(0.15) * sunward, 0) ** random.uniform(0.1, 1.1)
    rim = random.choice([0, random.uniform(0, 0.7)])
    return ((height > 0) * (rim + (1 - rim) * lit)).reshape(side, 3, side, 3).mean(axis=(1, 3))


def _moons(random: Random, side: int) -> Array:
    light = np.zeros((side, side))
    for _ in range(random.integers(1, 7)):
        size = log_uniform(random, 0.45, 1.5)
        down, across = (np.arange(side) - at for at in random.uniform(0.15, 0.85, 2) * side)
        profile = np.exp(-0.5 * np.add.outer(down**2, across**2) / size**2)
        light += log_uniform(random, 0.5, 150) * profile / profile.sum()
    return light

"""Sharp scenes of about unit brightness, unlike those that the networks were trained on.

They are drawn finer than the pixels, and go on beyond the frame. Places are in the frame's pixels.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, special

from solvers.arrays import Array

SIDE, MARGIN, FINE = 224, 32, 2
Random = np.random.Generator
Y, X = (np.indices((FINE * (SIDE + 2 * MARGIN),) * 2) + 0.5) / FINE - MARGIN - SIDE / 2


def texture(random: Random, slope: float, finest: float = 1.0) -> Array:
    """Of unit variance. Its amplitude falls with this power of the frequency."""
    frequency = np.hypot(np.fft.fftfreq(len(Y))[:, None], np.fft.rfftfreq(len(Y))) * FINE
    shape = (frequency + 0.01) ** -slope * np.exp(-np.square(frequency * finest))
    field = np.fft.irfft2(np.fft.rfft2(random.normal(size=Y.shape)) * shape)
    return (field - field.mean()) / field.std()


def _globe(random: Random, least: float, most: float) -> tuple[Array, Array, Array]:
    """Turned coordinates in units of its radius, and the cosine of the angle from its middle."""
    radius, angle = random.uniform(least, most), random.uniform(0, 2 * np.pi)
    place = (X + 1j * Y - random.uniform(-12, 12, 2) @ [1, 1j]) * np.exp(1j * angle) / radius
    return place.real, place.imag, np.sqrt(np.maximum(1 - abs(place) ** 2, 0))


def _relief(random: Random) -> Array:
    """The slope of cratered ground towards the Sun."""
    ground = texture(random, 2.1)
    for size in 1.5 * 12 ** (random.random(110) ** 2.5):
        row, column = random.uniform(-130, 130, 2)
        squares = (np.square(Y[:, :1] - row) + np.square(X[:1] - column)) / size**2
        ground += 0.22 * size * (squares - 0.8) / (1 + np.square(np.square(squares)))
    return FINE * np.gradient(ground, axis=1)


def moon(random: Random) -> Array:
    u, _, towards_us = _globe(random, 55, 95)
    phase = random.uniform(0.2, 1.5)
    lit = u * np.sin(phase) + towards_us * np.cos(phase) + 0.5 * np.sin(phase) * _relief(random)
    seas = 1 - 0.4 * special.expit(5 * texture(random, 1.9, 5))
    return (towards_us > 0) * seas * 1.6 * np.maximum(lit, 0) / (abs(lit) + towards_us + 0.05)


def ground(random: Random) -> Array:
    shade = np.maximum(0.5 + random.uniform(0.6, 1.6) * _relief(random), 0.01)
    return shade * np.exp(0.1 * texture(random, 1.4))


def giant_planet(random: Random) -> Array:
    """With belts and up to three moons."""
    _, v, towards_us = _globe(random, 22, 62)
    wavy = v + 0.025 * texture(random, 1.8, 2)
    belts = sum(random.normal(0, 0.09) * np.tanh(2 * np.sin(n * wavy + n)) for n in (5, 9, 16))
    light = towards_us**0.7 * (1 + belts + 0.04 * texture(random, 1.2))
    for _ in range(random.integers(4)):
        place = random.uniform(82, 102) * np.exp(2j * np.pi * random.random())
        light += 0.8 * (abs(X + 1j * Y - place) < random.uniform(0.7, 2.2))
    return light


def smooth_planet(random: Random) -> Array:
    """A bright disc with faint, soft markings, like Mars."""
    u, v, towards_us = _globe(random, 28, 80)
    lit = np.clip(towards_us + random.uniform(0, 0.5) * u, 0, 1) ** 0.5 * (towards_us > 0)
    cap = 0.35 * special.expit(40 * (v - 0.88))
    return lit * (0.8 + random.uniform(0.02, 0.08) * texture(random, 1.9, 4) + cap)


def sun(random: Random) -> Array:
    """In white light, with grains and spots."""
    _, _, towards_us = _globe(random, 70, 190)
    groups = texture(random, 1.6, 5)
    spots = 0.25 * special.expit(12 * (groups - 2.1)) + 0.5 * special.expit(14 * (groups - 2.6))
    grains = 0.04 * texture(random, 0.3, 3)
    return (towards_us > 0) * (0.4 + 0.6 * towards_us) * (1 + grains - spots)


def prominences(random: Random) -> Array:
    """The limb in Hα. The disc is several times brighter than white."""
    angle, radius = random.uniform(0, 2 * np.pi), random.uniform(200, 400)
    height = abs(X + 1j * Y - (radius + 10) * np.exp(1j * angle)) - radius
    threads = np.exp(-np.square(texture(random, 2.2, 6) / 0.1))
    flames = threads * special.expit(3 * texture(random, 2.5, 20)) / (1 + (height / 35) ** 4)
    fringe = np.exp(-np.maximum(height, 0) / (3 + np.tanh(texture(random, 0.8, 3))))
    return np.where(height < 0, 4 + 0.4 * texture(random, 1.2, 2), 0.5 * flames + 0.9 * fringe)


def gravel(random: Random) -> Array:
    """Fine texture without a long edge."""
    grains = texture(random, random.uniform(0.5, 1.1), random.uniform(2, 4))
    return 0.45 + 0.3 * np.tanh(random.uniform(1, 3) * grains)


def patchwork(random: Random) -> Array:
    """Textured patches with straight edges, such as fields or a stone wall."""
    count = random.integers(30, 300)
    seeds = np.zeros(Y.shape, np.intp)
    seeds.flat[random.integers(Y.size, size=count)] = np.arange(1, count + 1)
    nearest = ndimage.distance_transform_edt(
        seeds == 0, return_distances=False, return_indices=True
    )
    patches = seeds[tuple(nearest)]
    levels, roughness = random.uniform(0.05, 0.9, count + 1), random.uniform(0, 0.2, count + 1)
    return levels[patches] * np.exp(roughness[patches] * texture(random, 1.0))


IN_THE_SKY: dict[str, Callable[[Random], Array]] = {
    each.__name__: each for each in (moon, ground, giant_planet, smooth_planet, sun, prominences)
}
PHOTOGRAPHED: dict[str, Callable[[Random], Array]] = {"gravel": gravel, "patchwork": patchwork}

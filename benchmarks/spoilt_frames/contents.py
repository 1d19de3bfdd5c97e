"""What is in the sky, in units of its noise.

The networks learnt from the skies in `training`, so none of those is used here.
"""

import numpy as np
from scipy import ndimage

from benchmarks.spoilt_frames.optics import MIDDLE, SIDE, Optics
from solvers.arrays import Array
from solvers.simulate.canvas import clouds, coordinates
from solvers.simulate.sky_objects import nebula

PIXELS = np.arange(SIDE) + 1j * np.arange(SIDE)[:, None]


def diffuse_light(traits: tuple[str, ...], random: np.random.Generator) -> Array:
    light = (_planetary_nebula, _emission_clouds, _spiral_galaxy)[random.integers(3)](random)
    light = np.maximum(light - np.percentile(light, 2), 0)
    light = np.minimum(light * random.choice([2, 8, 25]) / np.percentile(light, 90), 300)
    if "quasar" in traits:
        light = light / 5 + _quasar_surroundings(random)
    if "dark lanes" in traits:
        dust = np.exp(-((clouds(SIDE, random, -2, 4) / 0.12) ** 2))
        light = (light + 30) * (1 - 0.9 * dust)
    return light


def stars(optics: Optics, random: np.random.Generator) -> tuple[Array, Array]:
    """Their places and fluxes, brightest first."""
    traits = optics.traits
    count = 110 if optics.varies else 35  # a PSF that varies can only be known from many
    count = 7 if "few stars" in traits else 600 if "crowded" in traits else count
    ranks = np.sort(random.random(count))[::-1] ** (3 if "crowded" in traits else 1)
    fluxes = 8 * optics.fwhm**2 * 100**ranks
    places = random.uniform(8, SIDE - 9, (count, 2)) @ [1, 1j]
    if "quasar" in traits:
        places[0] = MIDDLE
        fluxes[0] *= 20
    if "companions" in traits:
        places[0] = random.uniform(30, SIDE - 30, 2) @ [1, 1j]
        places[-1] = places[0] + 2.5 * optics.fwhm * np.exp(2j * np.pi * random.random())
        fluxes[0] *= 8
        fluxes[-1] = fluxes[0] / 60
    return places, fluxes


def _planetary_nebula(random: np.random.Generator) -> Array:
    # The median removes its one-pixel stars, which would be missing from the list of stars.
    glow = ndimage.median_filter(nebula(SIDE, int(random.integers(2**31))), 3)
    return np.rot90(glow, int(random.integers(4)))


def _emission_clouds(random: np.random.Generator) -> Array:
    fronts = np.exp(-((clouds(SIDE, random, -0.3, 4) / 0.2) ** 2))
    return np.exp(0.8 * clouds(SIDE, random, 0.3, 3)) * (1 + 0.6 * fronts)


def _spiral_galaxy(random: np.random.Generator) -> Array:
    x, y = coordinates(SIDE, random.uniform(0, 180))
    disc = x - random.uniform(-0.3, 0.3) + 1j * y / random.uniform(0.35, 1)
    radius = np.hypot(abs(disc), 0.015)
    arms = np.cos(2 * np.angle(disc) + random.uniform(4, 8) * np.log(radius))
    texture = np.tanh(8 * radius) * (0.7 * arms + 0.4 * clouds(SIDE, random, 0.7, 10))
    return np.exp(texture - radius / random.uniform(0.15, 0.35)) + 3 * np.exp(-radius / 0.04)


def _quasar_surroundings(random: np.random.Generator) -> Array:
    """Faint light beside a bright point, which a wrong PSF's wings would swallow."""
    offset = (PIXELS - MIDDLE) * np.exp(2j * np.pi * random.random())
    host = 20 * np.exp(-abs(offset) / 14)
    ring = 6 * np.exp(-0.5 * ((abs(offset) - 22) / 2) ** 2)
    jets = 30 * np.exp(-(offset.imag**2)) * (abs(offset.real) < 45)
    return (host, ring, jets)[random.integers(3)]

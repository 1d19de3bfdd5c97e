"""Generated skies: diffuse light on the pixel grid, and stars between pixel centres.

Brightness is in units of the sky's noise. The edges wrap round.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from training.fields import Random, field, log_uniform, warped


class Sky(NamedTuple):
    diffuse: Array
    stars: Array  # a row, a column and a flux for each


def make_sky(random: Random, side: int, fwhm: float) -> Sky:
    diffuse = np.zeros((side, side))
    # Most of a real frame is nearly empty sky.
    brightest, densest = (4, 0.05) if random.random() < 0.35 else (100, 1.0)
    for make, chance in ((_clouds, 0.3), (_filaments, 0.2), (_galaxies, 0.5), (spiral, 0.3)):
        if random.random() < chance:
            light = make(random, side)
            diffuse += light * log_uniform(random, 0.3, brightest) / np.percentile(light, 90)
    if random.random() < 0.45:
        diffuse *= _dust(random, side)
    # If all light were knotty, the network would learn to bead what is smooth.
    if soft := random.random() < 0.25:
        diffuse = ndimage.gaussian_filter(diffuse, fwhm * random.uniform(0.1, 0.7), mode="wrap")
        densest = min(densest, 0.05)
    stars = [_field_stars(random, side, fwhm, densest)]
    if diffuse.any() and not soft and random.random() < 0.45:
        stars.append(_knots(random, diffuse))
    for _ in range(random.poisson(0.9 if soft else 0.08)):
        diffuse += _arcs(random, side) * log_uniform(random, 1, 150)
    if random.random() < 0.15:
        diffuse += _spikes(random, side, fwhm, stars[0])
    if not soft and random.random() < 0.3:
        diffuse += _compact_sources(random, side, fwhm, densest)
    every = np.concatenate(stars)
    if random.random() < 0.08:  # as in simulations, which put stars on pixel centres
        every[:, :2] = np.rint(every[:, :2])
    return Sky(diffuse, every)


def _clouds(random: Random, side: int) -> Array:
    logarithm = field(random, side, random.uniform(2.2, 4.2), random.uniform(0, 1))
    light = np.exp(random.uniform(0.3, 1.4) * warped(random, logarithm))
    if random.random() < 0.3:  # with a sharp rim
        front = warped(random, field(random, side, 4))
        light *= random.uniform(1.05, 2) + np.tanh(front * log_uniform(random, 2, 30))
    return light


def _ridges(random: Random, side: int) -> Array:
    level = warped(random, field(random, side, random.uniform(3, 5)))
    ridges = np.exp(-abs(level - random.uniform(-1, 1)) / log_uniform(random, 0.05, 0.5))
    return ndimage.gaussian_filter(ridges, random.uniform(0.4, 1.2), mode="wrap")


def _filaments(random: Random, side: int) -> Array:
    return _ridges(random, side) * np.exp(field(random, side, random.uniform(2.5, 4)))


def _arcs(random: Random, side: int) -> Array:
    """Smooth along their length, as shells, tidal streams and a planet's bands are."""
    level = field(random, side, 4, random.uniform(7, 24)) - random.uniform(-1.2, 1.2)
    slope = np.hypot(*(np.roll(level, 1, axis) - np.roll(level, -1, axis) for axis in (0, 1))) / 2
    across = level / np.hypot(slope, 0.2 * slope.mean()) / log_uniform(random, 0.5, 4)
    light = np.exp(-0.5 * across**2)
    if random.random() < 0.3:  # a limb
        light += random.uniform(0.3, 3) * (1 + np.tanh(across)) / 2
    return light * np.exp(random.uniform(0, 1.2) * (field(random, side, 4, 6) - 1))


def _spikes(random: Random, side: int, fwhm: float, stars: Array) -> Array:
    """Those of the brightest stars. A PSF seldom has them, so they pass for part of the scene."""
    light, turn = np.zeros((side, side)), np.exp(1j * random.uniform(0, np.pi))
    share, width = log_uniform(random, 0.01, 0.1), fwhm * random.uniform(0.1, 0.3)
    for *centre, flux in stars[np.argsort(stars[:, 2])[-3:]]:
        down, across = ((np.arange(side) - each + side / 2) % side - side / 2 for each in centre)
        place = np.add.outer(1j * down, across) * turn
        radius, off = abs(place), np.minimum(abs(place.real), abs(place.imag))
        spikes = np.exp(-0.5 * (off / max(width, 0.5)) ** 2) * _fading(radius, side)
        spikes *= radius**2 / (radius**2 + 9 * fwhm**2) ** 2
        light += share * flux * spikes / spikes.sum()
    return light


def _dust(random: Random, side: int) -> Array:
    depth = _filaments(random, side) if random.random() < 0.6 else _clouds(random, side)
    return np.exp(-depth * random.uniform(0.1, 1.0) / np.percentile(depth, 90))


def _ellipse(random: Random, side: int) -> Array:
    """Complex coordinates in a tilted disc, about a random centre."""
    down, across = ((np.arange(side) - random.uniform(0, side)) % side - side / 2 for _ in "yx")
    turned = np.add.outer(1j * down, across) * np.exp(1j * random.uniform(0, np.pi))
    return turned.real + 1j * turned.imag / random.uniform(0.2, 1)


def _fading(radius: Array, side: int) -> Array:
    """To nothing where the coordinates wrap round."""
    return np.exp(-((radius / (0.38 * side)) ** 6))


def _galaxies(random: Random, side: int) -> Array:
    """Sérsic profiles, some of them clumpy, on a faint common glow."""
    light, clumps = np.zeros((side, side)), field(random, side, 2.5)
    for _ in range(round(log_uniform(random, 1, 50))):
        size, index = log_uniform(random, 0.8, 25), log_uniform(random, 0.5, 4)
        radius = np.hypot(abs(_ellipse(random, side)), random.uniform(0.3, 1))
        profile = np.exp(-(2 * index - 1 / 3) * (radius / size) ** (1 / index)) * _fading(
            radius, side
        )
        profile *= np.exp(clumps * random.uniform(0, 0.6) * (index < 1.5))
        light += profile / profile.sum() * size * log_uniform(random, 1, 100)
    return light + 0.3 * light.mean()


def spiral(random: Random, side: int) -> Array:
    place = _ellipse(random, side)
    radius = np.hypot(abs(place), 0.7)
    phase = random.integers(1, 4) * (np.angle(place) + random.uniform(1, 5) * np.log(radius))
    arms = np.exp(random.uniform(0.5, 3) * np.cos(phase + 0.7 * field(random, side, 3.5)))
    arms *= np.exp(random.uniform(0, 0.7) * field(random, side, random.uniform(1.8, 3)))
    size = log_uniform(random, 6, 50)
    disc = np.exp(-radius / size) * (1 + (arms / arms.mean() - 1) * np.tanh(radius / size * 2))
    bulge = random.uniform(0, 30) * np.exp(-np.sqrt(radius / size * 50))
    return (disc + bulge) * _fading(radius, side) + 0.01


def _field_stars(random: Random, side: int, fwhm: float, densest: float) -> Array:
    """From a few stars to a confused field, with some bright ones and some close pairs."""
    count = random.poisson((side / fwhm) ** 2 * log_uniform(random, 1e-3, densest))
    fluxes = log_uniform(random, 0.3, 15) * (1 + random.pareto(random.uniform(0.7, 1.5), count))
    bright = 10 ** random.uniform(0.7, 4.3, random.poisson(log_uniform(random, 0.5, 8)))
    fluxes = np.minimum(np.concatenate([fluxes, bright]), 3e4) * fwhm**2 / 2
    stars = np.column_stack([random.uniform(0, side, (len(fluxes), 2)), fluxes])
    companions = stars[random.random(len(stars)) < 0.08]
    offsets = (
        fwhm * random.uniform(0.5, 2, len(companions)) * 1j ** random.uniform(0, 4, len(companions))
    )
    companions[:, :2] += np.column_stack([offsets.real, offsets.imag])
    companions[:, 2] *= 10 ** -random.exponential(0.4, len(companions))
    return np.concatenate([stars, companions])


def _knots(random: Random, diffuse: Array) -> Array:
    """Clusters and H II regions, which follow the diffuse light."""
    count = round(diffuse.size * log_uniform(random, 1e-3, 0.1))
    chosen = random.choice(diffuse.size, count, p=(diffuse / diffuse.sum()).ravel())
    places = np.transpose(np.unravel_index(chosen, diffuse.shape)) + random.uniform(
        -0.5, 0.5, (count, 2)
    )
    fluxes = np.minimum(1 + random.pareto(1.3, count), 300)
    return np.column_stack(
        [places, fluxes * random.uniform(0.01, 0.3) * diffuse.sum() / fluxes.sum()]
    )


def _compact_sources(random: Random, side: int, fwhm: float, densest: float) -> Array:
    """Barely resolved, as distant galaxies are."""
    stars, light = _field_stars(random, side, fwhm, densest), np.zeros((side, side))
    np.add.at(light, tuple(stars[:, :2].astype(int).T % side), stars[:, 2])
    core = ndimage.gaussian_filter(light, random.uniform(0.5, 1.3), mode="wrap")
    return core + random.uniform(0, 0.4) * ndimage.gaussian_filter(core, 2, mode="wrap")

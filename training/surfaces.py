"""Generated surfaces: overlapping things with shading and texture, planets, and cratered ground."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from training.fields import Random, field, log_uniform, warped
from training.objects import objects_before_a_wall, objects_in_space

SUBJECTS = ("planet", "Moon", "photograph")
_FINE = 2  # shapes are drawn on a grid this many times finer than the pixels


def make_surface(random: Random, side: int, subject: str | None = None) -> Array:
    """Its brightest parts are about 1."""
    make = random.choice(np.array(list(_CHANCES)), p=list(_CHANCES.values()))
    make = {"photograph": _things, "planet": _planet, "Moon": _ground}.get(subject or "", make)
    fine = np.maximum(make(random, side * _FINE), 0)
    if subject is None:  # to learn from, some are soft of themselves
        sharp = random.random() < (0.85 if make is objects_in_space else 0.3)
        fine = ndimage.gaussian_filter(fine, 0 if sharp else random.uniform(0.3, 2.2))
    scene = fine.reshape(side, _FINE, side, _FINE).mean(axis=(1, 3))
    return scene / max(np.percentile(scene, 99), 1e-3 * scene.max(), 1e-9)


def _things(random: Random, side: int) -> Array:
    """The dead-leaves model, whose statistics are close to those of photographs."""
    scene = np.full((side, side), random.uniform(0.1, 1))
    _strew(random, scene, round(log_uniform(random, 30, 1500)))
    if random.random() < 0.6:
        scene = warped(random, scene)
    scene *= np.exp(random.uniform(0, 0.4) * field(random, side, 4))
    return scene * (1 + random.exponential(0.02) * field(random, side, random.uniform(0.5, 2.5)))


def _strew(random: Random, scene: Array, count: int) -> None:
    side, spread = len(scene), len(scene) / 2
    textures = [field(random, side, random.uniform(1, 3.5)) for _ in range(3)]
    textures.append(np.tanh(3 * warped(random, textures[0])))
    roughness, contrast = random.exponential(0.07), random.uniform(0.2, 0.9)
    main_turn, aligned = 1j ** random.uniform(0, 4), random.random()
    smallest = log_uniform(random, 2, 14)
    sizes = np.minimum(smallest * (1 + random.pareto(random.uniform(0.7, 1.6), count)), spread)
    for size in sizes[np.argsort(-np.log(sizes) + random.normal(size=count))]:
        centre = side / 2 + random.uniform(-spread, spread, 2)
        thin = log_uniform(random, 0.02, 1) if random.random() < 0.4 else random.uniform(0.4, 1)
        length = size / thin**0.5
        box = tuple(
            slice(max(int(at - 1.5 * length), 0), min(int(at + 1.5 * length) + 1, side))
            for at in centre
        )
        rows, columns = np.ogrid[box]
        turn = main_turn * 1j ** (
            random.integers(4) if random.random() < aligned else random.uniform(0, 4)
        )
        place = ((rows - centre[0]) * 1j + columns - centre[1]) * turn
        along, across = place.real / length, place.imag / max(length * thin, 0.6)
        radius = (
            np.hypot(along, across)
            if random.random() < 0.5
            else np.maximum(abs(along), abs(across))
        )
        light = 1 + random.normal(0, 0.15) * along + random.normal(0, 0.15) * across
        light += random.normal(0, 0.15) * radius**2
        light += roughness * random.exponential() * textures[random.integers(4)][box]
        if random.random() < 0.1:
            light += (
                0.3 * random.random() * np.tanh(2 * np.sin(place.real / log_uniform(random, 1, 8)))
            )
        softness = log_uniform(random, 2, 12) if random.random() < 0.2 else 1.0
        cover = np.clip((1 - radius) * max(length * thin, 0.6) / softness + 0.5, 0, 1)
        scene[box] += cover * (0.4 * random.lognormal(0, contrast) * light - scene[box])


def _planet(random: Random, side: int) -> Array:
    rows, columns = np.indices((side, side)) - side * random.uniform(0.35, 0.65, (2, 1, 1))
    size = side * log_uniform(random, 0.06, 0.45)
    place = (rows * 1j + columns) * 1j ** random.uniform(0, 4) / size
    height = np.sqrt(np.maximum(1 - abs(place) ** 2, 0))
    latitude = place.imag + random.exponential(0.02) * field(random, side, 3)
    bands = np.interp(latitude, np.linspace(-1, 1, 24), random.normal(size=24))
    lit = np.maximum(height + random.exponential(0.3) * place.real, 0) ** random.uniform(0.05, 1)
    marks = _ground(random, side) if random.random() < 0.4 else 1 + 0.04 * field(random, side, 3)
    planet = (height > 0) * lit * marks * (1 + random.uniform(0, 0.15) * bands)
    if random.random() < 0.3:
        radius = np.hypot(place.real, place.imag / random.uniform(0.1, 0.5))
        rings = np.interp(radius, np.sort(random.uniform(1.2, 2.3, 14)), random.random(14), 0, 0)
        planet = np.where((rings > 0) & ((place.imag > 0) | (height == 0)), rings, planet)
    moons = (random.random((side, side)) < 3e-5) * random.exponential(20, (side, side))
    return planet + ndimage.gaussian_filter(moons, 1.2)


def _ground(random: Random, side: int) -> Array:
    """Craters and hills under a low sun."""
    height = random.exponential(2) * field(random, side, random.uniform(3.5, 4.5))
    for size in np.minimum(3 + 3 * random.pareto(1.3, round(log_uniform(random, 20, 400))), 60):
        centre = random.uniform(0, side, 2)
        box = tuple(
            slice(max(int(at - 2 * size), 0), min(int(at + 2 * size), side)) for at in centre
        )
        rows, columns = np.ogrid[box]
        radius = np.hypot(rows - centre[0], columns - centre[1]) / size
        bowl = np.where(radius < 1, radius**3 - 0.8, 0.2 * np.maximum(2 - radius, 0) ** 3)
        height[box] += size * random.uniform(0.05, 0.3) * bowl
    slope = np.tensordot(random.normal(size=2), np.gradient(height), 1)
    return np.clip(1 + slope, 0.03, 2.5) * np.exp(random.uniform(0, 0.2) * field(random, side, 3))


_CHANCES = {
    objects_before_a_wall: 0.4,
    objects_in_space: 0.25,
    _things: 0.12,
    _planet: 0.13,
    _ground: 0.1,
}

"""Generated objects as a camera sees them: shaded and patterned, with outlines and shadows."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from solvers.arrays import Array
from training.fields import Random, field, log_uniform


class _Style(NamedTuple):
    """What the objects of one scene have in common."""

    textures: list[Array]
    roughness: float
    contrast: float
    turn: float
    aligned: float  # this and the next four are shares of the objects
    built: float  # rectangles and ellipses, rather than stones
    thin: float
    patterned: float
    outlined: float
    shadow: float  # its depth
    shadow_reach: float


def objects_before_a_wall(random: Random, side: int) -> Array:
    """From a few large things to a heap of small ones."""
    style = _style(random, side)
    place = _places(random, np.s_[0:side, 0:side], np.full(2, side / 2), style.turn)
    scene = _albedo(random, style) * _finish(random, style, place, side, side, np.s_[:, :])
    smallest, tail = log_uniform(random, 7, 70), log_uniform(random, 0.8, 6)
    count = min(log_uniform(random, 0.02, 0.8) * (side / smallest) ** 2, 500)
    sizes = np.minimum(smallest * (1 + random.pareto(tail, round(count) + 2)), side / 2)
    for size in sizes[np.argsort(-np.log(sizes) + random.normal(0, 0.6, len(sizes)))]:
        _draw(random, style, scene, random.uniform(0, side, 2), size)
    return scene * np.exp(random.exponential(0.12) * field(random, side, 4.5))


def objects_in_space(random: Random, side: int) -> Array:
    """Machines, such as satellites, on black."""
    built, thin, patterned, outlined = random.uniform([0.8, 0.05, 0.1, 0.1], [1, 0.45, 0.7, 0.8])
    style = _style(random, side)._replace(
        built=built, thin=thin, patterned=patterned, outlined=outlined, shadow=0.0
    )
    scene, spread = np.zeros((side, side), np.float32), side * random.uniform(0.15, 0.38)
    for size in np.sort(spread * np.exp(random.uniform(-2.8, -0.5, random.integers(5, 45))))[::-1]:
        _draw(random, style, scene, side / 2 + random.uniform(-spread, spread, 2), size)
    return scene


def _style(random: Random, side: int) -> _Style:
    textures = [field(random, side, random.uniform(1, 3.5), random.exponential(1)) for _ in "ab"]
    fibres = ndimage.gaussian_filter1d(field(random, side, 1.5), log_uniform(random, 2, 15))
    places = np.indices((side, side), float)
    places[0] += field(random, side, 5) * random.uniform(0, 25)
    fibres = ndimage.map_coordinates(fibres / fibres.std(), places[::-1], order=1, mode="mirror")
    spots = np.maximum(field(random, side, 1, random.uniform(1, 4)) - 1.5, 0) ** 2
    textures += [fibres, spots * random.choice([-4, 4])]
    roughness, contrast = random.exponential(0.05), log_uniform(random, 0.08, 0.8)
    turn = random.uniform(0, 2 * np.pi) if random.random() < 0.6 else random.normal(0, 0.06)
    aligned, built, thin, patterned, outlined = random.beta(
        [1.0, 1.0, 0.8, 0.6, 0.6], [0.6, 0.7, 2.8, 1.6, 1.0]
    )
    return _Style(
        [each.astype(np.float32) for each in textures],
        *(roughness, contrast, turn),
        *(aligned, built, thin, patterned, outlined),
        random.choice([0, random.uniform(0.1, 0.9)]),
        log_uniform(random, 1, 6),
    )


def _draw(random: Random, style: _Style, scene: Array, centre: Array, size: float) -> None:
    turn = style.turn + np.pi / 2 * random.integers(4)
    turn += (random.random() > style.aligned) * random.uniform(0, np.pi)
    length, width = size, size * random.uniform(0.35, 1)
    if random.random() < style.thin:
        length, width = size * random.uniform(1.5, 6), log_uniform(random, 0.5, 5)
    extent = abs(np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), np.sin(turn)]]))
    reach = extent @ [1.2 * length, 1.3 * width] + 3 * style.shadow_reach + 4
    box = tuple(
        slice(max(int(at - far), 0), min(max(int(at + far), 0), len(scene)))
        for at, far in zip(centre, reach, strict=True)
    )
    place = _places(random, box, centre, turn)
    depth = _depth(random, style, place, length, width, box)
    light = _albedo(random, style) * _finish(random, style, place, length, width, box)
    if random.random() < style.outlined:
        rim = np.clip(log_uniform(random, 1, 7) - depth + 0.5, 0, 1)
        light += rim * (light * random.lognormal(0, 0.7) - light)
    under = scene[box]
    if style.shadow:
        under *= 1 - style.shadow * np.exp(np.minimum(depth, 0) / style.shadow_reach) * (
            depth > -3 * style.shadow_reach
        )
    softness = log_uniform(random, 1, 6) if random.random() < 0.1 else 0.25
    cover = expit(depth / softness)
    if random.random() < 0.08:  # a hoop or a frame
        cover *= expit((log_uniform(random, 1, 8) - depth) / softness)
    under += cover * (light - under)


def _places(random: Random, box: tuple[slice, ...], centre: Array, turn: float) -> Array:
    """Along the object plus i times across it, in pixels, with a slight bend."""
    rows, columns = (
        np.arange(part.start, part.stop, dtype=np.float32) - np.float32(at)
        for part, at in zip(box, centre, strict=True)
    )
    place = (rows[:, None] * 1j + columns) * np.complex64(np.exp(-1j * turn))
    return place + 1j * float(random.choice([0, random.normal(0, 6e-4)])) * place.real**2


def _depth(
    random: Random, style: _Style, place: Array, length: float, width: float, box: tuple[slice, ...]
) -> Array:
    """About the distance in from the object's edge."""
    along, across = place.real / float(length), place.imag / float(width)
    if random.random() > style.built:
        angles = np.linspace(0, 2 * np.pi, random.integers(4, 9), endpoint=False)
        faces = np.exp(1j * (angles + random.normal(0, 0.25, len(angles))))
        radius = np.max([along * float(f.real) + across * float(f.imag) for f in faces], axis=0)
        radius = np.maximum(radius, 0.85 * np.hypot(along, across))
        return float(width) * (1 - radius) + random.exponential(0.6) * style.textures[0][box]
    if random.random() < 0.65:
        return np.minimum(float(length) - abs(place.real), float(width) - abs(place.imag))
    radius = np.hypot(along, across) + 1e-6
    return (1 - radius) * radius / (np.hypot(along / float(length), across / float(width)) + 1e-6)


def _albedo(random: Random, style: _Style) -> float:
    return min(0.4 * random.lognormal(0, style.contrast), 1.2)


def _finish(
    random: Random, style: _Style, place: Array, length: float, width: float, box: tuple[slice, ...]
) -> Array:
    """Shading, texture and pattern, as a factor near 1."""
    along, across = place.real / float(length), np.clip(place.imag / float(width), -1, 1)
    slopes = (random.normal(0, 0.35 * style.contrast, 4) * (random.random() < 0.75)).tolist()
    light = slopes[0] * along + slopes[1] * across - abs(2 * slopes[2]) * across**2
    if random.random() < 0.15:  # a highlight
        light += random.exponential(0.4) * np.exp(
            -(((across - slopes[3]) / random.uniform(0.05, 0.5)) ** 2)
            - random.choice([0, 9]) * along**2
        )
    light += style.roughness * random.exponential() * style.textures[random.integers(4)][box]
    if random.random() < style.patterned:
        light += random.normal(0, 0.6) * _lattice(random, place)
    return np.exp(light)


def _lattice(random: Random, place: Array) -> Array:
    """Stripes, a grid or a bond of bricks: 1 on the lines."""
    period = log_uniform(random, 7, 70)
    half_width = min(log_uniform(random, 0.5, 6), period / 4)

    def lines(position: Array, apart: float) -> Array:
        return np.clip(half_width + 0.5 - abs(position % apart - apart / 2), 0, 1)

    stripes = lines(place.imag, period)
    if random.random() < 0.35:
        return stripes
    apart = period * float(random.choice([1, random.uniform(1, 4)]))
    stagger = float(random.choice([0, 0, apart / 2])) * np.floor(place.imag / period + 0.5)
    return np.maximum(stripes, lines(place.real + stagger, apart))

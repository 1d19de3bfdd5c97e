"""Sharp scenes of made things, in photons and without a sky."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.simulate.canvas import Canvas, clouds

_SHORE = -0.5


def spacecraft(size: int = 256, seed: int = 0) -> Array:
    """A space telescope with two solar wings, a dish and a boom. The seed turns it."""
    random = np.random.default_rng(seed)
    canvas = Canvas(size, angle=28 + 47 * seed)
    x, y = canvas.x, canvas.y

    canvas.paint(canvas.rod((-0.8, 0), (0.8, 0), 0.022), 0.75)
    for side in (-1, 1):
        canvas.paint(canvas.rod((0.12 * side, 0), (0.27 * side, 0.17), 0.014), 0.6)
        canvas.paint(canvas.rod((0.12 * side, 0), (0.27 * side, -0.17), 0.014), 0.6)
    along, across = (abs(x) - 0.27) / 0.19, (abs(y) - 0.025) / 0.17
    wings = (along >= 0) & (along < 3) & (across >= 0) & (across < 1) & (along % 1 < 0.9)
    canvas.paint(wings, 0.62)
    cells = ((along % 1 / 0.45) % 1 > 0.14) & ((along % 1 / 0.45) % 1 < 0.86)
    cells &= (across * 2 % 1 > 0.14) & (across * 2 % 1 < 0.86)
    canvas.paint(wings & cells, 0.24 + 0.09 * x)

    canvas.paint(canvas.rod((-0.1, -0.3), (-0.5, -0.56), 0.014), 0.7)
    for share in (0.55, 0.78, 1.0):
        canvas.paint(canvas.distance(-0.1 - 0.4 * share, -0.3 - 0.26 * share) < 0.022, 1.0)
    canvas.paint(canvas.rod((0.1, -0.3), (0.38, -0.48), 0.018), 0.7)
    dish = canvas.distance(0.38, -0.48)
    canvas.paint(dish < 0.13, 0.85)
    canvas.paint(dish < 0.11, 0.25 + 1.8 * canvas.distance(0.33, -0.44))
    canvas.paint(dish < 0.022, 1.0)

    def cylinder(where: Array, radius: float | Array, brightness: float | Array) -> None:
        """Lit from the left."""
        sideways = np.clip(x / radius, -1, 1)
        shading = 0.2 + 0.8 * np.maximum(0.87 * np.sqrt(1 - sideways**2) - 0.5 * sideways, 0)
        canvas.paint(where & (abs(x) < radius), brightness * shading)

    foil = 1 + 0.09 * np.tanh(2 * clouds(len(x), random, 0.5, 18))
    cylinder((y > -0.62) & (y < -0.44), 0.04 + 0.35 * np.maximum(-0.44 - y, 0), 0.6)
    cylinder((y > -0.46) & (y < -0.08), 0.17, 0.8 * foil)
    cylinder((y >= -0.08) & (y < 0.56), 0.125, 0.95)
    for height in (-0.08, 0.14, 0.34):
        cylinder(abs(y - height) < 0.012, 0.128, 0.3)
    for left in (-0.125, -0.035, 0.055):
        canvas.paint(canvas.box(left, left + 0.055, -0.37, -0.2), 0.14)
    canvas.paint(canvas.rod((-0.125, 0.56), (-0.2, 0.79), 0.028), 0.9)
    canvas.paint(canvas.distance(0, 0.56, squash=2.4) < 0.054, 1.0)
    canvas.paint(canvas.distance(0, 0.56, squash=2.8) < 0.038, 0.05)
    return canvas.picture(peak=1e5)


def night_town(size: int = 256, seed: int = 0) -> Array:
    """Lit towers by the water, under a crescent moon. The scene runs to every edge."""
    random = np.random.default_rng(seed)
    canvas = Canvas(size)
    x, y = canvas.x, canvas.y

    moon = canvas.distance(-0.52, 0.62)
    haze = 1 + 0.1 * clouds(len(x), random, 0.6, 3)
    canvas.paint(y >= _SHORE, (0.07 + 0.25 * np.exp(-1.6 * (y - _SHORE))) * haze)
    for star_x, star_y in random.uniform((-1, 0.2), (1, 1), (36, 2)):
        canvas.paint(canvas.distance(star_x, star_y) < 0.007, random.uniform(0.5, 1))
    canvas.paint(moon < 0.13, 0.14)
    canvas.paint((moon < 0.13) & (canvas.distance(-0.46, 0.65) > 0.115), 1.0)

    for wall, tallest, pitch in ((0.11, 1.05, 0.036), (0.03, 0.6, 0.05)):
        left = -1.02
        while left < 1:
            right = left + pitch * (random.integers(3, 6) + 0.4)
            height = tallest * random.uniform(0.55, 1) * (1 - 0.45 * abs(left - 0.25))
            _tower(canvas, random, (left, right, _SHORE + height), wall, pitch)
            left = right + random.uniform(0.01, 0.07)

    canvas.paint(canvas.box(-1, 1, _SHORE - 0.025, _SHORE), 0.3)
    town = canvas.picture(peak=1e5)
    return _mirror_in_water(town, round(size * (0.975 + _SHORE) / 2), random)


def _tower(
    canvas: Canvas,
    random: np.random.Generator,
    outline: tuple[float, float, float],
    wall: float,
    pitch: float,
) -> None:
    left, right, roof = outline
    if roof > 0.25:
        middle = (left + right) / 2
        canvas.paint(canvas.box(middle - 0.006, middle + 0.006, roof, roof + 0.17), 0.4)
        canvas.paint(canvas.distance(middle, roof + 0.17) < 0.013, 1.0)
    inside = canvas.box(left, right, _SHORE, roof)
    across, down = (canvas.x[inside] - left) / pitch, (roof - canvas.y[inside]) / (1.25 * pitch)
    lamps = random.uniform(0.45, 0.95, (32, 8)) * (random.random((32, 8)) < 0.65)
    window = (across % 1 > 0.45) & (down % 1 > 0.45)
    facade = np.zeros_like(canvas.x)
    facade[inside] = wall + window * lamps[down.astype(int), across.astype(int)] * (1 - 3 * wall)
    canvas.paint(inside, facade)


def _mirror_in_water(town: Array, shore: int, random: np.random.Generator) -> Array:
    columns = np.arange(len(town))
    for depth in range(1, shore + 1):
        ripple = random.normal(0, 0.4 + 0.035 * depth)
        above = town[shore + 2 * depth : shore + 2 * depth + 4].mean(axis=0)
        town[shore - depth] = random.uniform(0.4, 0.6) * np.interp(columns + ripple, columns, above)
    return town


def regatta(size: int = 256, seed: int = 0) -> Array:
    """Sailing boats by day, under hills and clouds."""
    random, canvas = np.random.default_rng(seed), Canvas(size)
    x, y = canvas.x, canvas.y
    haze, ripples = clouds(len(x), random, 0.2, 3), clouds(len(x), random, 1.2, 20)
    canvas.paint(y > 0, 0.5 - 0.15 * y + 0.2 * np.clip(haze - 0.4, 0, 1))
    canvas.paint(y < 0.27 + 0.1 * haze[0] + 0.004 * ripples, 0.24 + 0.015 * ripples)
    canvas.paint(
        y < 0.05,
        0.33 + 0.1 * y + 0.025 * np.repeat(ripples[:, : len(x) // 4 + 1], 4, 1)[:, : len(x)],
    )
    for water in np.linspace(0, -0.85, 9):
        middle, height = 0.85 * math.sin(11 * water + seed + 1), 0.2 - 0.75 * water
        along, up = (x - middle) / height, (y - water) / height
        along -= random.uniform(-0.15, 0.15) * up
        mainsail = (up > 0.16) & (along < -0.02) & (along > -0.42 * (1 - up) - 0.1 * up * (1 - up))
        stripes = np.where((up * 7 % 1 < 0.25) & (random.random() < 0.5), 0.35, 1)
        canvas.paint(mainsail & (up < 1), stripes * (0.95 + 0.5 * along))
        canvas.paint((up > 0.13) & (along > 0.03) & (along < 0.4 * (0.85 - up)), 0.8 - 0.5 * along)
        canvas.paint((abs(along) < 0.012) & (up > 0) & (up < 1.05), 0.06)
        canvas.paint(
            (up > -0.03) & (up < 0.09) & (abs(along + 0.03) < 0.33 + up), random.uniform(0.03, 0.15)
        )
    return canvas.picture(peak=4e4)


def hand_shake() -> Array:
    """The path of a hand that drifts, turns and lingers, as a kernel."""
    time = np.linspace(0, 1, 400)
    path = np.array([6 * np.sin(4.2 * time) ** 2 + 3 * time, 14 * time - 3 * np.sin(7 * time)])
    path -= path.mean(axis=1, keepdims=True)
    rows, columns = np.exp(-0.5 * ((np.arange(-12, 13)[:, None] - path[:, None]) / 0.5) ** 2)
    kernel = rows @ columns.T
    return np.where(kernel > 1e-4 * kernel.max(), kernel, 0) / kernel.sum()

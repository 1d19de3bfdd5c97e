"""Sharp astronomical scenes, in photons and without a sky. A star is one pixel."""

import numpy as np

from solvers.arrays import Array
from solvers.simulate.canvas import Canvas, check_size, clouds, coordinates

_STARS = 470
_FAINTEST, _BRIGHTEST = 4e3, 1e6


def star_cluster(size: int = 256, seed: int = 0) -> Array:
    """470 stars over six magnitudes: a Plummer sphere, and a scattering of field stars."""
    check_size(size)
    random = np.random.default_rng(seed)
    scene = np.zeros((size, size))
    # Stars do not touch, unless the scene is too small to keep them apart.
    gap, margin = int(size >= 96), size // 40
    # A power law: the count brighter than a flux falls as its square root.
    for flux in random.uniform(_BRIGHTEST**-0.5, _FAINTEST**-0.5, _STARS) ** -2:
        while True:
            row, col = _cluster_member(random, size) if random.random() < 0.8 else (-1, -1)
            if not margin <= min(row, col) <= max(row, col) < size - margin:
                row, col = random.integers(margin, size - margin, 2)
            if not scene[row - gap : row + gap + 1, col - gap : col + gap + 1].any():
                break
        scene[row, col] = flux
    return scene


def _cluster_member(random: np.random.Generator, size: int) -> tuple[int, int]:
    enclosed, direction = random.random(), random.uniform(0, 2 * np.pi)
    radius = 0.15 * np.sqrt(enclosed / (1 - enclosed))
    row, col = 0.53 + radius * np.sin(direction), 0.47 + radius * np.cos(direction)
    return round(size * row), round(size * col)


def nebula(size: int = 256, seed: int = 0) -> Array:
    """A planetary nebula: a knotted ring, two lobes, faint outer shells and a few stars."""
    check_size(size)
    random = np.random.default_rng(seed)
    x, y = coordinates(size, angle=32)
    x = x + 0.016 * clouds(size, random, 0.5, 5)
    y = y + 0.016 * clouds(size, random, 0.5, 5)
    radius, oval = np.hypot(x, y), np.hypot(x / 0.44, y / 0.33)

    def shell(distance: Array, thickness: float) -> Array:
        """Brightest at the limb, where the distance is 1, and fading inwards."""
        outside = np.exp(-((np.maximum(distance - 1, 0) / thickness) ** 2))
        return outside * (0.18 + 0.82 * np.exp(-np.maximum(1 - distance, 0) / (2.5 * thickness)))

    def filaments(largest: float) -> Array:
        return np.exp(-((clouds(size, random, 0.1, largest) / 0.22) ** 2))

    direction = np.arctan2(y, x)
    spokes = sum(np.cos(n * direction + random.uniform(0, 7)) for n in range(24, 72, 3)) / 2.8
    lobes = sum(shell(np.hypot((x - at) / 0.42, y / 0.27), 0.045) for at in (-0.4, 0.4))
    glow = shell(oval, 0.06) * (0.65 + 0.35 * np.sin(direction) ** 2) * (1 + 0.55 * filaments(9))
    glow += 0.5 * shell(np.hypot(x / 0.2, y / 0.16), 0.07)
    glow += 0.36 * lobes * (0.6 + 0.9 * filaments(7))
    glow += 0.16 * shell(radius / 0.6, 0.03) * np.exp(0.4 * spokes * np.clip(oval - 0.8, 0, 1))
    glow += 0.07 * np.exp(-((radius / 0.72) ** 6)) * (1 + 0.5 * np.cos(70 * radius))
    glow *= np.exp(0.2 * clouds(size, random, 1.0, 10))

    scene = glow.astype(np.float64) * (6e4 / glow.max())
    rows, cols = random.integers(size // 20, size - size // 20, (2, 24))
    scene[rows, cols] += np.geomspace(2e4, 1e5, 24)
    scene[size // 2, size // 2] += 1.2e5
    return scene


def ringed_planet(size: int = 256, seed: int = 0) -> Array:
    """A banded gas giant with storms, a shadow and divided rings."""
    random, canvas = np.random.default_rng(seed), Canvas(size, angle=18)
    x, y = canvas.x, canvas.y
    across, ring = canvas.distance(0, 0, squash=1.08) / 0.38, canvas.distance(0, 0, 2.7) * 2.7
    swirls = clouds(len(x), random, 0.5, 12)
    bands = np.interp(y + 0.005 * swirls, np.linspace(-0.4, 0.4, 26), random.uniform(0.6, 1, 26))
    storms = random.uniform((-0.25, 0.02), (0.25, 0.28), (5, 2))
    for storm_x, storm_y in storms:
        bands[canvas.distance(storm_x, storm_y, 1.7) < random.uniform(0.007, 0.018)] *= 1.3
    edges = (0.5, 0.58, 0.6, 0.76, 0.765, 0.8, 0.805, 0.88, 0.885, 0.895, 0.9, 0.93)
    rings = np.interp(
        ring, edges, (0.1, 0.2, 0.6, 0.9, 0.03, 0.03, 0.6, 0.55, 0.1, 0.1, 0.5, 0.4), 0, 0
    )
    canvas.paint(rings > 0, rings * np.where(canvas.distance(0.07, 0.05) < 0.38, 0.05, 1))
    canvas.paint(across < 1, bands * np.maximum(1 - across**2, 0) ** 0.2 * (1 + 0.02 * swirls))
    canvas.paint((rings > 0) & (y < 0), rings)
    return canvas.picture(peak=4e4)

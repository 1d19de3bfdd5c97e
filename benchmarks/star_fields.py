"""Star fields as a camera sees them, drawn without the models and interpolation under test."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from solvers.arrays import Array, Shape

Profile = Callable[[Array, Array], Array]  # brightness at x, y
_SAMPLES = 5  # a pixel, each way


@dataclass(frozen=True)
class StarField:
    image: Array
    rows: Array
    cols: Array
    fluxes: Array


def gaussian_star(fwhm: float) -> Profile:
    return lambda x, y: 0.5 ** (4 * (x**2 + y**2) / fwhm**2)


def moffat_star(fwhm: float, beta: float = 3.0, stretch: float = 1.0) -> Profile:
    """`stretch` is the ratio of the axes, the longer lying along y = x; the area is unchanged."""

    def profile(x: Array, y: Array) -> Array:
        squares = ((x + y) ** 2 / stretch + (x - y) ** 2 * stretch) / 2
        return (1 + (2 ** (1 / beta) - 1) * 4 * squares / fwhm**2) ** -beta

    return profile


def airy_star(fwhm: float) -> Profile:
    def profile(x: Array, y: Array) -> Array:
        phase = 3.2327 * np.hypot(x, y) / fwhm + 1e-9
        return (j1(phase) / phase) ** 2

    return profile


def stamp(profile: Profile, radius: int, row: float = 0.0, col: float = 0.0) -> Array:
    """One star of unit flux, moved from the middle by a fraction of a pixel."""
    side = 2 * radius + 1
    axis = (np.arange(side * _SAMPLES) + 0.5) / _SAMPLES - side / 2
    fine = profile(axis[None, :] - col, axis[:, None] - row)
    return fine.reshape(side, _SAMPLES, side, _SAMPLES).sum(axis=(1, 3)) / fine.sum()


def add_star(
    image: Array, profile: Profile, row: float, col: float, flux: float, radius: int
) -> None:
    top, left = round(row) - radius, round(col) - radius
    star = flux * stamp(profile, radius, row - round(row), col - round(col))
    part = image[max(top, 0) : top + len(star), max(left, 0) : left + len(star)]
    part += star[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]]


def star_field(
    profile: Profile,
    *,
    shape: Shape = (256, 320),
    stars: int = 60,
    fluxes: tuple[float, float] = (2e3, 2e5),
    sky: float = 300.0,
    radius: int = 16,
    seed: int = 0,
) -> StarField:
    """Stars anywhere within their pixels, evenly spread in magnitude, with photon noise."""
    random = np.random.default_rng(seed)
    rows, cols = (random.uniform(0, length - 1, stars) for length in shape)
    flux = np.exp(random.uniform(np.log(fluxes[0]), np.log(fluxes[1]), stars))
    image = np.full(shape, sky)
    for star in zip(rows, cols, flux, strict=True):
        add_star(image, profile, star[0], star[1], star[2], radius)
    return StarField(random.poisson(image).astype(np.float32), rows, cols, flux)


def add_nuisances(image: Array, fwhm: float, seed: int = 0) -> None:
    """Galaxies, hot pixels, cosmic rays and a sloping sky, then clipping of the brightest stars."""
    random = np.random.default_rng(seed + 1)
    ceiling = 0.5 * image.max()
    light = np.zeros(image.shape) + np.linspace(0, 100, image.shape[1])
    for row, col in random.uniform(0, np.subtract(image.shape, 1), (25, 2)):
        galaxy = moffat_star(fwhm * random.uniform(1.4, 3), 2.0, random.uniform(0.5, 2))
        add_star(light, galaxy, row, col, random.uniform(2e4, 3e5), round(8 * fwhm))
    image += random.poisson(light)
    for index, (row, col) in enumerate(random.integers(0, image.shape, (150, 2))):
        image[row, col : col + (4 if index % 10 == 0 else 1)] += ceiling * random.uniform(0.05, 1)
    np.minimum(image, ceiling, out=image)

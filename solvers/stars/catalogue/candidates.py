"""Candidate stars, from a non-negative deconvolution on a grid finer than the pixels."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.compute.jit import kernel
from solvers.stars.catalogue.cells import Cells
from solvers.stars.catalogue.diffuse import Splines
from solvers.stars.catalogue.star_images import StarImages

_PENALTY = 1.5  # σ
_CELL = 0.5  # the largest side of the grid's cells, in the PSF's σ
_ROUGH = 100  # iterations, too few for so fine a grid to be of use
_DARK = 0.01  # of the noise in a star's flux; a cell with less is left out until it is needed
_SMOOTHING = 1 / 12  # of the PSF's σ, before the clumps are told apart
_SKY_EVERY = 4


def find_candidates(
    image: Array,
    weights: Array,
    images: StarImages,
    splines: Splines,
    iterations: int,
    checkpoint: Callable[[], None],
) -> tuple[Array, Array]:
    """The stars, and the terms of the diffuse light. The image is in units of its noise."""
    cells = Cells(images, (_CELL if iterations > _ROUGH else 2 * _CELL) * images.sigma)
    scene, terms = _deconvolve(image, weights, images, cells, splines, iterations, checkpoint)
    stars = _clumps(scene, _SMOOTHING * images.sigma / cells.side)
    stars[:, :2] = cells.origin + cells.side * stars[:, :2]
    middle = (np.array(image.shape) - 1) / 2
    near = (abs(stars[:, :2] - middle) < middle + 2 * images.sigma).all(axis=1)
    return stars[near & (stars[:, 2] > 0.5 * math.sqrt(images.area))], terms


def _deconvolve(
    image: Array,
    weights: Array,
    images: StarImages,
    cells: Cells,
    splines: Splines,
    iterations: int,
    checkpoint: Callable[[], None],
) -> tuple[Array, Array]:
    """Multiplicative steps with momentum. They go in ever longer rounds, each on the cells that
    are lit, and after each round a dark cell is lit again if the residual asks for it."""
    padded, model = cells.padded(weights), cells.padded(image)
    starlight, dark = model[:, : image.shape[1]], _DARK * math.sqrt(images.area)
    costs = _PENALTY * np.sqrt(cells.products(cells.every, padded, 2).clip(1e-6 / images.area))
    gram, stiffness = splines.gram(weights), splines.products(weights) + 1e-9
    terms = _lower_envelope(image, weights, splines)
    level = _start(image - splines.surface(terms), weights > 0, images.sigma)
    level = level.take(cells.rows, 0, mode="clip").take(cells.columns, 1, mode="clip")
    scene = np.array([cells.side**2 * level.ravel() + 1e-3] * 2, np.float32)  # now, and before
    lit, done = np.arange(len(costs)), 0
    while done < iterations:
        (points, last), cost = scene[:, lit], costs[lit]
        stamps, until = cells.stamps(lit, points), _SKY_EVERY * (1 + done // 12) + done
        for k in range(done, min(until, iterations)):
            checkpoint()
            momentum = np.float32(k / (k + 3))
            ahead = np.maximum(points + momentum * (points - last), 0.1 * points) + 1e-9
            cells.blurred(stamps, ahead, model)
            if k % _SKY_EVERY == 0:
                pull = splines.products(weights * (image - starlight))
                for _ in range(_SKY_EVERY):
                    terms += (pull - gram @ terms) / stiffness
                above = cells.padded(weights * (image - splines.surface(terms)))
                wanted = cells.products(stamps, above).clip(0)
            model *= padded
            last, points = points, ahead * wanted / (cells.products(stamps, model) + cost)
        scene[:, lit], done = (points, last), until
        needed = cells.products(cells.every, above - model) > costs
        scene[:, needed & (scene[0] < dark)] = dark
        lit = np.flatnonzero(scene[0] >= dark)
    return np.where(scene[0] > dark, scene[0], 0).reshape(cells.shape), terms


def _start(light: Array, seen: Array, sigma: float) -> Array:
    """A hole is filled from its rim, so that a saturated star starts in it."""
    nearest = ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)
    return ndimage.gaussian_filter(light[*nearest], sigma / 2).clip(0.3)


def _lower_envelope(image: Array, weights: Array, splines: Splines) -> Array:
    """Light passes only slowly from the points to the splines, so these must start with it."""
    terms = np.full(splines.count, np.median(image[weights > 0]))
    for scale in np.geomspace(30, 2, 40):
        between, pull = _between_stars(image, splines.surface(terms), weights, scale)
        terms += splines.products(pull) / (splines.products(between) + 1e-9)
    return terms


@kernel
def _between_stars(
    image: Array, surface: Array, weights: Array, scale: float
) -> tuple[Array, Array]:
    """Weights that fade from `scale` above the surface, and the residual times those."""
    between = weights / (1 + (np.maximum(image - surface, 0) / scale) ** 4)
    return between, between * (image - surface)


def _clumps(scene: Array, smoothing: float) -> Array:
    """Each cell's light goes to the peak that lies uphill of it."""
    soft = np.pad(ndimage.gaussian_filter(scene, smoothing), 1, constant_values=-1)
    lit = np.flatnonzero(np.pad(scene, 1) > 1e-3)
    steps = np.add.outer([0, -soft.shape[1], soft.shape[1]], [0, -1, 1]).ravel()
    peaks = lit.copy()
    while (moves := steps[soft.ravel()[peaks[:, None] + steps].argmax(axis=1)]).any():
        peaks += moves
    labels = np.unique(peaks, return_inverse=True)[1]
    rows, columns = np.subtract(np.divmod(lit, soft.shape[1]), 1)
    light = scene[rows, columns].astype(np.float64)
    fluxes = np.bincount(labels, light)
    places = [np.bincount(labels, light * each) / fluxes for each in (rows, columns)]
    return np.column_stack([*places, fluxes])

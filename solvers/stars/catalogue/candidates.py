"""Candidate stars, from a non-negative deconvolution on a grid finer than the pixels."""

import itertools
import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.operator import Blur
from solvers.measure.stamps import interpolation_matrix
from solvers.stars.catalogue.diffuse import Splines
from solvers.stars.catalogue.star_images import StarImages

_PENALTY = 1.5  # σ
_CELL = 0.5  # the largest side of the grid's cells, in the PSF's σ
_ROUGH = 100  # iterations, too few for so fine a grid to be of use
_TOLERANCE = 0.03
_SKY_EVERY = 4


def find_candidates(
    image: Array, weights: Array, images: StarImages, splines: Splines, iterations: int
) -> tuple[Array, Array]:
    """The stars, and the terms of the diffuse light. The image is in units of its noise."""
    cell = _CELL if iterations > _ROUGH else 2 * _CELL
    fine = min(math.ceil(1 / (cell * images.sigma)), 3)
    shifts = (np.arange(fine) + 0.5) / fine - 0.5
    blurs = [_shifted_blur(images, *each) for each in itertools.product(shifts, shifts)]
    first, weights = blurs[0], weights.astype(np.float32)

    def back(values: Array) -> Array:
        return np.maximum([each.adjoint(values) for each in blurs], 0)

    squares = first.with_kernel(first.kernel**2).adjoint(weights)
    cost = _PENALTY * np.sqrt(np.maximum(squares, 1e-6 / images.area))
    stiffness = splines.products(weights) + 1e-9
    terms = _lower_envelope(image, weights, splines)
    level = _start(image - splines.surface(terms), weights > 0, images.sigma)
    points = last = np.array([first.grid.embed(level / fine**2)] * fine**2, np.float32) + 1e-3
    for k in range(iterations):
        ahead = np.maximum(points + np.float32(k / (k + 3)) * (points - last), 0.1 * points) + 1e-9
        model = sum(blur.forward(each) for blur, each in zip(blurs, ahead, strict=True))
        if k % _SKY_EVERY == 0:
            for _ in range(_SKY_EVERY):
                left = image - model - splines.surface(terms)
                terms += splines.products(weights * left) / stiffness
            wanted = back(weights * (image - splines.surface(terms)))
        last, points = points, ahead * wanted / (back(weights * model) + cost)
    rows, columns = first.grid.shape
    scene = points.reshape(fine, fine, rows, columns).transpose(2, 0, 3, 1)
    stars = _clumps(scene.reshape(rows * fine, -1), fine * images.sigma / 7)
    stars[:, :2] = (stars[:, :2] + 0.5) / fine - 0.5 - [each[0] for each in first.margins]
    middle = (np.array(image.shape) - 1) / 2
    near = (abs(stars[:, :2] - middle) < middle + 2 * images.sigma).all(axis=1)
    return stars[near & (stars[:, 2] > 0.5 * math.sqrt(images.area))], terms


def _start(light: Array, seen: Array, sigma: float) -> Array:
    """A hole is filled from its rim, so that a saturated star starts in it."""
    nearest = ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)
    return ndimage.gaussian_filter(light[*nearest], sigma / 2).clip(0.3)


def _lower_envelope(image: Array, weights: Array, splines: Splines) -> Array:
    """Light passes only slowly from the points to the splines, so these must start with it."""
    terms = np.full(splines.count, np.median(image[weights > 0]))
    for scale in np.geomspace(30, 2, 40):
        left = image - splines.surface(terms)
        between = weights / (1 + (np.maximum(left, 0) / scale) ** 4)
        terms += splines.products(between * left) / (splines.products(between) + 1e-9)
    return terms


def _shifted_blur(images: StarImages, down: float, across: float) -> Blur:
    psf = images.psf
    rows, columns = (
        interpolation_matrix(np.arange(length) - shift, length)
        for length, shift in zip(psf.shape, (down, across), strict=True)
    )
    kernels = np.maximum(rows @ psf.values @ columns.T, 0)
    return Blur(kernels, psf.center, images.shape, "free", np.float32, tolerance=_TOLERANCE)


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

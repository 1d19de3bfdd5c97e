"""Putting the stars of all colour channels in one place.

Air shifts the colours against each other, and a lens does so more towards the corners. A PSF that
is shifted as far undoes that.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.interpolation import interpolation_matrix
from solvers.blur.psf import FWHM_PER_SIGMA, Psf, node_shares, normalised
from solvers.measure.stamps import cut_stamps, surroundings, windowed_moments
from solvers.psf.declarations import LARGEST_GRID

LEAST_SHIFT = 0.03  # pixels; a smaller one is not worth the interpolation
_CLEAR = 3.5  # σ, that a term needs
_STARS_FOR_A_TERM = 4
_BETWEEN_NODES = 0.1  # pixels


class Offsets(NamedTuple):
    """How far a channel's stars lie from the reference's, as across + i · down.

    The terms are a shift, a change of scale or a turn, a shear, and a radial distortion.
    """

    terms: Array
    frame_shape: Shape

    def on_grid(self, count: int) -> Array:
        """At the centres of equal tiles."""
        places = (np.moveaxis(np.indices((count, count)), 0, -1) + 0.5) * self.frame_shape / count
        return _design(places - 0.5, self.frame_shape) @ self.terms

    @property
    def largest(self) -> float:
        return float(abs(self.on_grid(LARGEST_GRID)).max())


def offsets_between(reference: Array, image: Array, stars: Array, fwhm: float) -> Offsets:
    """`stars` are given by row and column."""
    radius, shape = math.ceil(3 * fwhm) + 2, (image.shape[0], image.shape[1])

    def centroids(plane: Array) -> Array:
        stamps = cut_stamps(plane, stars[:, 0], stars[:, 1], radius)
        stamps -= surroundings(stamps, 0.7 * radius)[0][:, None, None]
        return windowed_moments(stamps, max(fwhm / FWHM_PER_SIGMA, 1.0))[0]

    offsets = centroids(image) - centroids(reference)
    design, values = _design(stars, shape), offsets @ [1j, 1]
    terms = np.r_[np.median(offsets, axis=0) @ [1j, 1], np.zeros(3)]
    used = np.arange(4) <= len(stars) // _STARS_FOR_A_TERM - 1
    while used[1:].any():
        fitted, errors = _robust_fit(design[:, used], values, values - terms[0])
        clearness = abs(fitted[1:]) / errors[1:]
        if clearness.min() > _CLEAR:
            terms[used] = fitted
            break
        used[np.flatnonzero(used)[1 + clearness.argmin()]] = False
    return Offsets(terms, shape)


def _robust_fit(design: Array, values: Array, misses: Array) -> tuple[Array, Array]:
    for _ in range(6):
        scatter = max(float(np.median(abs(misses))), 1e-3)
        weighted = design.conj().T / (1 + np.square(abs(misses) / (2 * scatter)))
        inverse = np.linalg.pinv(weighted @ design)
        fitted = inverse @ weighted @ values
        misses = values - design @ fitted
    return fitted, scatter * np.sqrt(abs(np.diag(inverse))) + 1e-9


def _design(places: Array, frame_shape: Shape) -> Array:
    middle = (np.array(frame_shape) - 1) / 2
    z = (places - middle) @ [1j, 1] / np.hypot(*middle)
    return np.stack([np.ones_like(z), z, z.conj(), z * abs(z) ** 2], axis=-1)


def shifted(psf: Psf, offsets: Offsets, grid: int | None) -> Psf:
    """With a `grid` of None, it gets as many nodes as the offsets need."""
    own, every = len(psf.values) if psf.values.ndim == 4 else 1, offsets.on_grid(LARGEST_GRID)
    spread = float(abs(every - every.mean()).max())
    needed = math.ceil(2 * spread / _BETWEEN_NODES) + 2 if spread > LEAST_SHIFT else 1
    count = grid or min(max(own, needed), LARGEST_GRID)
    moves = offsets.on_grid(count) if count > 1 else np.full((1, 1), every.mean())
    margin, shares = math.ceil(abs(moves).max()), node_shares(np.arange(count) + 0.5, own, count)
    down, across = (
        interpolation_matrix(np.arange(-margin, length + margin) - shift[..., None], length)
        for length, shift in zip(psf.shape, (moves.imag, moves.real), strict=True)
    )

    def moved(values: Array) -> Array:
        nodes = values.reshape(own, own, *psf.shape)
        nodes = np.einsum("ia,jb,ijyx->abyx", shares, shares, nodes, optimize=True)
        values = normalised(down @ nodes @ across.swapaxes(-1, -2))
        return values if count > 1 else values[0, 0]

    return psf.mapped(moved, center=(psf.center[0] + margin, psf.center[1] + margin))

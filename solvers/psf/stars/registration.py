"""Putting the stars of all colour channels in one place.

Air and lenses shift the colours against each other. A PSF that is shifted as far undoes that.
"""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.interpolation import interpolation_matrix
from solvers.blur.psf import FWHM_PER_SIGMA, Psf, normalised
from solvers.measure.stamps import cut_stamps, surroundings, windowed_moments


def offset_between(reference: Array, image: Array, stars: Array, fwhm: float) -> Array:
    """How far down and across the stars, given by row and column, lie from the reference's."""
    radius = math.ceil(3 * fwhm) + 2

    def centroids(plane: Array) -> Array:
        stamps = cut_stamps(plane, stars[:, 0], stars[:, 1], radius)
        stamps -= surroundings(stamps, 0.7 * radius)[0][:, None, None]
        return windowed_moments(stamps, max(fwhm / FWHM_PER_SIGMA, 1.0))[0]

    return np.median(centroids(image) - centroids(reference), axis=0)


def shifted(psf: Psf, offset: Array) -> Psf:
    margin = math.ceil(np.abs(offset).max())
    down, across = (
        interpolation_matrix(np.arange(-margin, length + margin) - shift, length)
        for length, shift in zip(psf.shape, offset, strict=True)
    )
    center = psf.center[0] + margin, psf.center[1] + margin
    return psf.mapped(lambda values: normalised(down @ values @ across.T), center=center)

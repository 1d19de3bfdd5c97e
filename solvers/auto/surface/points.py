"""The points on a surface: moons, glints and stars.

The penalty would blunt them and dig a ring round them, and so would any error of the PSF.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.problem.problem import Problem

_OUTSTANDING = 3.0  # times the detail further off; a ridge or a texture has less
_CLEAR = 3.0  # σ
_PSF_ERROR = 0.2  # of what a point stands out by, which is far less than its height


class Points(NamedTuple):
    cores: Array  # true at the pixels that hold one
    variance: Array  # that the PSF's error adds round them


def find_points(problem: Problem, light: Array) -> Points:
    """`light` is the frame, filtered with its PSF."""
    width = problem.psf_fwhm
    detail = light - smooth(light, width)
    excess = detail - _OUTSTANDING * smooth(abs(detail), 2 * width)
    peaks = (excess > _CLEAR * problem.calibration.sigma) & (
        detail == ndimage.maximum_filter(detail, 3)
    )
    error = _PSF_ERROR * smooth(np.maximum(excess, 0, out=excess), width / 2)
    return Points(ndimage.maximum_filter(peaks, 3), np.square(error))

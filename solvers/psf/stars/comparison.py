"""A quick look at whether a PSF is as wide as a frame's stars."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.measure.shapes import fwhm, has_flat_top
from solvers.measure.stamps import cut_stamps, stamp_at_peak
from solvers.measure.texture import core_sigma
from solvers.psf.stars.core_fit import fit_cores
from solvers.stars.peaks import brightest_peaks

_MOST_STARS, FEWEST_STARS = 40, 4
_PRECISE, _ALIKE = 0.05, 0.08


def compared_widths(
    image: Array, kernel: Array, fewest: int = FEWEST_STARS
) -> tuple[float, float] | None:
    """The FWHM of the PSF and of the stars, if the narrowest bright sources agree on one."""
    width = max(FWHM_PER_SIGMA * core_sigma(kernel), 3.0)
    radius = math.ceil(1.5 * width) + 1
    if has_flat_top(kernel) or min(image.shape) < 8 * radius:
        return None
    rows, columns = brightest_peaks(image, width, radius, _MOST_STARS)
    if len(rows) < fewest:
        return None
    stamps = np.concatenate(
        [[stamp_at_peak(kernel, radius)], cut_stamps(image, rows, columns, radius)]
    )
    cores = fit_cores(stamps, np.zeros((len(stamps), 2)), width)
    sizes = np.sort(np.log(cores.fwhm[1:][cores.error[1:] < _PRECISE]))
    if len(sizes) < fewest or cores.error[0] > _PRECISE:
        return None
    narrow = sizes[len(sizes) // 8]
    alike = sizes[abs(sizes - narrow) < _ALIKE]
    if len(alike) < max(fewest, len(sizes) / 3):
        return None
    own = fwhm(kernel)
    return own, own * math.exp(np.median(alike)) / float(cores.fwhm[0])

"""A limb on a dark sky shows how much light a PSF's wings hold, as a spectrum hardly does."""

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth
from solvers.psf import gaussian
from solvers.psf.blind.kernels import transfer
from solvers.psf.blind.windows import Window

_DARK = 0.04  # of the range
_LEAST_SKY = 0.2  # of the pixels
_DAMPING = 1e-4
_DIPS = 0.01  # the share of the pixels whose depth is taken


def moat_depth(window: Window, kernel: Array, width: float) -> float | None:
    """How far under the sky the kernel digs beside the limb, beyond the noise, as a share of the
    frame's range. None without a dark sky."""
    seen_through = 1.5 * width  # so wide that only the wings matter
    soft = smooth(window.image, seen_through / FWHM_PER_SIGMA)
    low, high = np.quantile(soft, [0.02, 0.999])
    if np.mean(soft < low + _DARK * (high - low)) < _LEAST_SKY:
        return None
    margin = len(kernel) // 2 + 2 * round(seen_through)
    padded = np.pad(window.image, margin, "symmetric")
    grid = padded.shape[0], padded.shape[1]
    blur, wanted = transfer(kernel, grid), transfer(gaussian(seen_through), grid)
    response = wanted * blur.conj() / (abs(blur) ** 2 + _DAMPING) * (1 + _DAMPING)
    sharp = fft.inverse(fft.forward(padded) * response, grid[1])[margin:-margin, margin:-margin]
    sky = np.median(sharp[soft <= np.quantile(soft, _LEAST_SKY)])
    noise = window.sigma * np.sqrt(np.mean(abs(response) ** 2))
    return max(float((sky - np.quantile(sharp, _DIPS) - 3 * noise) / (high - low)), 0.0)

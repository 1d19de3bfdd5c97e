"""Which fine detail of a result stands above its noise."""

import numpy as np

from solvers.arrays import Array
from solvers.blur.smoothing import smooth

SIGNIFICANT = 3.0  # σ
_STEADYING = 1.0  # σ in pixels, since the noise is known from only a few draws


def significance(image: Array, sigma: Array, psf_fwhm: float) -> Array:
    """The detail finer than the PSF, in units of the noise, and 0 where it is not significant."""
    image = np.nan_to_num(image, posinf=0, neginf=0)
    unit = float(sigma.max()) or 1.0
    variance = np.maximum(smooth(np.square(sigma / unit), _STEADYING), 1e-24)
    weights, reach = np.ones_like(image), 0.7 * psf_fwhm
    for _ in range(3):  # a star must not lift its own background, or a dark ring would show
        total = smooth(weights, reach)
        # A quiet gap between bright stars is compared with a background that is not quiet.
        noise = unit * np.sqrt(np.maximum(variance, smooth(variance * weights, reach) / total))
        detail = (image - smooth(image * weights, reach) / total) / noise
        weights = 1 / (1 + np.square(np.clip(detail, 0, 300) / 2))
    return np.where(abs(detail) >= SIGNIFICANT, detail, 0).astype(np.float32)

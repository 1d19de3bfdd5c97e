"""What the refining network is shown of a multiscale fit. Training uses this code too."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.auto.network import compress
from solvers.auto.sky.picture import SkyPicture
from solvers.blur.bases import mean_kernel, transfer_of
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth

PLANES = 10
_WIENER_DAMPING = (0.1, 0.005)  # as shares of the most power that the PSF passes
_WIENER_REACH = 3.0  # PSF widths


def features_of(fit: SkyPicture) -> tuple[Array, Array]:
    """[plane, row, column] in units of the local noise, and that noise."""
    problem = fit.sky.problem
    width, points = problem.psf_fwhm, fit.points
    # Noise that is stronger at the scale of faint clouds than of stars would be kept as a mottle.
    noise = np.sqrt(fit.variance * fit.sky.noise_growth(width))
    planes = np.empty((PLANES, *noise.shape), np.float32)
    smoothed = smooth(fit.picture, 0.5 * width)
    compress(planes[0], fit.picture, smoothed, noise)
    compress(planes[1], fit.picture, smooth(smoothed, 1.5 * width), noise)
    compress(planes[2], points, 0.0, noise)
    smoothed += fit.sky.pedestal
    compress(planes[3], fit.model, smoothed, noise)
    compress(planes[4], fit.residual, 0.0, noise)
    for plane, damping in zip(planes[5:7], _WIENER_DAMPING, strict=True):
        compress(
            plane,
            _wiener(problem.convolution, width, fit.target, damping).forward(fit.residual),
            0.0,
            noise,
        )
    planes[7] = 2 * fit.share - 2
    planes[8] = 2 * math.log(width / 4)
    planes[9] = 4 * fit.target / width - 2
    return planes, noise


def _wiener(blur: Blur, width: float, target: float, damping: float) -> Blur:
    """From the PSF to the target. White noise keeps its size."""
    kernel = mean_kernel(blur)
    side = max(128, 2 * max(kernel.shape))
    transfer = transfer_of(kernel, blur.center, side)[:, : side // 2 + 1]
    frequency2 = np.add.outer(np.fft.fftfreq(side) ** 2, np.fft.rfftfreq(side) ** 2)
    wanted = np.exp(-2 * (math.pi * target / FWHM_PER_SIGMA) ** 2 * frequency2)
    taps = np.fft.irfft2(wanted * transfer.conj() / (abs(transfer) ** 2 + damping), (side, side))
    radius = math.ceil(_WIENER_REACH * width)
    taps = np.roll(taps, (radius, radius), (0, 1))[: 2 * radius + 1, : 2 * radius + 1]
    taps /= np.linalg.norm(taps)
    return Blur(taps, (radius, radius), blur.frame_shape, "zero", blur.dtype)

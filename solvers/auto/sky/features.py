"""What the refining network is shown of a multiscale fit. Training uses this code too."""

import math

import numpy as np

from solvers.arrays import Array, Field, Region
from solvers.auto.network import compress
from solvers.auto.sky.picture import SkyPicture
from solvers.blur.bases import mean_kernel, transfer_of
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth

PLANES = 10
_WIENER_DAMPING = (0.1, 0.005)  # as shares of the most power that the PSF passes
_WIENER_REACH = 3.0  # PSF widths


class Features:
    """In units of the local `noise`. Only the planes that need their surroundings are kept."""

    def __init__(self, fit: SkyPicture, noise_factor: Field = 1.0) -> None:
        problem, self._fit = fit.sky.problem, fit
        width, self._points = problem.psf_fwhm, fit.points
        # Noise that is stronger at the scale of faint clouds than of stars would stay as a mottle.
        self.noise = noise = np.sqrt(fit.variance * fit.sky.noise_growth(width))
        noise *= noise_factor
        fine, coarse, model, *sharpened = self._kept = [
            np.empty_like(noise, np.float32) for _ in range(5)
        ]
        smoothed = smooth(fit.picture, 0.5 * width)
        compress(fine, fit.picture, smoothed, noise)
        compress(coarse, fit.picture, smooth(smoothed, 1.5 * width), noise)
        smoothed += fit.sky.pedestal
        compress(model, fit.model, smoothed, noise)
        for plane, damping in zip(sharpened, _WIENER_DAMPING, strict=True):
            _wiener(problem.convolution, width, fit.target, damping).forward(fit.residual, smoothed)
            compress(plane, smoothed, 0.0, noise)

    def within(self, region: Region) -> Array:
        """[plane, row, column]."""
        fit, noise = self._fit, np.ascontiguousarray(self.noise[region])
        planes, width = np.empty((PLANES, *noise.shape), np.float32), fit.sky.problem.psf_fwhm
        for at, kept in zip((0, 1, 3, 5, 6), self._kept, strict=True):
            planes[at] = kept[region]
        for at, light in ((2, self._points), (4, fit.residual)):
            compress(planes[at], np.ascontiguousarray(light[region]), 0.0, noise)
        planes[7] = 2 * fit.share[region] - 2
        planes[8] = 2 * math.log(width / 4)
        planes[9] = 4 * fit.target / width - 2
        return planes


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

"""The character of a frame's fine detail: whether it is stars, and how much of it must be noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Shape
from solvers.blur import fft
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.noise import Noise

_LEAST_MODES = 40  # in a ring of the spectrum
_RING_RATIO = 1.25
_QUARTILE_OF_NOISE = 0.55
_RISE = 4.0  # in the deblurred spectrum, beyond what a scene's own structure makes


def core_sigma(kernel: Array) -> float:
    """The σ of a Gaussian as sharp as the kernel: by its core, or for a streak by its area."""
    by_area = 1 / math.sqrt(4 * math.pi * float(np.sum(kernel**2)))
    fwhm = 2 * math.sqrt(np.count_nonzero(kernel >= kernel.max() / 2) / math.pi)
    return max(min(by_area, fwhm / FWHM_PER_SIGMA), 0.7)


class RingSpectrum:
    """Mean power in rings of frequency, for images of one shape; white noise gives its variance."""

    def __init__(self, shape: Shape) -> None:
        down, across = (np.hanning(length + 2)[1:-1] for length in shape)
        self.taper = np.outer(down, across)
        frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])).ravel()
        ordered = np.sort(frequency)
        edges = [ordered[min(_LEAST_MODES // 4, ordered.size - 1)]]
        while (start := np.searchsorted(ordered, edges[-1])) + 2 * _LEAST_MODES < ordered.size:
            edge = max(edges[-1] * _RING_RATIO, ordered[start + _LEAST_MODES])
            if edge > 0.6:
                break
            edges.append(edge)
        self._shape, self._rings = shape, np.digitize(frequency, edges)
        self._counts = np.maximum(np.bincount(self._rings)[1:], 1)

    def of_image(self, image: Array) -> Array:
        tapered = (image - np.average(image, weights=self.taper)) * self.taper
        return self._in_rings(tapered) / np.sum(self.taper**2)

    def of_kernel(self, kernel: Array) -> Array:
        return self._in_rings(fft.folded(kernel, self._shape))

    def _in_rings(self, image: Array) -> Array:
        power = np.abs(fft.forward(image)).ravel() ** 2
        return np.bincount(self._rings, power)[1:] / self._counts


class Texture(NamedTuple):
    skewness: float  # of the detail at the PSF's scale: large for stars, near 0 for a photograph
    unexplained: float  # the amplitude of what no blurred scene can explain, in units of the noise
    clutter: float  # the amplitude at the PSF's scale where it is quiet, in the same units

    @property
    def starry(self) -> bool:
        """Photographs and nebulae stay below 3; star fields reach 5 to 100."""
        return self.skewness > 3.2


def measure_texture(windows: list[Array], kernel: Array, noise: Noise) -> Texture:
    """`windows` are samples of the frame, all of one shape, with NaN at unusable pixels."""
    spectrum, sigma = RingSpectrum(windows[0].shape), core_sigma(kernel)
    squares = cubes = 0.0
    powers, variances, band_powers = [], [], []
    unit = math.sqrt(noise.least_variance)
    for window in windows:
        blank = np.isnan(window)
        if blank.all():
            continue
        if blank.any():
            nearest = ndimage.distance_transform_edt(
                blank, return_distances=False, return_indices=True
            )
            window = window[tuple(nearest)]
        fine = ndimage.gaussian_filter(window, min(sigma, 2) / 2, truncate=3)
        detail = fine - ndimage.gaussian_filter(fine, 1.5 * sigma, truncate=3)
        detail /= unit
        squares, cubes = squares + np.mean(detail**2), cubes + np.mean(detail**2 * detail)
        band_powers.append(_band_power(window, sigma, noise)[~blank])
        powers.append(spectrum.of_image(window))
        variances.append(np.average(noise.variance(window), weights=spectrum.taper**2))
    if not squares > 0:
        return Texture(0.0, 0.0, 1.0)
    skewness = float(cubes / squares**1.5 * math.sqrt(len(powers)))

    # A scene's power does not rise with frequency: stars, the flattest case, are white.
    power, passed = np.mean(powers, axis=0), spectrum.of_kernel(kernel) + 1e-30
    explained = np.minimum.accumulate(power / passed) * passed
    excess = np.where(power > _RISE * explained, power - explained, 0)
    clutter = math.sqrt(np.quantile(np.concatenate(band_powers), 0.25) / _QUARTILE_OF_NOISE)
    return Texture(skewness, math.sqrt(excess.max(initial=0) / np.mean(variances)), clutter)


def _band_power(window: Array, sigma: float, noise: Noise) -> Array:
    """Local power at the scale σ, in units of that of white noise."""
    fine = ndimage.gaussian_filter(window, sigma, truncate=3)
    band = fine - ndimage.gaussian_filter(fine, math.sqrt(3) * sigma, truncate=3)
    # The squared norm of the difference of two Gaussians, of widths σ and 2σ.
    passed = (1 + 1 / 4 - 4 / 5) / (4 * math.pi * sigma**2)
    return ndimage.gaussian_filter(band**2 / noise.variance(fine), 1.5 * sigma, truncate=3) / passed

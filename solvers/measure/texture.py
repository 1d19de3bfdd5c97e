"""The character of a frame's fine detail: whether it is stars, and how much of it must be noise."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Shape
from solvers.blur import fft
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth
from solvers.noise import Noise, NoiseSpectrum

_LEAST_MODES = 40  # in a ring of the spectrum
_RING_RATIO = 1.25
_CLEAR_DETAIL = 1.3  # times the power of the noise
_CLEAR_COARSE_DETAIL = 10.0  # the noise is less well known at such scales
_SKY_SKEWNESS = 3.2  # photographs and nebulae stay below 3; star fields reach 5 to 100
# A small planet is skewed too, but its edge is as much dark detail as bright. Stars give 0.9.
_BRIGHTWARD = 0.7
# Of the detail's power. Moons can skew a planet's detail, but skies seldom have 0.2 in edges.
_IN_A_LIMB = 0.25
_CLEAR_PATTERN = 1.2
_BARELY_PASSED = 0.1  # of the power; where more passes, a peak may be the scene's own pattern
_RISE = 2.5  # in the deblurred spectrum, beyond what a scene's own structure makes


def core_sigma(kernel: Array) -> float:
    """The σ of a Gaussian as sharp as the kernel: by its core, or for a streak by its area."""
    if min(kernel.shape) == 1 < kernel.size:
        by_length = 1 / (2 * math.sqrt(math.pi) * float(np.sum(kernel**2)))
        return max(
            min(by_length, np.count_nonzero(kernel >= kernel.max() / 2) / FWHM_PER_SIGMA), 0.7
        )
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


def shows_a_sky(
    windows: list[Array],
    sigma: float,
    noise: Noise,
    spectrum: NoiseSpectrum,
    saturation: float | None,
) -> bool:
    """Whether the detail at the PSF's scale, `sigma`, is points without a limb, or nearly noise.

    `windows` are samples of the frame, with NaN at unusable pixels.
    """
    filled = list(_filled(windows))
    # Where the finest detail is only noise, a soft photograph still has edges at a coarser scale.
    for narrow, wide, clear in (
        (min(sigma, 2) / 2, sigma, _CLEAR_DETAIL),
        (1.5 * sigma, 3 * sigma, _CLEAR_COARSE_DETAIL),
    ):
        readings = _readings(filled, narrow, wide, noise, spectrum, saturation) if filled else []
        if any(each[1] > clear * each[0] for each in readings):
            axes = sum(length > 1 for length in windows[0].shape)
            if axes == 2 and all(_has_a_limb(each) for each in readings):
                return False
            return any(each[1] <= clear * each[0] or _starry(each, axes) for each in readings)
    return True


def _readings(
    windows: list[Array],
    narrow: float,
    sigma: float,
    noise: Noise,
    spectrum: NoiseSpectrum,
    saturation: float | None,
) -> list[Array]:
    """Moments of the detail between two scales: of all, and without what is saturated."""
    impulse = np.pad([[1.0]], math.ceil(6 * sigma))
    frequency2 = np.add.outer(*[np.fft.fftfreq(len(impulse)) ** 2] * 2)

    def detail_of(fine: Array) -> Array:
        return fine - smooth(fine, 1.5 * sigma)

    power = abs(np.fft.fft2(detail_of(smooth(impulse, narrow)))) ** 2
    passed = np.mean(power) * spectrum.passed_by(power, frequency2)
    whole, unsaturated = [], []
    for window in windows:
        fine = smooth(window, narrow) / math.sqrt(noise.least_variance)
        without_points = ndimage.grey_opening(fine, 2 * math.ceil(3 * sigma) + 1)
        detail, beside_edges = detail_of(fine), np.minimum(detail_of(without_points), 0)
        of_noise = passed * np.mean(noise.variance(window)) / noise.least_variance
        whole.append(_moments(detail, beside_edges, of_noise))
        if saturation is not None:
            clear = ~ndimage.maximum_filter(window >= saturation, 2 * math.ceil(4 * sigma) + 1)
            unsaturated.append(_moments(detail * clear, beside_edges * clear, of_noise))
    # A bleed trail has edges, whatever the scene; but saturated stars may be the only ones.
    return [np.mean(each, axis=0) for each in (whole, unsaturated) if each]


def _moments(detail: Array, beside_edges: Array, of_noise: float) -> list[float]:
    squares = detail**2
    return [
        of_noise,
        *(np.mean(each) for each in (squares, squares * detail, squares * abs(detail))),
        2 * np.mean(beside_edges**2),  # an edge's bright side has as much as its dark side
    ]


def _has_a_limb(moments: Array) -> bool:
    of_noise, squares, _, _, in_edges = moments
    # Opening removes over half of the noise's power with the points.
    return bool(in_edges - of_noise / 2 > _IN_A_LIMB * (squares - of_noise / 2))


def _starry(moments: Array, axes: int) -> bool:
    of_noise, squares, cubes, sizes, _ = moments
    # Noise dilutes the skewness. Only half is taken off, or weak detail would seem very skewed.
    sizes -= math.sqrt(8 / math.pi) * of_noise**1.5
    least = max(_SKY_SKEWNESS * (squares - of_noise / 2) ** 1.5, _BRIGHTWARD * sizes)
    return bool(cubes > least * axes / 2)  # along one axis, a peak's dark flanks weigh more


def pattern_noise(windows: list[Array], kernel: Array, noise: Noise) -> float:
    """The factor on σ for what no blurred scene can explain, such as a compression's blocks,
    or noise that stacking has smoothed."""
    spectrum, filled = RingSpectrum(windows[0].shape), list(_filled(windows))
    if not filled:
        return 1.0
    variance = np.mean(
        [np.average(noise.variance(each), weights=spectrum.taper**2) for each in filled]
    )
    power = np.mean([spectrum.of_image(each) for each in filled], axis=0)
    # A scene's power does not rise with frequency: stars, the flattest case, are white.
    passed = spectrum.of_kernel(kernel) + 1e-30
    explained = np.minimum.accumulate(power / passed) * passed
    excess = (power - explained)[(power > _RISE * explained) & (passed < _BARELY_PASSED)]
    unexplained = math.sqrt(excess.max(initial=0) / variance)
    return unexplained if unexplained > _CLEAR_PATTERN else 1.0


def _filled(windows: list[Array]) -> Iterator[Array]:
    """Those that have any pixel, with the nearest one in the place of each blank."""
    for window in windows:
        blank = np.isnan(window)
        if not blank.any():
            yield window
        elif not blank.all():
            where = ndimage.distance_transform_edt(
                blank, return_distances=False, return_indices=True
            )
            yield window[tuple(where)]

"""The noise at each scale. Stacking, resampling and debayering make neighbouring pixels share it.

The typical power spectrum of small blocks is fitted as noise plus blurred scene. The noise is a
sum of white noises smoothed by Gaussians, and the scene a sum of power laws.
"""

import math

import numpy as np
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.smoothing import smooth
from solvers.measure.sampling import in_blocks
from solvers.noise import Noise, NoiseSpectrum

_SIDE, _RINGS = 32, 16
_FEWEST_BLOCKS = 4
_MOST_BLANK = 0.05
_WIDTHS = (0.0, 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2, 3.0)  # of the Gaussians, in pixels
_SMOOTHEST = 1.1  # times the PSF's σ
# Noise as smooth as the PSF has the spectrum of faint stars. Only their skewness tells them apart.
_STAR_SKEWNESS = 0.25
_STARS_DOMINATE = 1.6  # in lopsidedness; blocks that are mostly stars have 2 or more
_SCATTER = 3.0  # the relative variance of a median of tapered powers, times their number
_MODEL_ERROR = 0.04
_ABOVE_DARK_SIDE = 1.4  # small blocks of smooth noise show less than its σ
_FAR_ABOVE_WHITE, _EVEN, _WHITE_SHARE = 25.0, 0.06, 1e-3
_MOST_KEPT = 0.2  # of the variance, by a smoothing three times the PSF; such noise keeps 0.1
_CLEAR_GAIN = 16.0  # in χ²
_LEAST_NOISE = 0.02  # of what the finest detail gave, if stars can explain it all
_SHARPER = 0.8  # stars may be narrower than the PSF says: their spectrum is then this power of its


def measure_noise_spectrum(
    windows: list[Array], kernel: Array, psf_sigma: float, noise: Noise, clipped: bool = False
) -> NoiseSpectrum:
    """In units of `noise`. `windows` are samples of the frame, with NaN at unusable pixels."""
    blocks = np.concatenate([_blocks(window, noise) for window in windows])
    if len(blocks) < _FEWEST_BLOCKS:
        return NoiseSpectrum()
    taper = np.outer(*[np.hanning(_SIDE + 2)[1:-1]] * 2)
    spectra = np.fft.rfft2((blocks - _planes_through(blocks, taper)) * taper)
    frequency = np.hypot(np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE))
    rings = np.minimum(np.rint(frequency * _SIDE), _RINGS + 3).ravel() == np.c_[2 : _RINGS + 4]
    modes = rings.sum(axis=1)
    in_rings = rings.T / modes
    power = (abs(spectra) ** 2).reshape(len(blocks), -1) @ in_rings / np.sum(taper**2)
    # The median passes over blocks with a star. It lies a little below a χ² variable's mean.
    typical = np.median(power, axis=0) / (1 - 2 / (9 * modes)) ** 3
    if not typical.min() > 0:
        return NoiseSpectrum()
    passed = abs(fft.forward(fft.folded(kernel, (_SIDE, _SIDE)))) ** 2
    leakage = abs(np.fft.fft2(taper)) ** 2

    def as_measured(model: Array) -> Array:
        spread = np.fft.irfft2(model, taper.shape) * np.fft.ifft2(leakage).real / np.sum(taper**2)
        return np.fft.rfft2(spread).real.ravel() @ in_rings

    def scenes(slopes: range) -> list[Array]:
        return [
            as_measured(each / np.maximum(frequency, 1 / _SIDE) ** slope)
            for each in (passed, passed**_SHARPER)
            for slope in slopes
        ]

    widest = max(_SMOOTHEST * psf_sigma, _WIDTHS[2])
    widths = [width for width in _WIDTHS if width <= widest]
    noises = [as_measured(np.exp(-((2 * math.pi * each * frequency) ** 2))) for each in widths]
    trust = 1 / np.sqrt(_SCATTER / (modes * len(blocks)) + _MODEL_ERROR**2)

    dark = _dark_side_sigma(blocks) ** 2
    most = math.inf if clipped else _ABOVE_DARK_SIDE**2 * dark

    def fit(count: int, others: list[Array]) -> tuple[NoiseSpectrum, float]:
        design = np.transpose([*noises[:count], *others]) * (trust / typical)[:, None]
        sizes = np.linalg.norm(design, axis=0) + 1e-300
        amplitudes, misfit = nnls(design / sizes, trust)
        return _terms((amplitudes / sizes)[:count]), misfit**2

    def beside(others: list[Array]) -> NoiseSpectrum:
        # Smooth noise can also stand in for a scene, so it is accepted only as far as it is needed.
        fits = [fit(count + 1, others) for count in range(len(widths))]
        fits = [each for each in fits if each[0].variance <= most] or fits[:1]
        least = min(misfit for _, misfit in fits)
        return next(found for found, misfit in fits if misfit <= 2 * least + _CLEAR_GAIN)

    if _skewness(blocks, frequency, psf_sigma) > _STAR_SKEWNESS:
        found = beside(scenes(range(4)))
        # Stars only add light, so they cannot be most of a spread that is about even.
        if found.variance > dark / 4 or _lopsidedness(blocks) > _STARS_DOMINATE:
            return found
    return beside(scenes(range(2, 4)))


def noise_like_the_psf(
    windows: list[Array], psf_sigma: float, noise: Noise
) -> NoiseSpectrum | None:
    """An interferometer's noise has passed through its beam, so no fine detail gives it away.

    It is known by being even about zero, unlike stars, and no larger in extent than the
    beam, unlike a nebula.
    """
    figures = []
    for window in windows:
        if min(window.shape) < 12 * psf_sigma or np.isnan(window).mean() > 0.3:
            continue
        low, middle, high = np.nanquantile(window, [0.1, 0.5, 0.9])
        if abs(middle) > 0.2 * (high - low):
            return None
        if not high - low > _FAR_ABOVE_WHITE * math.sqrt(noise.variance(middle)):
            return None
        clipped = np.nan_to_num(window.clip(2 * low - middle, 2 * high - middle) - middle)
        kept = smooth(clipped, 3 * psf_sigma).var() / clipped.var()
        sigma = (high - low) / 2.563
        figures.append(
            [(high + low - 2 * middle) / (high - low), kept, sigma**2 / noise.variance(middle)]
        )
    if not figures:
        return None
    lopsided, kept, variance = np.median(figures, axis=0)
    if abs(lopsided) > _EVEN or kept > _MOST_KEPT:
        return None
    shape = NoiseSpectrum(((psf_sigma, 1.0),))
    return NoiseSpectrum(
        ((0.0, _WHITE_SHARE * variance), *shape.times(variance / shape.variance).terms)
    )


def _terms(amplitudes: Array) -> NoiseSpectrum:
    pairs = zip(_WIDTHS, amplitudes, strict=False)
    terms = tuple((width, float(each)) for width, each in pairs if each)
    return NoiseSpectrum(terms or ((0.0, _LEAST_NOISE),))


def _dark_side_sigma(blocks: Array) -> float:
    """Stars only add light, so the spread of a block's darkest pixels bounds its noise."""
    darkest, dark = np.quantile(blocks, [0.023, 0.309], axis=(1, 2))  # at −2σ and −0.5σ
    return float(np.median(dark - darkest)) / 1.5


def _lopsidedness(blocks: Array) -> float:
    """How much further a typical block reaches above its middle than below, at 2σ."""
    flat = blocks - _planes_through(blocks, np.ones(blocks.shape[1:]))
    low, middle, high = np.quantile(flat, [0.023, 0.5, 0.977], axis=(1, 2))
    return float(np.median((high - middle) / (middle - low + 1e-30)))


def _blocks(window: Array, noise: Noise) -> Array:
    """Each in units of the noise at its own level."""
    blocks = in_blocks(window, (_SIDE, _SIDE)).reshape(-1, _SIDE, _SIDE)
    blocks = blocks[np.isnan(blocks).mean(axis=(1, 2)) <= _MOST_BLANK]
    levels = np.nanmean(blocks, axis=(1, 2), keepdims=True)
    blocks = np.nan_to_num(blocks - levels) / np.sqrt(noise.variance(levels))
    return blocks[blocks.any(axis=(1, 2))]  # padding has no noise at all


def _planes_through(blocks: Array, taper: Array) -> Array:
    rows, columns = np.indices(taper.shape) - (_SIDE - 1) / 2
    terms = [
        np.sum(blocks * each * taper, axis=(1, 2), keepdims=True) / np.sum(each**2 * taper) * each
        for each in (np.ones(taper.shape), rows, columns)
    ]
    return np.sum(terms, axis=0)


def _skewness(blocks: Array, frequency: Array, psf_sigma: float) -> float:
    """Of a typical block's detail at the PSF's scale."""
    smoothing = np.exp(-2 * (math.pi * min(psf_sigma, 2.0) * frequency) ** 2)
    detail = np.fft.irfft2(np.fft.rfft2(blocks) * (smoothing**0.5 - smoothing**3))[:, 4:-4, 4:-4]
    detail -= detail.mean(axis=(1, 2), keepdims=True)
    squares, cubes = (np.mean(each, axis=(1, 2)) for each in (detail**2, detail**2 * detail))
    return float(np.median(cubes / (squares + 1e-30) ** 1.5))

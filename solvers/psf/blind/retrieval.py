"""Free-form kernels from the power spectrum alone, by phase retrieval.

Fine texture has no edges to follow, but its spectrum is smooth, so the ripples in the frame's
spectrum are the kernel's. Relaxed averaged alternating reflections (Luke 2005) find a small,
non-negative kernel with those ripples. A kernel turned by 180° has them too.
"""

import numpy as np
import scipy.fft
from scipy import ndimage

from solvers.arrays import Array
from solvers.psf.blind.kernels import trimmed, without_specks
from solvers.psf.blind.spectrum import PowerSpectrum

_STARTS, _RADIUS = 10, 16
_ROUNDS, _STEPS = 12, 20
_FIRST_REFIT, _REFLECTING_ROUNDS = 2, 9
_RELAXATION = 0.8
_SHRINKING, _CUT, _SPECKS = 0.015, 0.03, 0.05  # of the kernel's peak
_LOWEST = 0.02  # cycles per pixel


def retrieved_kernels(spectrum: PowerSpectrum) -> list[Array]:
    """Those that match the spectrum best come first. The starts are the same on every call."""
    side = len(spectrum.cells)
    down, across = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    frequency = np.hypot(down, across)
    noise = np.quantile(spectrum.cells[frequency > 0.45], 0.1)
    power = np.maximum(spectrum.cells - noise, 0.05 * noise)
    trust = ((frequency > _LOWEST) * power / (power + 2 * noise)).astype(np.float32)
    trend = _Trend(down, across, trust)
    # At first the kernel's power is taken to fall as that of a thin curve does.
    usual = np.exp(-8 * frequency**2) / (1 + (frequency / 0.03) ** 2) ** 0.6
    ripples = power / trend.of((power + 0.1 * noise) / usual)
    wanted = np.sqrt(ripples / np.average(ripples / usual, weights=trust))[np.newaxis]
    trust[0, 0] = 1

    rows, columns = np.indices((side, side)) - side // 2
    support = np.maximum(abs(rows), abs(columns)) <= _RADIUS
    now = np.random.default_rng(0).random((_STARTS, side, side)) ** 4
    now *= support * np.exp(-2 * (rows**2 + columns**2) / _RADIUS**2)
    now = _normalised(now).astype(np.float32)
    for done in range(_ROUNDS):
        wanted = np.minimum(wanted, 1).astype(np.float32)
        wanted[:, 0, 0] = 1
        for _ in range(_STEPS):
            own = scipy.fft.rfft2(now)
            matched = scipy.fft.irfft2(own * (1 + trust * (wanted / (abs(own) + 1e-9) - 1)))
            least = _SHRINKING * matched.max(axis=(1, 2), keepdims=True)
            if done < _REFLECTING_ROUNDS:
                allowed = np.maximum(2 * matched - now - least, 0) * support
                now = _RELAXATION * (now + allowed - matched) + (1 - _RELAXATION) * matched
            else:
                now = np.maximum(matched - least, 0) * support
        if done >= _FIRST_REFIT:  # the trend may be the scene's or the kernel's
            found = _amplitudes(np.maximum(matched, 0) * support)
            wanted = wanted * np.sqrt(trend.of(_local_power(found) / _local_power(wanted)))
    misses = np.sum(trust * np.square(_amplitudes(now) - wanted), axis=(1, 2))
    order = np.argsort(misses / np.sum(trust * np.square(wanted), axis=(1, 2)))
    kernels = (each * (each > _CUT * each.max()) for each in now[order] if each.any())
    return [trimmed(without_specks(each, _SPECKS), 0) for each in kernels]


class _Trend:
    """A smooth function of the frequency and the direction, fitted to a logarithm."""

    def __init__(self, down: Array, across: Array, trust: Array) -> None:
        frequency, angle = np.hypot(down, across).ravel(), np.arctan2(down, across).ravel()
        radial = [np.ones_like(angle), np.log(frequency + 1e-9), frequency**2, frequency]
        self._basis = np.array([*radial, np.cos(2 * angle), np.sin(2 * angle), np.cos(4 * angle)])
        weights = trust.ravel() / np.maximum(frequency, 0.03)
        damping = 0.03 * weights.sum() * np.diag([0, 0, 0, 0.1, 1, 1, 3])
        weighted = self._basis * weights
        self._fit = np.linalg.solve(weighted @ self._basis.T + damping, weighted)

    def of(self, spectra: Array) -> Array:
        flat = np.log(spectra).reshape(-1, self._basis.shape[1])
        return np.exp(np.clip(flat @ self._fit.T @ self._basis, -60, 60)).reshape(spectra.shape)


def _normalised(kernels: Array) -> Array:
    return kernels / (kernels.sum(axis=(1, 2), keepdims=True) + 1e-30)


def _amplitudes(kernels: Array) -> Array:
    return abs(scipy.fft.rfft2(_normalised(kernels)))


def _local_power(amplitudes: Array) -> Array:
    return ndimage.gaussian_filter(np.square(amplitudes), (0, 1.5, 1.5)) + 1e-12

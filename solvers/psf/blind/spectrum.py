"""How well a PSF explains a frame's power spectrum, by Whittle's likelihood.

The power is modelled as scene · (|OTF|² + leak) + noise. The scene is a power law whose height may
depend on the direction, so it cannot imitate a blur, which has a size. The leak stands for what
was added after the blur, such as JPEG's blocks. The noise may fall towards the finest scales, as it
does after compression, demosaicing or stacking. It would otherwise pass for unblurred detail.
"""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.smoothing import smooth
from solvers.compute.lazy import lazy
from solvers.psf.blind.windows import Window

SPECTRUM_SIDE = 640  # of the window that a spectrum is taken from
_CELLS = 96  # along each axis of the spectrum
_DIRECTIONS = 12
_TAPERED = 0.15  # of the window, at each end
_LOWEST = 0.025  # cycles per pixel; below it the scene's own sizes rule
_FINEST = 0.45  # the same; above it there is little but noise
# Photographs have slopes near 2, and a lone edge or limb has 3. Steeper than that is blur.
_SLOPE, _SLOPE_SCATTER, _STEEPEST = 2.3, 0.2, 3.0
_LOG_LEAK, _LOG_LEAK_SCATTER, _MOST_LOG_LEAK = -9.0, 2.2, -4.5
_FALL_SCATTER, _MOST_FALL = 0.1, 0.7  # of the noise's logarithm, per unit of roughness
_FLAT_NOISE = 2.0  # the roughness below which it does not rise: a quarter of a cycle per pixel
# No scene follows the model exactly, so more pixels soon add nothing, least of all at fine scales.
_MODEL_VARIANCE = 3.0  # per cell, over the frequency in cycles per pixel
_ENOUGH = 0.1  # a gain in the log-likelihood


class PowerSpectrum:
    def __init__(self, window: Window) -> None:
        down, across = np.meshgrid(np.fft.fftfreq(_CELLS), np.fft.rfftfreq(_CELLS), indexing="ij")
        frequency = np.hypot(down, across)
        # The axes hold a camera's pattern noise.
        self._used = used = (frequency > _LOWEST) & (down != 0) & (across != 0)
        roughness = 4 - 2 * np.cos(2 * np.pi * down) - 2 * np.cos(2 * np.pi * across)
        power, samples = _gradient_power(window)
        self.cells = power / np.maximum(roughness, 1e-9) + 1e-30  # the half spectrum
        self._power, self._frequency, roughness = self.cells[used], frequency[used], roughness[used]
        self._weights = 1 / (1 / samples + _MODEL_VARIANCE * self._frequency)
        turn = np.arctan2(down, across)[used] / np.pi * _DIRECTIONS
        gaps = (turn[:, None] - np.arange(_DIRECTIONS) + _DIRECTIONS / 2) % _DIRECTIONS
        directions = np.maximum(1 - abs(gaps - _DIRECTIONS / 2), 0)
        self._basis = np.ascontiguousarray(np.vstack([directions.T, -np.log(roughness) / 2]))
        self._roughness, self._sigma = roughness, window.sigma or math.inf
        levelled = np.maximum(roughness, _FLAT_NOISE)
        self._coarseness = np.median(levelled[self._frequency > _FINEST]) - levelled
        # The unknowns are the log of the scene in each direction, its slope, the log of the leak,
        # the noise's fall and the log of the noise.
        scatters = np.array([_SLOPE_SCATTER, _LOG_LEAK_SCATTER, _FALL_SCATTER, np.inf])
        self._prior = np.diag([1] * _DIRECTIONS + [*scatters**-2])
        self._prior[:_DIRECTIONS, :_DIRECTIONS] -= 1 / _DIRECTIONS
        self._usual = np.array([0] * _DIRECTIONS + [_SLOPE, _LOG_LEAK, 0, 0])
        self._lowest = np.array([-np.inf] * (_DIRECTIONS + 2) + [0, -np.inf])
        self._highest = np.array(
            [np.inf] * _DIRECTIONS + [_STEEPEST, _MOST_LOG_LEAK, _MOST_FALL, np.inf]
        )

    @property
    def clear_cells(self) -> int:
        """The number in which the power is far above that of the finest detail."""
        return int(np.count_nonzero(self._power > 12 * self._finest_power()))

    def misfit(self, kernel: Array) -> float:
        """The negative log-likelihood, with the scene and the noise that suit this kernel best."""
        return self._fitted(kernel)[0]

    def hidden_noise(self, kernel: Array) -> float:
        """How many times noisier the gradients are than the finest detail suggests."""
        noise = self._noise(self._fitted(kernel)[1])
        return max(math.sqrt(np.average(noise, weights=self._roughness)) / self._sigma, 1.0)

    def _fitted(self, kernel: Array) -> tuple[float, Array]:
        passed = abs(fft.forward(fft.folded(kernel, (_CELLS, _CELLS))))[self._used] ** 2
        heights = np.log(self._power / (passed + 1e-3)) - _SLOPE * self._basis[-1]
        values = self._usual.copy()
        values[:_DIRECTIONS] = np.median(heights[self._frequency < 3 * _LOWEST])
        values[-2:] = self._finest_fall, math.log(self._finest_power())
        cost, model, shares = self._evaluate(values, passed)
        for _ in range(30):
            step = self._scoring_step(values, model, shares)
            for length in (1, 0.3, 0.05):
                trial = np.clip(values - length * step, self._lowest, self._highest)
                found = self._evaluate(trial, passed)
                if found[0] < cost:
                    break
            else:
                break
            gain, values, (cost, model, shares) = cost - found[0], trial, found
            if gain < _ENOUGH:
                break
        return cost, values

    @lazy
    def _finest_fall(self) -> float:
        finest = self._frequency > _FINEST
        slope = np.polyfit(self._coarseness[finest], np.log(self._power[finest]), 1)[0]
        return float(np.clip(slope, 0, _MOST_FALL))

    def _finest_power(self) -> float:
        return float(np.median(self._power[self._frequency > _FINEST]))

    def _noise(self, values: Array) -> Array:
        return np.exp(values[-1] + values[-2] * self._coarseness)

    def _evaluate(self, values: Array, passed: Array) -> tuple[float, Array, tuple[Array, Array]]:
        """With the model, and the shares of it that are not noise and that are the leak."""
        scene = np.exp(values[:-3] @ self._basis)
        leak = scene * math.exp(values[-3])
        seen = scene * passed + leak
        model, offsets = seen + self._noise(values), values - self._usual
        cost = self._weights @ (np.log(model) + self._power / model)
        return cost + offsets @ self._prior @ offsets / 2, model, (seen / model, leak / model)

    def _scoring_step(self, values: Array, model: Array, shares: tuple[Array, Array]) -> Array:
        """Fisher's, with the unknowns that press on their limits held."""
        seen, leak = shares
        root, slopes = np.sqrt(self._weights), np.empty((len(values), len(seen)))
        np.multiply(self._basis, root * seen, out=slopes[:-3])
        slopes[-3], slopes[-1] = root * leak, root * (1 - seen)
        slopes[-2] = self._coarseness * slopes[-1]
        gradient = slopes @ (root * (1 - self._power / model))
        gradient += self._prior @ (values - self._usual)
        is_held = np.where(gradient < 0, values >= self._highest, values <= self._lowest)
        damping = np.where(is_held, 1e12, 1e-3)
        curvature = slopes @ slopes.T + self._prior + np.diag(damping)
        step = np.linalg.solve(curvature, gradient)
        return step / max(1, abs(step).max() / 2)


def _gradient_power(window: Window) -> tuple[Array, float]:
    """Averaged in cells, and how many independent values each has. Gradients leak far less."""
    image = window.image.astype(np.float64)
    slopes = np.diff(image, axis=0)[:, :-1], np.diff(image, axis=1)[:-1]
    taper = np.outer(*map(_taper, slopes[0].shape))
    if not window.known.all():
        taper *= np.maximum(1 - 2 * smooth(1.0 - window.known, 2.5), 0)[1:, 1:] ** 2
    per_cell = [math.ceil(length / _CELLS) | 1 for length in taper.shape]
    power = np.zeros([_CELLS * each for each in per_cell])
    for slope in slopes:
        tapered = (slope - np.average(slope, weights=taper + 1e-30)) * taper
        power += abs(np.fft.fft2(tapered, power.shape)) ** 2
    centred = np.roll(power, [each // 2 for each in per_cell], (0, 1))
    cells = centred.reshape(_CELLS, per_cell[0], _CELLS, per_cell[1]).mean(axis=(1, 3))
    squares = np.sum(taper**2) + 1e-30
    return cells[:, : _CELLS // 2 + 1] / squares, taper.sum() ** 2 / squares / _CELLS**2 + 1e-9


def _taper(length: int) -> Array:
    place = (np.arange(length) + 0.5) / length
    return np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _TAPERED, 1)) ** 2

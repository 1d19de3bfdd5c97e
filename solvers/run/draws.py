"""Other frames that could have been observed, and the scatter of their restorations."""

import math
import zlib

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur import fft
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth, smoothed_noise
from solvers.measure.sampling import bands
from solvers.noise import NoiseSpectrum
from solvers.survey.observation import Observation

# Times the noise's power: detail with that much is half light. The misfit has less of it.
_IN_MISFIT, _IN_MODEL = 6.0, 4.0
_DETAIL, _LEVEL = 3.0, 10.0  # times the PSF
_LARGEST_HALF = 6e4


def _in_half(values: Array) -> Array:
    """Half precision keeps the whole calculation within three images of memory."""
    return np.clip(values, -_LARGEST_HALF, _LARGEST_HALF).astype(np.float16)


def _divisor(unit: float, values: Array) -> float:
    """The noise of a constant frame is too small for single precision."""
    return max(unit, float(np.finfo(values.dtype).tiny))


class NoiseDraws:
    """The frame without its own noise, plus fresh noise of the same size and spectrum.

    Adding noise to the frame as it is would give it twice the variance, to which no non-linear
    method responds in proportion. The model alone would lack what the run has left unfitted.
    """

    def __init__(self, plane: Observation, misfit: Array, weights: Field, channel: int) -> None:
        """`misfit` is data − model, and 0 where nothing was fitted."""
        self.plane, survey = plane, plane.survey
        # By the pixels too, or all frames of a series would share the chance errors of a few draws.
        self._seed = [channel, *(part.start % 2**31 for part in plane.survey.window)]
        rows = plane.image[::16]
        rows = rows if survey.excluded is None else np.where(survey.excluded[::16], np.nan, rows)
        rises = rows[:, 1:] > rows[:, :-1]  # which no change of unit alters
        self._seed.append(zlib.crc32(rises.tobytes()))
        self._unit, self._spectrum = _divisor(survey.sky_sigma, misfit), survey.noise_spectrum
        self._weights = _in_half(weights) if isinstance(weights, np.ndarray) else weights
        model = np.nan_to_num(plane.image - misfit, posinf=0, neginf=0)
        if survey.excluded is not None:
            model[survey.excluded] = survey.sky_model.level
        sigma, width = self._sigma(model, self._weights), survey.psf_fwhm / FWHM_PER_SIGMA
        expected = self._spectrum.at_scale(width) * smoothed_noise(width, plane.shape)

        def share_of_noise(values: Array, structure: float) -> Array:
            power = np.divide(values, sigma, out=np.zeros_like(values), where=sigma > 0)
            smooth(np.square(smooth(power, width, out=power), out=power), width, out=power)
            np.minimum(power / (structure * expected), 100, out=power)
            return np.reciprocal(1 + np.square(np.square(power, out=power), out=power), out=power)

        noise = misfit * share_of_noise(misfit, _IN_MISFIT)
        noise -= smooth(noise, _LEVEL * width)  # a non-negative model lies above an empty sky
        # The model has taken up some of the noise too, which shows where it has no real detail.
        np.copyto(model, np.float32(plane.survey.sky_model.level), where=sigma == 0)
        model -= smooth(model, _DETAIL * width)
        empty = share_of_noise(model + misfit, _IN_MODEL)
        # Under real detail, the smooth misfit is light that a penalty or an early stop held back.
        noise -= np.square(1 - empty) * smooth(noise, width / 2)
        noise += model * empty * (sigma > 0)
        self._own_noise = _in_half(noise / self._unit)

    def frame(self, number: int) -> Array:
        random = np.random.default_rng([*self._seed, number])
        image = _coloured(random.standard_normal(self.plane.shape, np.float32), self._spectrum)
        image = image.astype(np.result_type(self.plane.image, np.float32), copy=False)
        for band in bands(self.plane.shape):
            clean = self.plane.image[band] - self._unit * self._own_noise[band].astype(image.dtype)
            weights = (
                self._weights[band] if isinstance(self._weights, np.ndarray) else self._weights
            )
            level = np.where(weights, clean, 0)
            image[band] = clean + image[band] * self._sigma(level, weights)
        return image

    def _sigma(self, level: Array, weights: Field) -> Array:
        survey = self.plane.survey
        unit = self._unit  # squares of the frame's own values may not fit single precision
        variance = survey.noise.rescaled(0, unit).variance(level / unit)
        variance = np.maximum(variance - survey.psf_variance / unit**2, 0)
        variance = np.where(weights, variance / np.maximum(weights, 1e-3, dtype="f4"), 0)
        return unit * np.sqrt(variance)


def _coloured(white: Array, spectrum: NoiseSpectrum) -> Array:
    if not spectrum.is_correlated:
        return white
    rows, columns = np.fft.fftfreq(len(white))[:, None], np.fft.rfftfreq(white.shape[1])
    squared, transformed = (rows**2 + columns**2).astype(np.float32), fft.forward(white)
    transformed *= np.sqrt(spectrum.power(squared))
    return fft.inverse(transformed, white.shape[1])


class Scatter:
    """The running standard deviation of pictures that lie near `result`, by Welford's method."""

    def __init__(self, result: Array, unit: float) -> None:
        """`unit` is about the size of the noise."""
        self._result, self._unit, self._count = result, _divisor(unit, result), 0
        self._mean, self._root = np.zeros((2, *result.shape), np.float16)

    def add(self, picture: Array) -> None:
        self._count += 1
        count = self._count
        for band in bands(picture.shape):
            gap = (
                np.nan_to_num((picture[band] - self._result[band]) / self._unit) - self._mean[band]
            )
            self._mean[band] = _in_half(self._mean[band] + gap / count)
            squares = np.square(self._root[band], dtype=np.float32) + gap**2 * ((count - 1) / count)
            self._root[band] = _in_half(np.sqrt(squares))

    def sigma(self) -> Array:
        return self._root.astype(self._result.dtype) * (self._unit / math.sqrt(self._count - 1))

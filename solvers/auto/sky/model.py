"""The sky model's view of a problem: its floor, its noise, and the error that the PSF adds."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array, Field
from solvers.auto.sky import points
from solvers.auto.sky.blobs import Blobs
from solvers.auto.sky.colour import SharedColour
from solvers.auto.sky.kernels import mean_or_last, noise_variance, weights_with_error
from solvers.auto.sky.psf_error import error_profile
from solvers.blur.bases import mean_kernel
from solvers.blur.operator import Operator
from solvers.blur.smoothing import smooth
from solvers.compute.lazy import lazy
from solvers.measure.stamps import wing_envelope
from solvers.noise import NoiseSpectrum
from solvers.problem.problem import Problem

# The weights treat the PSF's error as independent from pixel to pixel, and it is not.
_ERROR_MARGIN = 2.0
# In the thresholds it counts at under its own size, or faint neighbours would stay hidden.
_ERROR_SHARE = 0.04
_MOST_ERROR = 0.35  # beyond it bright stars would hide each other's surroundings
# The measured error of the wings is a median, and the worst parts of a flare are far beyond it.
_WING_MARGIN, _MOST_WING_ERROR = 3, 0.5
_IN_THE_WINGS = 1e-4  # of the weight that a star has, however far its core is hidden
_SURE = 1.5  # σ over the threshold
# Its least σ, in PSF widths. It has no penalty, and its noise shows sooner if that has a colour.
_WIDEST_BLOB, _WIDEST_IN_COLOUR = 3.0, 6.0


class SkyCalibration(NamedTuple):
    pedestal: float  # how far under the sky the floor lies
    psf_error: float  # the factor on `error_profile` that the bright stars show
    noise_spectrum: NoiseSpectrum
    confusion: float  # as in the survey
    unfamiliar: str | None  # why the refining network does not apply to this PSF
    takes_points: bool = False  # whether the PSF can be moved between the pixels
    highest: float = math.inf  # of the whole frame, over the floor
    colour: SharedColour | None = None  # if the plane is fitted together with others
    wing_error: float = 0.0  # as in the PSF
    spacing: float = 1.0  # of the pixels that were recorded, if the rest were interpolated

    @property
    def estimates(self) -> dict[str, Any]:
        return {"psf_error": self.psf_error}

    def rescaled(self, scale: float) -> "SkyCalibration":
        return self._replace(pedestal=self.pedestal / scale, highest=self.highest / scale)

    def on_finer_grid(self, factor: int) -> "SkyCalibration":
        terms = tuple((factor * sigma, power) for sigma, power in self.noise_spectrum.terms)
        colour = self.colour and self.colour._replace(psf_fwhm=factor * self.colour.psf_fwhm)
        return self.rescaled(factor**2)._replace(noise_spectrum=NoiseSpectrum(terms), colour=colour)


class SkyModel:
    """Light is counted from a floor that lies safely under the sky."""

    def __init__(self, problem: Problem, error_factor: float) -> None:
        self.problem, self._error_factor = problem, error_factor
        self.pedestal, self.psf_error, self._spectrum, self.confusion, *_ = problem.calibration
        self.highest: float = problem.calibration.highest
        self.wing_error: float = error_factor * min(
            _WING_MARGIN * problem.calibration.wing_error, _MOST_WING_ERROR
        )
        self.floor: Field = problem.background - self.pedestal
        kernel = mean_kernel(problem.blur)
        side = max(256, *kernel.shape)
        self._power = abs(np.fft.fft2(kernel, (side, side))) ** 2
        self._frequency2 = np.add.outer(*[np.fft.fftfreq(side) ** 2] * 2)
        # Correlated noise counts as white noise that is as strong at the PSF's scale.
        self._excess = self._spectrum.passed_by(self._power, self._frequency2)
        self._noise = [float(self._excess * each) for each in problem.noise]
        self.sigma = problem.sky_sigma * math.sqrt(self._excess)
        self.spectrum = self._spectrum.times(1 / self._excess)

    @lazy
    def blobs(self) -> Blobs:
        problem, colour = self.problem, self.problem.calibration.colour
        widest = (
            _WIDEST_BLOB * problem.psf_fwhm
            if colour is None
            else _WIDEST_IN_COLOUR * colour.psf_fwhm
        )
        widest *= problem.blur.grid.factor
        return Blobs(problem.blur.grid.shape, problem.scene_origin, widest, problem.blur.dtype)

    @lazy
    def error_blur(self) -> Operator:
        """Blurs the pixel channel into the error that it may cause in the model."""
        blur, fwhm = self.problem.blur, self.problem.psf_fwhm
        size = self._error_factor * min(_ERROR_MARGIN * self.psf_error, _MOST_ERROR)

        def error_of(kernels: Array) -> Array:
            kernel = kernels.mean(tuple(range(kernels.ndim - 2)))
            error = size * error_profile(kernel, fwhm)
            if self.wing_error:  # a star's flare may lie where the PSF has none
                error = np.maximum(error, self.wing_error / 2 * wing_envelope(kernel, fwhm))
            return error

        return blur.mapped(error_of)

    def light(self) -> Array:
        return self.problem.data - self.floor

    def variance(self, model: Array) -> Array:
        variance = np.empty(model.shape, model.dtype)
        noise_variance(variance, np.ascontiguousarray(model), self.floor, *self._noise)
        return variance

    def weights(self, model: Array, pixels: Array, variance: Array) -> Array:
        """`variance` is filled with that of weights · residual."""
        weights, seen = self.error_blur.forward(pixels), (self.problem.weights, self.floor)
        weights_with_error(weights, variance, model, *seen, *self._noise, _ERROR_SHARE)
        return weights

    def noise_passed(self, blob_sigma: float) -> float:
        """The variance of a blurred blob's product with the noise, if that is 1 at a star."""
        return float(np.mean(self._power_of(blob_sigma))) * self.noise_growth(blob_sigma)

    def noise_growth(self, blob_sigma: float) -> float:
        """The noise's power at a blurred blob's scale, over that at a star's. White noise has 1."""
        return self._spectrum.passed_by(self._power_of(blob_sigma), self._frequency2) / self._excess

    def _power_of(self, blob_sigma: float) -> Array:
        blob_sigma /= self.problem.blur.grid.factor
        return self._power * np.exp(-4 * math.pi**2 * blob_sigma**2 * self._frequency2)

    def scene_of(self, patches: points.Patches) -> Array:
        grid = self.problem.blur.grid
        return patches.add_to(np.zeros(grid.shape, grid.dtype))

    def less_stars(self, stars: Array, light: Array | None = None) -> Array:
        """The frame's light, or this one, without what the blur makes of the stars."""
        model = self.problem.blur.forward(self.scene_of(points.for_the_blur(stars)))
        if light is None:
            model += self.floor
        return np.subtract(self.problem.data if light is None else light, model, out=model)

    def as_fluxes(self, light: Array) -> Array:
        """Over the scene: the flux of a star that would stand out as much as this light does."""
        detail = smooth(light, self.problem.psf_fwhm)
        matched = self.problem.blur.adjoint(np.subtract(light, detail, out=detail))
        return np.divide(matched, float(np.mean(self._power * self._high_pass)), out=matched)

    @property
    def flux_variance(self) -> float:
        """That of `as_fluxes`, where the noise has a variance of 1."""
        power = self._power * self._high_pass**2
        own = self._spectrum.passed_by(power, self._frequency2) / self._excess
        return own * float(np.mean(power) / np.mean(self._power * self._high_pass) ** 2)

    @lazy
    def _high_pass(self) -> Array:
        return 1 - np.exp(-2 * (math.pi * self.problem.psf_fwhm) ** 2 * self._frequency2)

    def doubtful(self, pixels: Array) -> Array:
        """The light of points that have only just passed the threshold, as peaks of noise do."""
        reach = 0.4 * self.problem.psf_fwhm
        near = smooth(pixels, reach)
        per_sigma = self.sigma / math.sqrt(np.mean(self._power)) / (2 * math.pi * reach**2)
        if isinstance(weights := self.problem.weights, np.ndarray):
            seen = smooth(self.problem.blur.grid.embed(weights), 0.75 * reach)  # the PSF's square
            near *= np.sqrt(np.maximum(seen, _IN_THE_WINGS, out=seen), out=seen)
        np.minimum(near / (_SURE * per_sigma), 1e3, out=near)
        return np.divide(pixels, 1 + np.square(np.square(near)), out=near)

    def smoothed_light(self, light: Array, trust: Array | None = None) -> tuple[Array, Array]:
        """The light, positive and with gaps filled, and how much of each pixel was seen.

        Both lie on the scene's grid, but the light keeps the frame's levels. With `trust`, from 0
        to 1, the pixels that have little of it are gaps too.
        """
        problem, blur, width = self.problem, self.problem.blur, self.problem.scene_fwhm
        light, scales = blur.grid.embed(light), (2.0, 0.8, 0.3)
        if trust is not None:
            trust, scales = trust * (problem.weights > 0), (5.0, 1.3, 0.3)
        elif isinstance(problem.weights, np.ndarray):
            trust = problem.weights > 0
        if trust is None:
            filled, seen = smooth(light, 0.3 * width, out=light), np.ones_like(light)
        else:
            seen, filled = blur.grid.embed(trust), np.full_like(light, self.pedestal)
            light *= seen
            for sigma in np.multiply(scales, width).tolist():
                mean_or_last(filled, smooth(light, sigma), smooth(seen, sigma), 1e-3)
            seen += 1e-4
        return np.maximum(filled, 0.05 * self.sigma, out=filled), seen

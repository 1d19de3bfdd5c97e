"""The multiscale fit's view of a problem, and the picture that is made of its solution."""

import math

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.bases import mean_kernel
from solvers.blur.blobs import Blobs
from solvers.blur.operator import Blur
from solvers.blur.smoothing import smooth, through_target
from solvers.compute.lazy import lazy
from solvers.kernels.multiscale import weights_with_error
from solvers.measure.psf_error import error_profile
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem

# The weights treat the PSF's error as independent from pixel to pixel, and it is not.
_ERROR_MARGIN = 3.0
# In the thresholds it counts at under its own size, or faint neighbours would stay hidden.
_ERROR_SHARE = 0.04
_MOST_ERROR = 0.35  # beyond it bright stars would hide each other's surroundings
_LEAST_SEEN = 0.25  # of a star's light
_IN_THE_WINGS = 1e-4  # of the weight that a star has, however far its core is hidden
_SURE = 1.5  # σ over the threshold
_WIDEST_BLOB = 3.0  # its least σ, in PSF widths
_RESIDUAL_SMOOTHING = 0.5  # σ, in PSF widths


class SkyModel:
    """Light is counted from a floor that lies safely under the sky."""

    def __init__(self, problem: Problem, error_factor: float) -> None:
        self.problem, self._error_factor = problem, error_factor
        self.floor: Field = problem.background - problem.character.depth
        kernel = mean_kernel(problem.blur)
        side = max(256, *kernel.shape)
        self._power = abs(np.fft.fft2(kernel, (side, side))) ** 2
        self._frequency2 = np.add.outer(*[np.fft.fftfreq(side) ** 2] * 2)
        # Correlated noise counts as white noise that is as strong at the PSF's scale.
        self._excess = problem.character.noise_spectrum.passed_by(self._power, self._frequency2)
        self.sigma = problem.character.sigma * math.sqrt(self._excess)

    @lazy
    def blobs(self) -> Blobs:
        problem, widest = self.problem, _WIDEST_BLOB * self.problem.character.fwhm
        return Blobs(problem.blur.scene_shape, problem.scene_origin, widest, problem.blur.dtype)

    @lazy
    def psf_error(self) -> Blur:
        """Blurs the pixel channel into the error that it may cause in the model."""
        blur, character = self.problem.blur, self.problem.character
        size = self._error_factor * min(_ERROR_MARGIN * character.psf_error, _MOST_ERROR)
        return blur.with_kernel(size * error_profile(mean_kernel(blur), character.fwhm))

    def light(self) -> Array:
        return self.problem.data - self.floor

    def variance(self, model: Array) -> Array:
        variance = self.problem.noise.variance(model + self.floor)
        variance *= self._excess
        return variance

    def weights(self, model: Array, pixels: Array, variance: Array) -> Array:
        """`variance` is filled with that of weights · residual."""
        weights, noise = self.psf_error.forward(pixels), self.problem.noise
        scaled = (float(self._excess * each) for each in noise)
        seen = (self.problem.weights, self.floor)
        weights_with_error(weights, variance, model, *seen, *scaled, _ERROR_SHARE)
        return weights

    def noise_passed(self, blob_sigma: float) -> float:
        """The variance of a blurred blob's product with the noise, if that is 1 at a star."""
        power = self._power * np.exp(-4 * math.pi**2 * blob_sigma**2 * self._frequency2)
        own = self.problem.character.noise_spectrum.passed_by(power, self._frequency2)
        return float(np.mean(power)) * own / self._excess

    def doubtful(self, pixels: Array) -> Array:
        """The light of points that have only just passed the threshold, as peaks of noise do."""
        reach = 0.4 * self.problem.character.fwhm
        near = smooth(pixels, reach)
        per_sigma = self.sigma / math.sqrt(np.mean(self._power)) / (2 * math.pi * reach**2)
        if isinstance(weights := self.problem.weights, np.ndarray):
            seen = smooth(self.problem.blur.embed(weights), 0.75 * reach)  # the PSF's square
            near *= np.sqrt(np.maximum(seen, _IN_THE_WINGS, out=seen), out=seen)
        np.minimum(near / (_SURE * per_sigma), 1e3, out=near)
        return np.divide(pixels, 1 + np.square(np.square(near)), out=near)

    def smoothed_light(self, light: Array) -> tuple[Array, Array]:
        """Over the scene, positive, with gaps filled; and how much of each pixel was seen."""
        problem, blur, width = self.problem, self.problem.blur, self.problem.character.fwhm
        light = blur.embed(light)
        if not isinstance(problem.weights, np.ndarray):
            filled, seen = smooth(light, 0.3 * width, out=light), np.ones_like(light)
        else:
            seen, filled = (
                blur.embed(problem.weights > 0),
                np.full_like(light, problem.character.depth),
            )
            light *= seen
            for sigma in (2 * width, 0.8 * width, 0.3 * width):
                filled = (smooth(light, sigma) + 1e-3 * filled) / (smooth(seen, sigma) + 1e-3)
            seen += 1e-4
        return np.maximum(filled, 0.05 * self.sigma, out=filled), seen


class SkyPicture:
    """The fit seen through the target, with all the light that the fit has left over.

    Every array has the frame's size. `picture` is counted from the sky.
    """

    def __init__(self, sky: SkyModel, iterate: Iterate, target: float) -> None:
        problem, blur, (coefficients,) = sky.problem, sky.problem.blur, iterate.parts
        pixels = sky.blobs.split(coefficients)[0]
        doubtful = sky.doubtful(pixels)
        pixels, scene = pixels - doubtful, iterate.x - doubtful
        del doubtful
        self.sky, self.target = sky, target
        self.model = blur.forward(scene)
        seen = np.not_equal(problem.weights, 0)
        self.variance = sky.variance(self.model)
        error = sky.psf_error.forward(pixels)
        residual = sky.light() - self.model
        # The share of the residual that is noise or faint light. The rest is the PSF's error,
        # and belongs to the flux of the stars that caused it.
        total = self.variance + np.square(error)
        self.share = seen * self.variance / total
        # Only now: where a map says that a star's core is noisy, that noise must go with the star.
        self.variance /= np.where(seen, problem.weights, 1)
        error *= residual / total * seen
        returned = sky.psf_error.adjoint(error)
        if np.ndim(seen):  # a star lacks as much under a mask as beside it
            returned /= np.maximum(blur.adjoint(seen.astype(error.dtype)), _LEAST_SEEN)
        np.clip(returned, -0.5, 0.5, out=returned)
        returned *= pixels
        del error, total
        self.residual = np.multiply(residual, self.share, out=residual)
        self._faint = smooth(self.residual, _RESIDUAL_SMOOTHING * problem.character.fwhm)
        returned += scene
        self.picture = self._faint + self.seen_through_target(returned)
        self.picture += iterate.offset
        self._pixels, self._coefficients = pixels, coefficients

    @lazy
    def points(self) -> Array:
        return self.seen_through_target(self._pixels)

    @lazy
    def wide(self) -> Array:
        """The fit without the points and the narrowest blobs, counted from the floor."""
        problem = self.sky.problem
        wide = self.sky.blobs.synthesise(self._coefficients, problem.new_scene(), wide_only=True)
        return problem.blur.crop(wide)

    @lazy
    def background(self) -> Array:
        """The picture without them."""
        return self.wide + self._faint - self.sky.problem.character.depth

    def seen_through_target(self, scene: Array) -> Array:
        return np.ascontiguousarray(self.sky.problem.blur.crop(through_target(scene, self.target)))

    def with_grain(self, denoise: float) -> Array:
        """Without noise reduction, the result is the input wherever the fit found nothing."""
        return self.picture + (1 - denoise) * (self.residual - self._faint)

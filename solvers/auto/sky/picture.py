"""The picture that is made of the sky model's solution."""

import numpy as np

from solvers.arrays import Array
from solvers.auto.sky.model import SkyModel
from solvers.blur.smoothing import smooth, through_target
from solvers.compute.lazy import lazy
from solvers.methods.contract import Iterate

_LEAST_SEEN = 0.25  # of a star's light
_RESIDUAL_SMOOTHING = 0.45  # σ, in PSF widths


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
        error = sky.error_blur.forward(pixels)
        residual = sky.light() - self.model
        # The share of the residual that is noise or faint light. The rest is the PSF's error,
        # and belongs to the flux of the stars that caused it.
        total = self.variance + np.square(error)
        self.share = seen * self.variance / total
        # Only now: where a map says that a star's core is noisy, that noise must go with the star.
        self.variance /= np.where(seen, problem.weights, 1)
        error *= residual / total * seen
        returned = sky.error_blur.adjoint(error)
        if np.ndim(seen):  # a star lacks as much under a mask as beside it
            returned /= np.maximum(blur.adjoint(seen.astype(error.dtype)), _LEAST_SEEN)
        np.clip(returned, -0.5, 0.5, out=returned)
        returned *= pixels
        del error, total
        self.residual = np.multiply(residual, self.share, out=residual)
        self._faint = smooth(self.residual, _RESIDUAL_SMOOTHING * problem.psf_fwhm)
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
        return problem.blur.grid.crop(wide)

    @lazy
    def background(self) -> Array:
        """The picture without them."""
        return self.wide + self._faint - self.sky.pedestal

    def seen_through_target(self, scene: Array) -> Array:
        return np.ascontiguousarray(
            self.sky.problem.blur.grid.crop(through_target(scene, self.target))
        )

    def with_grain(self, denoise: float) -> Array:
        """Without noise reduction, the result is the input wherever the fit found nothing."""
        return self.picture + (1 - denoise * (1 - self.sky.confusion)) * (
            self.residual - self._faint
        )

"""The picture that is made of the sky model's solution."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.colour import Diffuse
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.spilled_charge import with_spilled_charge
from solvers.auto.sky.starless import Split
from solvers.blur.smoothing import smooth, through_target
from solvers.compute.lazy import lazy
from solvers.exclusions import is_clipped
from solvers.methods.contract import Iterate, Picture

_GLARE = 2.0  # times the PSF's error, and times the star itself
_FOOTPRINT = 0.4  # σ, in PSF widths
_LEAST_SEEN = 0.25  # of a star's light
_LEAST_SHARE = 0.03  # masked pixels have none
_RESIDUAL_SMOOTHING = 0.45  # σ, in PSF widths


class SkyPicture:
    """The fit seen through the target, with all the light that the fit has left over.

    Every array has the frame's size. `picture` is counted from the sky, and has none of the stars
    that were fitted as points. Nor have `model`, `variance` and `residual`.
    """

    def __init__(self, sky: SkyModel, iterate: Iterate, target: float) -> None:
        problem, blur, (coefficients, stars, *_) = sky.problem, sky.problem.blur, iterate.parts
        pixels = sky.blobs.split(coefficients)[0]
        doubtful = sky.doubtful(pixels)
        pixels = pixels - doubtful
        scene = sky.blobs.synthesise(coefficients, problem.new_scene())
        scene -= doubtful
        del doubtful
        self.sky, self.target = sky, target
        self.model = whole = blur.forward(scene)
        if len(stars):
            whole = blur.forward(points.for_the_blur(stars).add_to(scene.copy()))
        seen = np.not_equal(problem.weights, 0)
        self.variance, variance = sky.variance(self.model), sky.variance(whole)
        error = sky.error_blur.forward(points.in_four_pixels(stars).add_to(pixels.copy()))
        residual = sky.light() - whole
        # The share of the residual that is noise or faint light. The rest is the PSF's error or the
        # stars' own noise, and belongs to their flux.
        total = variance + np.square(error)
        self.share = seen * np.sqrt(self.variance / variance) * (variance / total)
        del variance
        # Only now: where a map says that a star's core is noisy, that noise must go with the star.
        self.variance /= np.where(seen, problem.weights, 1)
        error *= residual / total * seen
        returned = sky.error_blur.adjoint(error)
        if np.ndim(seen):  # a star lacks as much under a mask as beside it
            returned /= np.maximum(blur.adjoint(seen.astype(error.dtype)), _LEAST_SEEN)
        np.clip(returned, -0.5, 0.5, out=returned)
        self._stars = stars.copy()
        fluxes = stars[:, points.FLUX] * (1 + returned[points.pixels_of(stars)])
        self._stars[:, points.FLUX] = np.maximum(fluxes + stars[:, points.HALO], fluxes / 2)
        self._stars[:, points.PLACE] += stars[:, points.TO_COMMON]  # or it would have fringes
        self._stars = with_spilled_charge(self._stars, problem, whole, sky.floor)
        returned *= pixels
        del error, total, whole
        self.residual = np.multiply(residual, self.share, out=residual)
        self._faint = smooth(self.residual, _RESIDUAL_SMOOTHING * problem.psf_fwhm)
        returned += scene
        self.picture = self.seen_through_target(returned)
        self.picture += iterate.offset
        self._fitted = self.picture.copy() if problem.calibration.colour else None
        self.picture += self._faint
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

    def finished(self, denoise: float, detail: float = 1.0) -> Picture:
        """Without noise reduction, the result is the input wherever the fit found nothing."""
        sky, problem, diffuse = self.sky, self.sky.problem, self.picture
        grain = (1 - denoise * (1 - sky.confusion)) * (self.residual - self._faint)
        if detail < 1:
            diffuse = detail * diffuse + (1 - detail) * (self.model + self._faint - sky.pedestal)
        grid = problem.blur.grid
        stars = grid.crop(points.draw(self._stars, self.target, np.zeros(grid.shape, grid.dtype)))

        def split() -> Split:
            bright = sky.scene_of(points.in_four_pixels(self._stars))
            if problem.kinds is not None:
                grid.crop(bright)[:] += grid.crop(self._pixels) * is_clipped(problem.kinds)
            glare = _GLARE * sky.error_blur.forward(bright)
            glare += _GLARE * grid.crop(smooth(bright, _FOOTPRINT * problem.psf_fwhm))
            return Split(diffuse, grain, glare, sky.sigma, problem.psf_fwhm)

        light = diffuse + grain + stars
        if self._fitted is None:
            return Picture(light, split)
        colour, leftover = problem.calibration.colour, detail * (self.picture - self._fitted)
        leftover += grain + (1 - detail) * self._faint
        # In a star's glare, a colour must stand clear of the star's noise and of the PSF's error.
        variance = sky.variance(self.wide) / np.square(np.maximum(self.share, _LEAST_SHARE))
        noise = variance, sky.spectrum, sky.sigma
        usual = colour.usual / problem.scale
        widths = colour.psf_fwhm, detail * math.sqrt(max(colour.psf_fwhm**2 - self.target**2, 0))
        data = self.model + self.residual
        return Picture(light, split, Diffuse(diffuse, leftover, data, *noise, usual, *widths))

"""A frame with a limb, filtered so that a trial PSF would become a narrow Gaussian."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.blur import fft
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth
from solvers.psf.blind.kernels import mirrored, transfer
from solvers.psf.blind.model_fit import Model
from solvers.psf.blind.outline import Outline, outline_of
from solvers.psf.blind.transfers import MoffatTransfer
from solvers.psf.blind.windows import Window

_MARGIN, _MOST_RADIUS = 32, 192
_NARROWEST, _LEAST_SIGMA = 0.4, 0.8  # the Gaussian: its share of the core's width, and its σ
# These are shares of the body's brightness.
_MOST_NOISE = 0.025  # after the filter
_HIDDEN_NOISE = 0.008  # before it, since compression and stacking hide it from the finest detail
_DARK = 0.12
_FAINT = 0.15  # of the brightness on the outline
_MOST_BEYOND = 0.11  # of the brightness inside it
# In units of the calm picture's σ. A star's run is 2, a ragged cloud's up to 9, and a globe's 12.
_SHORTEST_LIMB, _LEAST_RUN = 40, 9.5
_LEAST_DARK_AREA, _DARK_ACROSS = 0.01, 13  # of the frame, in patches this many pixels across

_kernel_of = functools.lru_cache(2)(Model.kernel)


class LimbView(NamedTuple):
    """The pictures are counted from the sky."""

    pictures: list[Array]  # spline coefficients of the scene, and then of its derivatives
    sigma: float  # of the Gaussian that they are seen through
    calm: Array  # the scene again, with less noise
    calm_sigma: float
    observed: Array  # the frame itself, smoothed by that σ
    outline: Outline
    level: float  # the typical brightness on the outline
    reach: float  # how far the profile across it goes each way, in pixels

    def shows_a_limb(self) -> bool:
        """A long, smooth outline with little light beyond it."""
        outline, sigma = self.outline, self.calm_sigma
        outer, inner = outline.across(self.calm, np.array([-4, 3]) * sigma).T
        is_long = len(outer) * outline.spacing > _SHORTEST_LIMB * sigma
        beyond = np.median(abs(outer) / np.maximum(inner, 1e-9))
        return bool(is_long and outline.run > _LEAST_RUN and beyond < _MOST_BEYOND)


class LimbViewer:
    def __init__(self, window: Window) -> None:
        image = window.image
        padded, self._inside = mirrored(image, _MARGIN)
        rows, columns = padded.shape
        self._spectrum, self._width = fft.forward(padded), columns
        self.radius = min(2 * max(image.shape) // 5, _MOST_RADIUS)  # of the PSF's array
        self._transfer = MoffatTransfer((rows, columns), self.radius)
        down, across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns)
        self._squares = (2 * np.pi**2 * (down**2 + across**2)).astype(np.float32)
        spline = (2 + np.cos(2 * np.pi * down)) * (2 + np.cos(2 * np.pi * across)) / 9
        self._to_splines = (1 / spline).astype(np.float32)

        self._soft = smooth(image, 2)
        self.darkest, brightest = np.quantile(self._soft[::2, ::2], [0.02, 0.999]).tolist()
        self.brightness = brightest - self.darkest
        light = np.maximum(image - self.darkest, 0) + 0.01 * self.brightness
        finest = np.pad(np.diff(np.diff(image, 2, axis=0), 2, axis=1), 1, "edge") / 6
        self.variance = smooth(np.square(finest), 4) + _HIDDEN_NOISE**2 * self.brightness * light
        self._typical_variance = float(np.average(self.variance, weights=light + 1e-9))
        # From the frame's edges, and from what is clipped or blank.
        self.clearance = ndimage.distance_transform_edt(np.pad(window.known, 1))[1:-1, 1:-1]

    def has_dark_area(self) -> bool:
        dark = self._soft < self.darkest + _DARK * self.brightness
        return bool(ndimage.minimum_filter(dark, _DARK_ACROSS).mean() > _LEAST_DARK_AREA)

    def view(
        self, model: Model, nearby: Sequence[Model], step: float, sky: float
    ) -> LimbView | None:
        """Each of the `nearby` models is this `step` away in one parameter."""
        inverse = self._inverse(model)
        changes = ((self._inverse(each) / inverse - 1) / step for each in nearby)
        return self._view(inverse, model.width, changes, sky)

    def view_under(self, kernel: Array, width: float) -> LimbView | None:
        """Of any PSF, without derivatives."""
        passed = transfer(kernel, (len(self._spectrum), self._width))
        return self._view(passed.conj() / (abs(passed) ** 2 + 1e-4), width, (), self.darkest)

    def _view(
        self, inverse: Array, width: float, changes: Iterable[Array], sky: float
    ) -> LimbView | None:
        sigma, inside = self._sigma_for(width, inverse), self._inside
        calm_sigma, reach = max(1.3 * sigma, 0.4 * width), max(2 * width, 6 * sigma)
        sharp = self._filtered(sigma, inverse * self._to_splines) - sky
        calm = self._filtered(calm_sigma, inverse) - sky
        outline = outline_of(calm[inside], calm_sigma, self.clearance > reach)
        if outline is None:
            return None
        level = float(np.median(outline.across(calm[inside], np.zeros(1))))
        if not level > 0:
            return None
        # The derivatives come from the body alone. With the sky's noise in them, a filter would
        # gain by letting less of that noise through.
        near_light = ndimage.maximum_filter(calm, 2 * round(2 * calm_sigma) + 1)
        body = fft.forward(sharp * smooth(np.clip(near_light / (_FAINT * level) - 1, 0, 1), sigma))
        pictures = [sharp, *(fft.inverse(body * each, self._width) for each in changes)]
        pictures = [each[inside] for each in pictures]
        observed = self._filtered(calm_sigma, 1.0)[inside] - sky
        return LimbView(pictures, sigma, calm[inside], calm_sigma, observed, outline, level, reach)

    def _inverse(self, model: Model) -> Array:
        if model.name == "moffat":
            return 1 / np.maximum(self._transfer(model), 1e-4)
        passed = transfer(_kernel_of(model), (len(self._spectrum), self._width))
        return 1 / np.maximum(passed.real, 1e-3)

    def _sigma_for(self, width: float, inverse: Array) -> float:
        """Of the narrowest Gaussian that keeps the noise in bounds."""
        sigma = max(_NARROWEST * width / FWHM_PER_SIGMA, _LEAST_SIGMA)
        squares, gains = self._squares[::4, ::4], np.square(abs(inverse[::4, ::4]))
        most = (_MOST_NOISE * self.brightness) ** 2 / self._typical_variance
        while sigma < 2 * width and np.mean(gains * np.exp(-2 * sigma**2 * squares)) > most:
            sigma *= 1.03
        return sigma

    def _filtered(self, sigma: float, response: Field) -> Array:
        gaussian = np.exp(-(sigma**2) * self._squares)
        return fft.inverse(self._spectrum * (gaussian * response), self._width)

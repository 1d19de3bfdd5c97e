"""The second stage for surfaces: a small network mends what total variation flattens or rounds.

Training uses this code too.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Region
from solvers.auto.network import compress, correction_of
from solvers.auto.surface.fit import detail_share, variance_of
from solvers.blur.bases import mean_kernel, transfer_of
from solvers.blur.operator import Blur
from solvers.blur.smoothing import smooth
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start

PLANES = 11
_FILTER_REACH = 32  # pixels
_SIDE = 256  # of the spectra that the filters are made from
_WEAKER_DAMPING = (1, 8, 64)
_COARSEST = 10.0  # pixels to a resolved element
_FLUX_KEPT_OVER = 8.0  # σ, in pixels


def outside_its_range(kernel: Array, weight: float, upsample: int = 1) -> str | None:
    """How this blur differs from all that the network learned from, if it does."""
    if min(kernel.shape) == 1:
        return "it is for two-dimensional PSFs"
    if upsample * _Filters(kernel, (0, 0), weight).resolution > _COARSEST:
        return f"it has learned from frames that resolve details of {_COARSEST:g} px or less"
    return None


def refined(problem: Problem, scene: Array, residual: Array, target: float) -> Array:
    """Both have the frame's size, and the residual is 0 where nothing was fitted."""
    features = features_of(problem, scene, residual)
    unit, share, detail = features[1:]
    wanted = problem.kept_and(3 * _FLUX_KEPT_OVER + 2 * target)
    of_unit, of_detail = correction_of(
        "surface", features.within, scene.shape, problem.origin, wanted
    )
    del features
    correction = unit * share * of_unit + detail * of_detail
    correction -= smooth(correction, _FLUX_KEPT_OVER)
    correction += scene
    return np.maximum(correction, problem.calibration.floor, out=correction)


class Features(NamedTuple):
    planes: Array  # [plane, row, column]
    unit: float  # the fit's typical error
    share: Array  # of it at each pixel: the unit of the correction's first part
    detail: Array  # the unit of its second part

    def within(self, region: Region) -> Array:
        return self.planes[:, *region]


def features_of(problem: Problem, scene: Array, residual: Array) -> Features:
    blur, known = problem.convolution, problem.calibration
    filters = _Filters(mean_kernel(blur), blur.center, known.weight)
    unit = known.sigma * filters.error
    units = np.full_like(scene, unit)

    def filtered(image: Array, response: Array, boundary: str) -> Array:
        taps = _taps(response, blur.frame_shape)
        centre = len(taps) // 2, taps.shape[1] // 2
        return Blur(taps, centre, blur.frame_shape, boundary, blur.dtype).forward(image)

    planes = np.empty((PLANES, *scene.shape), np.float32)
    softer = smooth(scene, 1.2)
    compress(planes[0], scene, softer, units)
    compress(planes[1], scene, smooth(scene, 3.5), units)
    compress(planes[2], scene, filtered(scene, filters.recovered, "reflective"), units)
    for plane, weaker in zip(planes[3:6], _WEAKER_DAMPING, strict=True):
        missed = filtered(residual, filters.wiener(weaker), "zero")
        compress(plane, missed, 0.0, units * (0.5 * weaker**0.25))
    noise = np.sqrt(variance_of(problem, scene))
    compress(planes[6], residual, 0.0, noise * (known.sigma / known.typical_sigma))
    trust = problem.weights * np.square(known.typical_sigma / noise)
    planes[7] = 2 * (trust - 1) / (trust + 1)
    planes[8] = 2 - np.minimum((scene - problem.calibration.floor) / unit, 2)
    planes[9] = 1.5 * math.log(filters.resolution / 3.5)
    planes[10] = 5 * filters.share_of_noise - 2
    share = detail_share(problem, blur.grid.crop(smooth_start(problem)))
    return Features(planes, unit, share, scene - softer)


class _Filters:
    """The quadratic penalty's solution, which tells what the data can show. Its noise is 1."""

    def __init__(self, kernel: Array, center: tuple[int, int], weight: float) -> None:
        side = max(_SIDE, *kernel.shape)
        self._transfer = transfer_of(kernel, center, side)
        angles = 2 * np.pi * np.fft.fftfreq(side)
        self._damping = weight * np.add.outer(*[2 - 2 * np.cos(angles)] * 2)
        self._power = abs(self._transfer) ** 2
        self.recovered = self._power / (self._power + self._damping)
        self.resolution = float(np.mean(self.recovered)) ** -0.5  # pixels
        self.error = math.sqrt(np.mean(1 / (self._power + self._damping)))
        self.share_of_noise = math.sqrt(np.mean(abs(self.wiener(1)) ** 2)) / self.error

    def wiener(self, weaker: float) -> Array:
        return self._transfer.conj() / (self._power + self._damping / weaker)


def _taps(response: Array, shape: tuple[int, int]) -> Array:
    """Tapered, with the response's own sum."""
    places = [np.arange(-r, r + 1) for r in (min(_FILTER_REACH, n - 1) for n in shape)]
    taper = np.outer(*(1 - (each / (_FILTER_REACH + 1)) ** 4 for each in places))
    taps = np.fft.ifft2(response).real[np.ix_(*places)] * taper
    return taps + (response[0, 0].real - taps.sum()) * taper / taper.sum()

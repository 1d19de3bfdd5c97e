"""A generated sky as a telescope records it, the PSF that its owner would give, and the ideal."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from training.fields import Random, field, log_uniform
from training.skies import Sky

_FINE = 4  # stars are placed on a grid this many times finer than the pixels
_POINT = 0.8  # the FWHM of a star at a target of 0: its light is shared among four pixels


@dataclass(frozen=True)
class Seeing:
    """An elliptical Moffat core, with a halo that may be off centre."""

    fwhm: float
    beta: float
    ratio: float = 1.0
    angle: float = 0.0
    halo: float = 0.0
    halo_width: float = 2.0
    coma: complex = 0j

    def sampled(self, radius: int, fine: int) -> Array:
        steps = np.arange(-radius * fine, radius * fine + 1) / fine
        place = np.add.outer(1j * steps, steps)

        def moffat(at: Array, fwhm: float, beta: float) -> Array:
            at = at * np.exp(1j * self.angle)
            squared = 4 * (at.real**2 * self.ratio + at.imag**2 / self.ratio) / fwhm**2
            light = (1 + squared * (2 ** (1 / beta) - 1)) ** -beta
            return light / light.sum()

        halo = moffat(place - self.coma * self.fwhm, self.halo_width * self.fwhm, 2.2)
        return (1 - self.halo) * moffat(place, self.fwhm, self.beta) + self.halo * halo

    @property
    def radius(self) -> int:
        return round(min(max(5 * self.fwhm, 14), 32))

    def kernel(self) -> Array:
        return _in_pixels(self.sampled(self.radius, _FINE), _FINE)


class Observation(NamedTuple):
    image: Array
    psf: Array
    level: float  # of the sky, whose noise is 1
    sigma_map: Array | None


def random_seeing(random: Random) -> Seeing:
    return Seeing(
        fwhm=log_uniform(random, 1.4, 10) if random.random() < 0.45 else random.uniform(2.3, 5.5),
        beta=log_uniform(random, 2.2, 15),
        ratio=1 + min(random.exponential(0.12), 0.9),
        angle=random.uniform(0, np.pi),
        halo=min(random.exponential(0.12), 0.7),
        halo_width=log_uniform(random, 1.5, 5),
        coma=random.exponential(0.1) * 1j ** random.uniform(0, 4),
    )


def observe(random: Random, sky: Sky, seeing: Seeing) -> Observation:
    # The seeing changes over the frame.
    change = max(random.exponential(0.024) - 0.005, 0)
    narrow, wide = (
        under(sky, replace(seeing, fwhm=seeing.fwhm * (1 + each))) for each in (-change, change)
    )
    light = narrow + (wide - narrow) * np.linspace(0, 1, len(wide))
    level = log_uniform(random, 5, 100)
    slope = 0.0 if random.random() < 0.15 else random.uniform(0.3, 1) / level
    noise = random.normal(size=light.shape)
    if random.random() < 0.3:
        smoothed = ndimage.gaussian_filter(
            noise, random.uniform(0.4, min(1, seeing.fwhm / 3)), mode="wrap"
        )
        noise = smoothed + random.exponential(0.05) * random.normal(size=light.shape)
        noise /= noise.std()
    sigma = np.sqrt(1 + slope * np.maximum(light, 0))
    if uneven := random.random() < 0.12:
        sigma *= _unevenness(random, light)
    image = level + light + noise * sigma
    if random.random() < 0.15:  # hot pixels and a dead column
        image[random.random(image.shape) < log_uniform(random, 1e-4, 1e-2)] = np.nan
        image[: random.integers(len(image)), random.integers(len(image))] = np.nan
    if random.random() < 0.15:
        image[image > level + log_uniform(random, 500, 5000)] = np.nan
    psf = _as_known(random, seeing).kernel()
    return Observation(image.astype(np.float32), psf, level, sigma if uneven else None)


def _unevenness(random: Random, light: Array) -> Array:
    """Parts of a mosaic are shallower, and a ramp of readouts ends early on a bright star."""
    if random.random() < 0.5:
        return np.minimum(np.hypot(1, light / log_uniform(random, 30, 1000)), 30)
    depth = field(random, len(light), 4, 3) - 0.7
    return 1 + log_uniform(random, 0.5, 8) * np.clip(depth * log_uniform(random, 1, 20), 0, 1)


def under(sky: Sky, seeing: Seeing) -> Array:
    """Without noise."""
    return _under(sky, seeing.sampled(seeing.radius, _FINE))


def ideal(sky: Sky, target: float) -> Array:
    """The sky under a Gaussian of this FWHM, without noise."""
    steps = np.arange(-12 * _FINE, 12 * _FINE + 1) / _FINE

    def gaussian(fwhm: float) -> Array:
        profile = np.exp(-0.5 * (steps * FWHM_PER_SIGMA / fwhm) ** 2)
        return np.outer(profile, profile) / profile.sum() ** 2

    return _under(sky, gaussian(max(target, _POINT)))


def _as_known(random: Random, seeing: Seeing) -> Seeing:
    """Exact; measured from stars, and so nearly right; or a model of about the right width."""
    if random.random() < 0.08:
        return seeing
    if random.random() < 0.42:
        wider, halo = 1 + random.normal(0, 0.015), seeing.halo * random.uniform(0.7, 1.1)
        return replace(seeing, fwhm=seeing.fwhm * wider, halo=halo)
    wider = 1 + 0.2 * seeing.halo + np.clip(random.normal(0, 0.04), -0.1, 0.1)
    ratio = seeing.ratio if random.random() < 0.7 or seeing.ratio > 1.15 else 1.0
    return Seeing(seeing.fwhm * wider, random.uniform(2.4, 5), ratio, seeing.angle)


def _in_pixels(fine: Array, factor: int) -> Array:
    box = np.convolve(np.ones(factor), [0.5, 0.5])
    for axis in (0, 1):
        fine = ndimage.convolve1d(fine, box, axis, mode="constant")
    pixels = fine[::factor, ::factor]
    return pixels / pixels.sum()


def _under(sky: Sky, kernel: Array) -> Array:
    """`kernel` is sampled on the fine grid."""
    side = len(sky.diffuse)
    points = np.zeros((side * _FINE,) * 2)
    np.add.at(
        points,
        tuple(np.rint(sky.stars[:, :2] * _FINE).astype(int).T % len(points)),
        sky.stars[:, 2],
    )
    box = np.convolve(np.ones(_FINE), [0.5, 0.5])
    integrated = ndimage.convolve1d(ndimage.convolve1d(kernel, box, 0), box, 1)
    stars = _convolved(points, integrated)[::_FINE, ::_FINE]
    return stars + _convolved(sky.diffuse, _in_pixels(kernel, _FINE))


def _convolved(image: Array, kernel: Array) -> Array:
    placed = np.pad(kernel, (0, len(image) - len(kernel)))
    placed = np.roll(placed, (-(len(kernel) // 2),) * 2, (0, 1))
    return fft.irfft2(fft.rfft2(image.astype(np.float32)) * fft.rfft2(placed.astype(np.float32)))

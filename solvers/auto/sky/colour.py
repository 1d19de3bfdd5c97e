"""What the channels of a colour frame share, and the reduction of their colour noise.

What the fit leaves over is faint light and noise, and part of it goes back into the picture. In
each band of scales, that part keeps a colour of its own only where the picture clearly has one.
Elsewhere it takes the usual colour of the frame's detail. The fit's own light is never changed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from solvers.arrays import Array
from solvers.blur.smoothing import smooth, through_target
from solvers.noise import NoiseSpectrum

_FINEST, _BANDS = 0.4, 5  # σ in PSF widths, and how often it doubles
_CLEAR = 1.3  # times the noise's power, at which a colour is half kept
# A nebula that has a clear colour at one scale has that colour in its finer detail too.
_INHERITED, _MOST_INHERITED = 0.5, 6.0
_SQUARED_FREQUENCY = np.add.outer(*[((np.arange(128) + 0.5) / 256) ** 2] * 2)


class SharedColour(NamedTuple):
    psf_fwhm: float  # the widest channel's
    correlation: float  # of the channels' noise
    usual: float  # this channel's part in the usual colour of the frame's detail


def joint_threshold(colour: SharedColour | None, channels: int) -> float:
    """The factor on a threshold of a few σ, for the length of a vector with a part per channel."""
    if colour is None:
        return 1.0
    return math.sqrt(1 + (channels - 1) * (0.21 + 0.79 * colour.correlation))


class Diffuse(NamedTuple):
    """One channel's picture without its stars, in the problem's units."""

    light: Array
    leftover: Array  # the part of the picture that is not the fit's
    variance: Array  # at the PSF's scale
    spectrum: NoiseSpectrum  # which is 1 at that scale
    sigma: float  # of the sky
    usual: float  # as in `SharedColour`
    psf_fwhm: float
    sharpening: float  # the FWHM of the blur that it has lost


def colour_noise(channels: Sequence[Diffuse], denoise: float) -> list[Array]:
    """What is to be taken from each channel. The eye minds it more, so it goes before the rest."""
    sigmas = np.array([each.sigma for each in channels], channels[0].light.dtype)
    # In units of the noise, the directions that the usual colour has no part in.
    axes = null_space([[each.usual / each.sigma for each in channels]]).T.astype(sigmas.dtype)

    def in_colours(images: Sequence[Array]) -> list[Array]:
        return [
            sum(map(np.multiply, axis / sigmas, images), np.zeros_like(images[0])) for axis in axes
        ]

    scales = [0.0, *(_FINEST * channels[0].psf_fwhm * 2.0 ** np.arange(_BANDS)).tolist()]
    level = np.mean([each.variance / each.sigma**2 for each in channels], axis=0)
    # Sharpening raises a speck of noise above the noise that it came from, so it is undone here.
    as_seen = in_colours([each.light for each in channels])
    bands = _bands([through_target(each, channels[0].sharpening) for each in as_seen], scales)
    del as_seen
    powers = []
    for details, (finer, coarser) in zip(bands, itertools.pairwise(scales), strict=True):
        variances = axes**2 @ [_band_variance(each.spectrum, finer, coarser) for each in channels]
        power = sum(
            np.square(each) / variance
            for each, variance in zip(details, variances.tolist(), strict=True)
        )
        powers.append(smooth(power / level, coarser))
    for finer_power, coarser_power in reversed(list(itertools.pairwise(powers))):
        finer_power += _INHERITED * np.minimum(coarser_power, _MOST_INHERITED)
    noise = np.zeros((len(axes), *level.shape), level.dtype)
    for details in _bands(in_colours([each.leftover for each in channels]), scales):
        noise += details / (1 + np.square(np.minimum(powers.pop(0) / _CLEAR, 1e6)))
    shares = (axes * sigmas * (1 - (1 - denoise) ** 2)).T
    return [sum(map(np.multiply, each, noise), np.zeros_like(level)) for each in shares]


def _bands(images: Sequence[Array], scales: Sequence[float]) -> Iterator[Array]:
    """[image, row, column] for each pair of scales, from the finest."""
    fine = np.array(images)
    for finer, coarser in itertools.pairwise(scales):
        coarse = np.array([smooth(each, math.sqrt(coarser**2 - finer**2)) for each in fine])
        yield np.subtract(fine, coarse, out=fine)
        fine = coarse


def _band_variance(spectrum: NoiseSpectrum, finer: float, coarser: float) -> float:
    fine, coarse = (
        np.exp(-2 * (math.pi * each) ** 2 * _SQUARED_FREQUENCY) for each in (finer, coarser)
    )
    return float(np.mean(spectrum.power(_SQUARED_FREQUENCY) * np.square(fine - coarse)))

"""What the channels of a colour frame share, and the reduction of their colour noise.

What the fit leaves over is faint light and noise, and part of it goes back into the picture. In
each band of scales, that part keeps a colour of its own only where the picture and the data clearly
have one. Elsewhere it takes the usual colour of the frame's detail. The fit's own light is never
changed.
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
_CHECKED_BANDS = 3  # the finest, in which the network sharpens each channel's own noise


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
    data: Array  # the frame, less the stars and their errors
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

    def powers_of(colours: Sequence[Array], widths: Sequence[float]) -> Iterator[Array]:
        """In each band, where noise alone gives 1 for each of the colours."""
        for details, band in zip(_bands(colours, widths), itertools.pairwise(widths), strict=True):
            variances = axes**2 @ [each.spectrum.in_band(*band) for each in channels]
            power = sum(
                np.square(each) / variance
                for each, variance in zip(details, variances.tolist(), strict=True)
            )
            yield smooth(power / level, band[1])

    # Sharpening raises a speck of noise above the noise that it came from, so it is undone here.
    as_seen = in_colours([each.light for each in channels])
    as_seen = [through_target(each, channels[0].sharpening) for each in as_seen]
    powers = list(powers_of(as_seen, scales))
    as_seen, finest = in_colours([each.data for each in channels]), scales[: _CHECKED_BANDS + 1]
    for power, of_data in zip(powers, powers_of(as_seen, finest), strict=False):
        np.minimum(power, np.maximum(of_data - len(axes), 0), out=power)
    del as_seen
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

"""The noise of a colour frame at large scales, which only the three channels together show.

In one plane, a blotch of noise cannot be told from faint light. But the sky's detail is in all
three channels, so what a channel has alone is mostly noise. Debayering and the fixed patterns that
a stack smears out both give far more of that than the finest detail suggests.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.measure.sampling import SIGMA_PER_MAD, in_blocks, median_of_rows
from solvers.noise import NoiseSpectrum

_SCALES = (1.0, 2.0, 4.0, 8.0)  # σ, in pixels; a band reaches from one of them to its double
_CELL = 16  # scales; each cell gives one estimate
_FEWEST_CELLS = 4
_QUIET = 0.3  # the quantile of the cells that is taken; the others may hold a coloured nebula
_CLEAR = 1.3  # times the power that was expected
# Of the power from one band to the next. A nebula's grows by about 8 times, and white noise's not.
_STEEPEST = 3.0
_WIDTHS = (1.0, 2.0, 4.0)  # of the Gaussians that are added to a spectrum
_CLEAR_DETAIL = 6.0  # σ
_SQUARED_FREQUENCY = np.add.outer(*[((np.arange(128) + 0.5) / 256) ** 2] * 2)


class ColourNoise(NamedTuple):
    spectra: list[NoiseSpectrum]
    correlation: float  # between the channels' noise
    usual_colour: Array  # of the frame's clear detail; its mean is 1


def measure_colour_noise(
    windows: Sequence[Array], sigmas: Sequence[float], spectra: Sequence[NoiseSpectrum]
) -> ColourNoise:
    """`windows` are [channel, row, column], in units of each channel's `sigmas`, with NaN at
    unusable pixels. Where the channels show no more noise than `spectra` say, those are kept."""
    bands = [list(each) for each in zip(*map(_bands, windows), strict=True)]
    expected = np.array(
        [[each.passed_by(_power(s), _SQUARED_FREQUENCY) for each in spectra] for s in _SCALES]
    )
    finest = np.concatenate([each.reshape(3, -1) for each in bands[0]], axis=1)
    finest = finest[:, np.isfinite(finest).all(axis=0)]
    if finest.shape[1] < _CELL**2:
        return ColourNoise(list(spectra), 1.0, np.ones(3))
    colour = _usual_colour(finest, expected[0])
    own: list[Array] = []
    for scale, parts in zip(_SCALES, bands, strict=True):
        found = _own_power(parts, colour, round(_CELL * scale))
        last = np.maximum(own[-1], expected[len(own) - 1]) if own else np.inf
        # From where a nebula takes over, the noise is taken to go on as it was.
        own.append(np.where(found < _STEEPEST * last, found, own[-1] if own else 0))
    excess = np.array(own) / expected
    # A colour camera's noise is in at least two channels, and a nebula may shine in only one.
    excess = np.minimum(excess, _CLEAR * np.median(excess, axis=1, keepdims=True))
    more = expected * np.maximum(excess - 1, 0) * np.clip((excess - 1) / (_CLEAR - 1) - 1, 0, 1)
    shared = 1 - np.minimum(np.median(own[0] / expected[0]), 1)
    colour = colour * sigmas
    return ColourNoise(
        list(map(_with_power, spectra, more.T, expected.T)), float(shared), colour / colour.mean()
    )


def _bands(window: Array) -> list[Array]:
    """In which white noise of variance 1 has that too."""
    known = np.isfinite(window).all(axis=0)
    seen: Array = np.asarray(known, np.float32)
    values = np.where(known, window, 0).astype(np.float32)

    def smoothed(sigma: float) -> Array:
        share = np.maximum(smooth(seen, sigma), 1e-3) if not known.all() else 1.0
        return np.array([smooth(each, sigma) / share for each in values])

    levels = [smoothed(each) for each in (*_SCALES, 2 * _SCALES[-1])]
    return [
        np.where(known, fine - coarse, np.nan) / math.sqrt(_power(scale).mean())
        for scale, fine, coarse in zip(_SCALES, levels, levels[1:], strict=False)
    ]


def _power(scale: float) -> Array:
    smoothing = np.exp(-2 * (math.pi * scale) ** 2 * _SQUARED_FREQUENCY)
    return np.square(smoothing - smoothing**4)


def _usual_colour(band: Array, variances: Array) -> Array:
    """In units of each channel's noise."""
    grey = band.sum(axis=0)
    clear = grey > _CLEAR_DETAIL * math.sqrt(variances.sum())
    if not clear.any():
        return np.ones(3)
    return np.maximum(np.median(band[:, clear] / grey[clear], axis=1), 0.01)


def _own_power(parts: Sequence[Array], colour: Array, side: int) -> Array:
    """Of each channel, by the three differences in which detail of the usual colour cancels."""
    cells = []
    for band in parts:
        grey = band / colour[:, None, None].astype(band.dtype)
        gaps = [
            in_blocks(abs(each), (side, side)) for each in np.roll(grey, 1, 0) - np.roll(grey, 2, 0)
        ]
        cells.append(np.square(SIGMA_PER_MAD * median_of_rows(np.reshape(gaps, (3, -1, side**2)))))
    powers = np.concatenate(cells, axis=1)
    powers = powers[:, np.isfinite(powers).all(axis=0)]
    if powers.shape[1] < _FEWEST_CELLS:
        return np.full(3, np.inf)
    total = powers.sum(axis=0)
    level = np.quantile(total, _QUIET)
    quiet = powers[:, total <= np.median(total)].mean(axis=1)
    pairs = quiet * level / max(quiet.sum(), 1e-30)
    return np.maximum(pairs.sum() / 2 - pairs, 0) * colour**2


def _with_power(spectrum: NoiseSpectrum, more: Array, expected: Array) -> NoiseSpectrum:
    if not more.any():
        return spectrum
    terms = [NoiseSpectrum(((width, 1.0),)) for width in _WIDTHS]
    design = np.array(
        [[t.passed_by(_power(s), _SQUARED_FREQUENCY) for t in terms] for s in _SCALES]
    )
    trust = 1 / (more + expected)
    powers = nnls(design * trust[:, None], more * trust)[0].tolist()
    return NoiseSpectrum(
        (*spectrum.terms, *((w, p) for w, p in zip(_WIDTHS, powers, strict=True) if p))
    )

"""Pixels that must not be fitted: saturated, hot and dead ones. And colour mosaics."""

from collections import Counter
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.kernels.defects import mark_lone_pixels
from solvers.measure.sampling import PixelReader, bands, in_blocks, lattice
from solvers.noise import Noise

_LONE_SIGMAS = 6.0
# A star 1.5 pixels wide is this sharp, so a PSF that was guessed too wide costs no stars.
_LEAST_SHARPNESS = 5.0
_LEAST_PLATEAU = 4
_MOST_SATURATED = 0.3  # of the frame; beyond it the plateau is the scene, such as white paper


def find_saturation(image: Any) -> float | None:
    """The level of a plateau of equal values among the brightest pixels, if there is one."""
    pixels = image if isinstance(image, PixelReader) else PixelReader(np.atleast_2d(image))
    pairs: Counter[float] = Counter()
    highest = -np.inf
    for band in bands(pixels.shape):
        values = pixels.read(band)
        highest = np.fmax(highest, np.fmax.reduce(values, axis=None))
        # A few hot pixels may lie above the plateau.
        level = (values[:, 1:] == values[:, :-1]) & (values[:, 1:] >= 0.8 * highest)
        levels, counts = np.unique(values[:, 1:][level], return_counts=True)
        pairs.update(dict(zip(levels.tolist(), counts.tolist(), strict=True)))
    ranked = [(level, count) for level, count in pairs.most_common() if level >= 0.8 * highest]
    if not ranked:
        return None
    level, count = ranked[0]
    runner_up = ranked[1][1] if len(ranked) > 1 else 0
    if not max(_LEAST_PLATEAU, 4 * runner_up) <= count <= _MOST_SATURATED * np.prod(pixels.shape):
        return None
    above = sum(np.count_nonzero(pixels.read(band) > level) for band in bands(pixels.shape))
    return level if above < count / 2 and _is_noisy(pixels, highest) else None


def _is_noisy(pixels: PixelReader, highest: float) -> bool:
    """Without noise, equal values are no sign of clipping. Noise makes the curvature zigzag."""
    if pixels.shape[1] < 4:  # too narrow to show a zigzag
        return False
    zigzags = []
    for window in lattice(pixels.shape, 64, 4):
        curvature = np.diff(pixels.read(window), 2, axis=1)
        zigzags.append(np.mean(curvature[:, 1:] * curvature[:, :-1] < -((1e-6 * highest) ** 2)))
    return bool(np.mean(zigzags) > 0.15)


def sharpness_limit(kernel: Array) -> float:
    """How far a source may stand above its neighbours, in units of their own height."""
    ring = np.full((3, 3), 1 / 8)
    ring[1, 1] = 0
    neighbours = ndimage.correlate(kernel, ring, mode="constant")
    bright = kernel >= 0.2 * kernel.max()
    ratio = kernel[bright] / np.maximum(neighbours[bright], 1e-9 * kernel.max())
    return max(_LEAST_SHARPNESS, 2 * float(ratio.max()))


def lone_pixels(values: Array, noise: Noise, sharpness: float) -> Array:
    """Hot and dead pixels."""
    lone = np.zeros(values.shape, dtype=bool)
    if min(values.shape) >= 5:
        padded = np.pad(values, 2, mode="reflect")
        mark_lone_pixels(padded, lone, sharpness, _LONE_SIGMAS, *noise)
    return lone


def looks_like_bayer(image: Any) -> bool:
    """Whether the four pixels of each 2 × 2 cell differ steadily, as under a colour mosaic."""
    if len(image.shape) != 2 or min(image.shape) < 16:
        return False
    rows, columns = (slice(max(n // 2 - 256, 0), min(n // 2 + 256, n)) for n in image.shape)
    cells = in_blocks(PixelReader(image).read((rows, columns)), (2, 2))
    evidence = []
    for lines in (cells[..., 0, :], cells[..., 1, :], cells[..., 0].swapaxes(0, 1)):
        # Compare each odd pixel with the even ones on both sides, so that a gradient cancels.
        gaps = lines[:, :-1, 1] - (lines[:, :-1, 0] + lines[:, 1:, 0]) / 2
        gaps = gaps[np.isfinite(gaps)]
        if gaps.size < 50:
            return False
        step = np.median(gaps)
        scatter = np.median(np.abs(gaps - step))
        contrast = np.nanmedian(np.abs(cells - np.nanmedian(cells)))
        evidence.append(abs(step) > max(0.7 * scatter, 0.2 * contrast))
    return sum(evidence) >= 2

"""Stamps: small squares of a frame, stacked as [star, row, column], with NaN where unknown."""

from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows

_BATCH_PIXELS = 2**19
_CORE = (0.75, 1.5)  # widths between which the wings begin


def checked_frame(image: Any, mask: Array | None) -> Array:
    frame = np.asarray(image)
    if frame.ndim != 2 or frame.dtype.kind not in "buif" or min(frame.shape) < 3:
        raise InputError("Stars can be measured only in a 2-D image of at least 3×3 pixels.")
    if mask is not None and np.shape(mask) != frame.shape:
        raise InputError(f"The mask's shape {np.shape(mask)} is not the image's {frame.shape}.")
    return frame


def cut_stamps(image: Array, rows: Any, cols: Any, radius: int, mask: Array | None = None) -> Array:
    """Squares of side 2·radius + 1 about the nearest pixels."""
    steps = np.arange(-radius, radius + 1)
    down = np.rint(rows).astype(np.intp).reshape(-1, 1, 1) + steps[:, None]
    across = np.rint(cols).astype(np.intp).reshape(-1, 1, 1) + steps
    index = np.clip(down, 0, image.shape[0] - 1), np.clip(across, 0, image.shape[1] - 1)
    stamps = image[index].astype(np.float64)
    unknown = (index[0] != down) | (index[1] != across) | np.isinf(stamps)
    stamps[unknown if mask is None else unknown | (mask[index] != 0)] = np.nan
    return stamps


def batches(count: int, radius: int) -> list[slice]:
    """Runs of stars whose stamps take little memory together."""
    step = max(1, _BATCH_PIXELS // (2 * radius + 1) ** 2)
    return [slice(start, start + step) for start in range(0, count, step)]


def distances(radius: int) -> Array:
    """How far each pixel of a stamp is from its middle."""
    steps = np.arange(-radius, radius + 1)
    return np.hypot(steps[:, None], steps)


def distances_from_peak(kernel: Array) -> Array:
    return np.hypot(*(np.indices(kernel.shape) - np.reshape(_peak_of(kernel), (2, 1, 1))))


def stamp_at_peak(kernel: Array, radius: int) -> Array:
    """With zeros beyond the kernel's edge."""
    row, column = _peak_of(kernel)
    return np.nan_to_num(cut_stamps(kernel, row, column, radius)[0])


def wing_envelope(kernel: Array, fwhm: float) -> Array:
    """The light outside the core that a star may have, if its flare or its spikes have turned."""
    radius = distances_from_peak(kernel)
    outside = np.interp(radius / fwhm, _CORE, (0, 1))
    wings, rings = np.maximum(kernel, 0) * outside, np.rint(radius).astype(np.intp).ravel()
    means = np.bincount(rings, wings.ravel()) / np.maximum(np.bincount(rings), 1)
    wings = np.maximum(wings, np.interp(radius, np.arange(len(means)), means))
    return np.maximum(wings, ndimage.gaussian_filter(wings, fwhm, mode="constant") * outside)


def _peak_of(kernel: Array) -> tuple[np.intp, ...]:
    return np.unravel_index(np.argmax(kernel), kernel.shape)


def level_and_scatter(values: Array) -> tuple[Array, Array]:
    """The mean and σ along the last axis, once outliers such as other stars are clipped."""
    median = median_of_rows(values)
    offsets = values - median[..., None]
    # A median alone would move in whole steps on integer data, and could put the scatter at zero.
    limit = np.fmax(3 * SIGMA_PER_MAD * median_of_rows(abs(offsets)), _least_step(offsets))
    kept = abs(offsets) <= limit[..., None]
    count = np.maximum(kept.sum(axis=-1), 1)
    mean = offsets.sum(axis=-1, where=kept) / count
    variance = ((offsets - mean[..., None]) ** 2).sum(axis=-1, where=kept) / count
    return median + mean, np.sqrt(variance)


def _least_step(offsets: Array) -> Array:
    """How far the nearest value below the median lies; stars only ever lie above."""
    below = offsets.max(axis=-1, where=offsets < 0, initial=-np.inf)
    return np.where(np.isfinite(below), -below, 0)


def surroundings(stamps: Array, inner: float) -> tuple[Array, Array]:
    """The sky and its scatter in the ring between `inner` and the edge of each stamp."""
    radius = stamps.shape[-1] // 2
    distance = distances(radius)
    return level_and_scatter(stamps[:, (distance >= inner) & (distance <= radius + 0.5)])


def windowed_moments(stamps: Array, sigma: float) -> tuple[Array, Array]:
    """Centroids [star, 2] from each stamp's middle, and σ of the Gaussian each star resembles.

    The light is weighted by a Gaussian window of width `sigma` that follows the centroid, which
    keeps noise and neighbours out. The sky must be zero.
    """
    radius = stamps.shape[-1] // 2
    light, steps = np.nan_to_num(stamps), np.arange(-radius, radius + 1)
    centres = np.zeros((len(stamps), 2))
    for _ in range(12):
        offsets = steps - centres[:, :, None]
        window = np.exp(-0.5 * (offsets / sigma) ** 2)
        by_row = np.einsum("nij,nj->ni", light, window[:, 1])
        by_col = np.einsum("nij,ni->nj", light, window[:, 0])
        sums = np.stack([by_row, by_col], axis=1) * window
        total = sums.sum(axis=2)
        total[total <= 0] = np.inf
        # The window holds a step back to about half of the way.
        centres += np.clip(1.5 * (sums * offsets).sum(axis=2) / total, -sigma, sigma)
        np.clip(centres, -radius, radius, out=centres)
    seen = np.clip(((sums * offsets**2).sum(axis=2) / total).mean(axis=1) / sigma**2, 1e-3, 0.99)
    return centres, sigma * np.sqrt(seen / (1 - seen))

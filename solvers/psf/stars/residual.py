"""What no ellipse describes, such as spikes, rings and a mount's jumps.

It is measured twice, on two halves of the stars, and kept at each place and scale only as far as
the halves agree. So a jet or a companion beside one star never becomes part of the PSF.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.measure.stamps import distances
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import CELLS, HEIGHT, REACH, SIZE

_RADII = distances(CELLS * REACH) / CELLS
_RINGS = np.rint(_RADII * CELLS).astype(np.intp)
_SCALES = (0.35, 1.0, 2.0, 4.0)  # σ, in cells
_SMOOTH_REACH = 12.0  # in FWHM, times the scale
_BRIGHT = 0.03  # of the peak; light that is as high as this is a part of the core
_MARGIN = 2.5  # the power that must be shared, in units of that by which the halves differ


def fit_lopsided_light(sources: Sources, stars: Array, chances: Array) -> None:
    """Comes first, or the radial profile would spread a second image round a whole ring."""
    last = sources.template.residual
    change = _measured(sources, stars, chances) - last
    change -= np.array(ndimage.median(change, _RINGS, range(_RINGS.max() + 1)))[_RINGS]
    change *= (change > 0) & ndimage.binary_dilation(change > _BRIGHT, iterations=CELLS)
    sources.update(sources.table, replace(sources.template, residual=last + change))


def fit_residual(sources: Sources, stars: Array, chances: Array) -> None:
    residual = _measured(sources, stars, chances)
    sources.update(sources.table, replace(sources.template, residual=residual))


def _measured(sources: Sources, stars: Array, chances: Array) -> Array:
    """`stars` are in order of their clearness."""
    (stamps, weights), last = sources.wide_stamps(stars, REACH, 0.5), sources.template.residual
    heights = sources.table[stars, HEIGHT, None, None]
    cells = (stamps.places + REACH) * CELLS
    inside = stamps.known & (np.hypot(stamps.places[..., 0], stamps.places[..., 1]) < REACH - 1e-3)
    half = np.broadcast_to(((np.arange(len(stars)) + 1) // 2 % 2)[:, None, None], inside.shape)[
        inside
    ]
    weights = (weights * chances[:, None, None] * heights**2)[inside]
    misses, cells = (stamps.residual / heights)[inside], cells[inside]
    sums, (whole, part) = np.zeros((2, 2 * last.size)), np.divmod(cells, 1)
    first = half * last.size + whole.astype(np.intp) @ [len(last), 1]
    for down, across in itertools.product((0, 1), (0, 1)):
        shares = weights * abs(1 - down - part[:, 0]) * abs(1 - across - part[:, 1])
        for total, each in zip(sums, (shares, shares * misses), strict=True):
            total += np.bincount(first + down * len(last) + across, each, len(total))
    counts, totals = sums.reshape(2, 2, *last.shape)
    totals += counts * last
    contrasts = np.minimum(sources.contrast[stars], sources.contrast[stars][:4].min())
    precision = chances @ np.square(contrasts * np.exp(sources.table[stars, SIZE]) / CELLS)
    # Rings first, since a whole ring shows what no part of it can.
    rings = _RINGS.ravel()
    of_rings = [[np.bincount(rings, half.ravel()) for half in each] for each in (totals, counts)]
    radii = np.arange(rings.max() + 1) / CELLS
    profile = _agreed(np.array(of_rings), radii, precision * np.bincount(rings))
    residual = np.interp(_RADII, radii, profile)
    radii = ndimage.distance_transform_edt((last < _BRIGHT) & (_RADII > 0.5)) / CELLS + 0.5
    residual += _agreed(np.array([totals - counts * residual, counts]), radii, precision)
    return residual * np.clip(REACH - _RADII, 0, 1)


def _agreed(sums: Array, radii: Array, precision: Field) -> Array:
    """From the weighted sums of each half, and then the sums of their weights.

    `precision` is a cell's inverse variance by the noise alone.
    """

    def smooth(values: Array, sigma: float) -> Array:
        axes = range(-radii.ndim, 0)
        return ndimage.gaussian_filter(values, sigma, mode="nearest", truncate=3, axes=axes)

    sums = np.concatenate([sums, sums.sum(axis=1, keepdims=True)], axis=1)
    # The core has far less weight than its surroundings, which must not be smeared over it.
    density = smooth(sums[1, 2], 1.5) + 1e-30
    sums /= density
    coarser, kept = np.zeros(sums.shape[1:]), np.zeros(sums.shape[2:])
    for scale in reversed(_SCALES):
        total, count = smooth(sums, scale)
        finer = (total + 0.02 * coarser) / (count + 0.02)
        one, other, both = finer - coarser
        shared, differing = smooth(np.array([one * other, (one - other) ** 2 / 4]), 1 + 1.5 * scale)
        differing = np.maximum(differing, 0.5 * smooth(differing, 3 + 2 * scale))  # not by chance
        cells = (1 + 4 * np.pi * scale**2) ** (radii.ndim / 2)
        differing = np.maximum(differing, 1 / (precision * cells))
        clear = np.maximum(shared - _MARGIN * differing, 0)
        # Far from the core, anything so smooth is as likely the light of other sources.
        near = np.clip(_SMOOTH_REACH / scale - radii, 0, 1)
        kept += near * both * clear / (clear + differing + 1e-30)
        coarser = finer
    return kept

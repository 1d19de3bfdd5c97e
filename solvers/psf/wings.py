"""Take the noise out of a measured PSF's wings.

Setting the negative pixels to zero would keep the positive half of the noise, as a false halo.
"""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.stamps import distances, level_and_scatter

_SCALES = (1, 2, 4, 8)
_CLEAR_KNOT, _UNEVEN_PAIR = 1.5, 3.0  # σ, and a ratio of heights
_FULL_RING = 40  # pixels that it takes to tell that a ring is dark
_LEAST_ISLAND = 0.1  # of the brightest island's light


def quiet_wings(kernel: Array, center: tuple[int, int], outskirts: Array) -> Array:
    """Keep what stands clear of the noise, smooth the rest until it does, and zero what never does.

    The sky must be zero. `outskirts` marks the pixels from which the noise is judged.
    """
    sigma = float(level_and_scatter(kernel[outskirts])[1])
    settled = kernel > min(5 * sigma, 0.5 * kernel.max())
    quiet = np.where(settled, kernel, 0.0)
    for scale in _SCALES:
        # Only unsettled pixels take part, so that the core does not leak into the wings.
        share = np.maximum(ndimage.gaussian_filter(1.0 * ~settled, scale), 1e-9)
        smooth = ndimage.gaussian_filter(kernel * ~settled, scale) / share
        white = sigma / math.sqrt(2 * math.sqrt(math.pi) * scale) ** np.squeeze(kernel).ndim
        noise = max(white, float(level_and_scatter(smooth[outskirts])[1]))
        clear = ~settled & (smooth > 3 * noise / np.sqrt(share))
        quiet[clear] = smooth[clear]
        settled |= clear
    quiet = _without_islands(quiet, center)
    _extend_by_rings(quiet, kernel, center)
    return quiet


def _extend_by_rings(quiet: Array, kernel: Array, center: tuple[int, int]) -> None:
    """The faintest wings show only in the mean of a whole ring. Fill the gaps with that."""
    rows, cols = np.nonzero(quiet == 0)
    distance = np.hypot(rows - center[0], cols - center[1])
    rings = np.floor(6 * np.log1p(distance))
    radii, levels, ceiling = [], [], math.inf
    for ring in np.unique(rings):
        inside = rings == ring
        radius = max(distance[inside].mean(), 1)
        level, scatter = map(float, level_and_scatter(kernel[rows[inside], cols[inside]]))
        error = scatter / math.sqrt(inside.sum())
        radii.append(radius)
        levels.append(min(level, ceiling / radius**2) if level > 2 * error else 0.0)
        if inside.sum() >= _FULL_RING:
            # Wings fall at least as 1/r²; what does not is the light of other stars.
            ceiling = min(ceiling, 1.5 * (max(level, 0) + 2 * error) * radius**2)
    if radii:
        quiet[rows, cols] = np.interp(distance, radii, levels)


def _without_islands(kernel: Array, center: tuple[int, int]) -> Array:
    """Patches that do not reach the PSF's inner part are hot pixels, other stars or chance."""
    labels, _ = ndimage.label(kernel > 0, np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kernel.ravel())
    inner = tuple(
        slice(max(middle - length // 4, 0), middle + length // 4 + 1)
        for middle, length in zip(center, kernel.shape, strict=True)
    )
    light[~np.isin(np.arange(len(light)), labels[inner])] = 0
    return kernel * (light >= _LEAST_ISLAND * light.max())[labels]


def with_spikes(kernel: Array, star: Array, width: float, beyond: float = 3.0) -> Array:
    """Left out of the PSF, the knots of a bright star's rings and spikes would pass for stars.

    Unlike its neighbours and its jets they come in fours, and unlike its host they are narrow.
    Only those `beyond` so many widths are added.
    """
    side, radius = 2 * math.ceil(2 * width) + 1, len(star) // 2
    # Without the median, a dark column would pull the baseline down on all that lies beside it.
    knots = star - ndimage.grey_opening(ndimage.median_filter(star, 5), side)
    level, scatter = level_and_scatter(knots[distances(radius) >= 0.8 * radius])
    clearness = np.maximum(ndimage.uniform_filter(knots - level, 3), 0)
    pairs = clearness * clearness[::-1, ::-1]
    paired = (
        np.minimum(pairs, np.rot90(ndimage.maximum_filter(pairs, 3))) > (_CLEAR_KNOT * scatter) ** 2
    )
    paired = ndimage.binary_opening(paired, np.ones((2, 2)))
    # With their flanks, which the fit would otherwise make of false stars beside the true one.
    paired = ndimage.binary_dilation(paired, iterations=math.ceil(1.5 * width))
    paired &= distances(radius) > beyond * width
    kernel = np.pad(kernel, radius - len(kernel) // 2)
    knots = (knots - level) * kernel.max() / star.max()
    knots = np.minimum(knots, _UNEVEN_PAIR * ndimage.maximum_filter(knots, 3)[::-1, ::-1])
    return np.where(paired, np.maximum(kernel, ndimage.grey_opening(kernel, side) + knots), kernel)


def falling_to_zero(kernel: Array) -> Array:
    """Less a smooth pedestal that meets the kernel at its edges. Its sum is lower for that."""
    down, across = (np.linspace(0, 1, length) for length in kernel.shape)
    down, across = (np.column_stack([1 - each, each]) for each in (down, across))
    rows, columns = (
        ndimage.gaussian_filter1d(edges, 3, mode="nearest")
        for edges in (kernel[[0, -1]], kernel.T[[0, -1]])
    )
    # Coons's patch: the blends of opposite edges, less that of the corners.
    pedestal = down @ rows + (across @ columns).T - down @ rows[:, [0, -1]] @ across.T
    return np.maximum(kernel - np.maximum(pedestal, 0), 0)

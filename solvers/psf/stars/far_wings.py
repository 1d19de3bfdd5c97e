"""What the template lacks far from the core: a lens's flare, long spikes, or a sensor's tails.

Only the brightest stars show it, and they are often saturated. So those take part here, with their
fluxes fitted to their wings. The stars' misses are averaged, and at each place and scale the mean
is kept only where it stands clear of their scatter. So what lies beside one star stays out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import weighted_median
from solvers.measure.stamps import distances
from solvers.psf.stars.bright_stars import REACH, BrightStars, Misses
from solvers.psf.stars.detection import Detection
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.wing_error import measure_wing_error

_CORE = (1.0, 2.0)  # widths between which it takes over from the template
_FEWEST_STARS, _FEWEST_UNSATURATED = 6, 3
_QUORUM = 4  # no star counts for more than the one of this rank
_OUTLIER = 2.0  # σ at which a cell has half its weight
_SCALES = (3.2, 1.6, 0.8, 0.0)  # σ, in cells
_SURE, _FAINT = 7.0, 2.0  # σ that a patch must reach, and down to which it is then followed
# Of the peak at one width, falling with the radius squared. With a larger error than this, a
# mean is more likely of the stars' surroundings, as in a cluster.
_USUAL_LIGHT = 0.01
_BACKGROUND_ERROR = 0.1  # of a cell's noise; faint sources bias all the backgrounds alike
_RIM = 0.8  # of the reach
_ROUNDS = 3


class FarWings(NamedTuple):
    light: Array  # on a grid of cells, for a template whose height and width are 1
    cell: float  # in the frame's pixels

    def reach(self, faintest: float) -> float:
        return self.cell * distances(len(self.light) // 2)[self.light > faintest].max(initial=0)

    def at(self, places: Array, radius: int) -> Array:
        """On squares of pixels, for stars at these places from their middles."""
        pixels = (np.arange(-radius, radius + 1) - places[..., None]) / self.cell
        cells = np.arange(len(self.light)) - len(self.light) // 2
        taps = np.maximum(1 - abs(pixels[..., None] - cells), 0)
        return taps[:, 0] @ self.light @ taps[:, 1].swapaxes(1, 2)


def fit_far_wings(fit: FieldFit, found: Detection) -> tuple[FarWings | None, float]:
    """None if the stars show nothing clear; and the error of the whole wings, with these added."""
    if len(fit.clearest()) < _FEWEST_UNSATURATED:
        return None, 0.0
    stars = BrightStars(fit, found)
    if len(stars.fluxes) < _FEWEST_STARS:
        return None, 0.0
    light = np.zeros_like(stars.radii)
    for _ in range(_ROUNDS):
        light = _clear_mean(stars.misses(light), stars.radii, stars.width)
        light *= np.interp(stars.radii, [*_CORE, REACH - 1, REACH], [0, 1, 1, 0])
        if not light.any():
            break
    wings = FarWings(light / found.binning**2, stars.cell * found.binning) if light.any() else None
    return wings, measure_wing_error(stars, light)


def _clear_mean(misses: Misses, radii: Array, width: float) -> Array:
    least_noise = np.sort(misses.noise)[_QUORUM - 1]
    weights = _weights(misses, least_noise) * (radii > _CORE[0])
    # The core has far less weight than its surroundings, which must not be smeared over it.
    weights /= _smooth(weights.sum(axis=0), 1.5) + 1e-30
    usual = _USUAL_LIGHT / (width * np.maximum(radii, 1)) ** 2
    kept, rim = np.zeros_like(radii), (radii > _RIM * REACH) & (radii < REACH)
    # Light that is even all round a star cannot be told from its background, so the rim has none.
    means = np.sum(weights * misses.light, axis=0)[rim] / (weights.sum(axis=0)[rim] + 1e-30)
    light = misses.light - np.median(means)
    for scale in _SCALES:
        parts, shares = _smooth(weights * (light - kept), scale), _smooth(weights, scale)
        total = shares.sum(axis=0) + 0.02
        mean = parts.sum(axis=0) / total
        variance = np.square(parts - shares * mean).sum(axis=0) / total**2
        variance /= np.maximum(1 - np.square(shares / total).sum(axis=0), 0.05) ** 2
        variance = np.maximum(variance, _smooth(variance, 1 + scale))  # not small by chance
        variance += _BACKGROUND_ERROR**2 * least_noise
        sigmas = abs(mean) / np.sqrt(variance + 1e-30)
        # Within what a coarser scale has found, less is needed to give it its shape.
        sure = sigmas > np.where(kept == 0, _SURE, _SURE / 2)
        sure &= (radii > _CORE[1]) & (variance < usual**2)
        share = np.clip(ndimage.maximum_filter(sigmas, 3) / _FAINT - 1, 0, 1)
        kept += mean * share * ndimage.binary_propagation(sure, mask=share > 0)
    return kept


def _weights(misses: Misses, least_noise: float) -> Array:
    """A cell that is far from the stars' median holds another source."""
    variances = np.maximum(misses.noise, least_noise)[:, None, None] + misses.scatter
    weights = misses.seen / variances
    gaps = misses.light - weighted_median(misses.light, weights)
    return weights / (1 + np.square(np.minimum(np.square(gaps / _OUTLIER) / variances, 1e9)))


def _smooth(images: Array, sigma: float) -> Array:
    return ndimage.gaussian_filter(images, sigma, mode="constant", truncate=3, axes=(-2, -1))

"""Compare the stars found in a frame with those of its truth."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.measure.sampling import median_of_rows
from solvers.measure.stamps import checked_frame, cut_stamps
from solvers.stars.catalogue.table import Catalogue
from solvers.stars.peaks import find_peaks
from solvers.stars.table import StarTable, detect_stars

_FAINTEST_SHARE = 1e-4  # of the brightest star: ten magnitudes


@dataclass(frozen=True)
class Matching:
    found: StarTable
    true: StarTable
    found_index: Array  # pairs, as indices into the two tables
    true_index: Array

    @property
    def true_magnitude(self) -> Array:
        return self.true.magnitude[self.true_index]

    @property
    def recovered_magnitude(self) -> Array:
        return self.found.magnitude[self.found_index]

    @property
    def completeness(self) -> float:
        """The fraction of the true stars that were found."""
        return len(self.true_index) / len(self.true) if len(self.true) else math.nan

    @property
    def missed(self) -> int:
        return len(self.true) - len(self.true_index)

    @property
    def false_detections(self) -> int:
        return len(self.found) - len(self.found_index)

    def completeness_by_magnitude(self, step: float = 0.5) -> tuple[Array, Array]:
        """The middles of the magnitude bins that hold true stars, and the share found in each."""
        bins, index = np.unique(np.floor(self.true.magnitude / step), return_inverse=True)
        found = np.bincount(index[self.true_index], minlength=len(bins))
        return (bins + 0.5) * step, found / np.bincount(index, minlength=len(bins))


def match_stars(found: StarTable, true: StarTable, radius: float = 1.5) -> Matching:
    """Pair each found star, brightest first, with the brightest free true star within `radius`."""
    tree = KDTree(np.column_stack([true.row, true.col]))
    pairs: dict[int, int] = {}
    for index, place in enumerate(zip(found.row, found.col, strict=True)):
        if free := set(tree.query_ball_point(place, radius)) - pairs.keys():
            pairs[min(free)] = index
    return Matching(found, true, np.array([*pairs.values()], int), np.array([*pairs], int))


def as_star_table(stars: Catalogue) -> StarTable:
    """So that a catalogue can be matched too."""
    rows, cols = stars.places.T
    unknown, error = np.full(len(rows), np.nan), stars.flux_error
    return StarTable(rows, cols, stars.flux, unknown, unknown, unknown, math.inf, flux_error=error)


def true_stars(truth: Array, limit: int = 5000) -> StarTable:
    """The stars of a truth. Those that are single pixels are read exactly, even when they touch."""
    truth = checked_frame(truth, None)
    peaks = find_peaks(truth, None, 1.0, 0.0, 4 * limit)
    brightest = min(len(peaks), 10)
    lone = _point_fluxes(truth, peaks.row[:brightest], peaks.col[:brightest], 1) > 0
    if not brightest or lone.mean() < 0.5:
        return detect_stars(truth, limit=limit)
    # A faint star beside a bright one is no peak, so the pixels around each peak are tried too.
    steps = np.indices((5, 5)).reshape(2, 1, -1) - 2
    around = np.array([peaks.row, peaks.col])[:, :, None] + steps
    tried = np.unique(np.ravel_multi_index(tuple(around), truth.shape, mode="clip"))
    rows, cols = np.unravel_index(tried, truth.shape)
    flux = _point_fluxes(truth, rows, cols, 1)
    # Where stars are packed, only a wider view shows the sky between them.
    packed = (flux == 0) & (truth[rows, cols] > np.nanmedian(truth[rows, cols]))
    flux[packed] = _point_fluxes(truth, rows[packed], cols[packed], 4)
    noise = np.min(peaks.height / peaks.snr)
    count = np.count_nonzero(flux > max(_FAINTEST_SHARE * flux.max(), 10 * noise))
    order = np.argsort(-flux, kind="stable")[: min(count, limit)]
    flux, unknown = flux[order], np.full(len(order), np.nan)
    return StarTable(1.0 * rows[order], 1.0 * cols[order], flux, flux, unknown, unknown, 0.5)


def _point_fluxes(truth: Array, rows: Array, cols: Array, reach: int) -> Array:
    """How far each pixel stands above its neighbours; zero unless it dwarfs their differences."""
    pixels = cut_stamps(truth, rows, cols, reach).reshape(len(rows), (2 * reach + 1) ** 2)
    middle = pixels.shape[1] // 2
    neighbours = np.delete(pixels, middle, axis=1)
    level = median_of_rows(neighbours)
    excess = pixels[:, middle] - level
    return np.where(excess > 10 * median_of_rows(abs(neighbours - level[:, None])), excess, 0)

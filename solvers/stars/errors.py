"""Errors of a restored frame's stars, from the same measurements on its draws.

Restored pixels share their noise, so their errors do not add in quadrature.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region
from solvers.measure.stamps import cut_stamps
from solvers.stars.photometry import aperture_fluxes, measure_cores
from solvers.stars.table import detect_stars

_MOST_STARS = 2000
_THRESHOLD, _DETECTED = 4.0, 5.0  # σ, for being measured and for counting as found again
_APERTURES = (0.5, 1.0, 2.0)  # times the middle one
_OVER_THE_USUAL = 1.6  # the middle one at most, so that the result's own lies among them
_SAME_STAR = 1.0  # pixels
# The columns of a table of errors. After them come the flux's errors in each aperture.
_ROW, _COL, _ROW_ERROR, _COL_ERROR, _FWHM_ERROR, _SHARE, _APERTURE = range(7)
COLUMNS = 7 + len(_APERTURES)


@dataclass(frozen=True, eq=False)
class StarErrors:
    table: Array  # [star, column]

    @classmethod
    def joined(cls, parts: Sequence["StarErrors"]) -> "StarErrors":
        return cls(np.concatenate([np.empty((0, COLUMNS)), *(each.table for each in parts)]))

    def within(self, kept: Region, corner: tuple[int, int]) -> "StarErrors":
        """Those of a tile whose first pixel is at `corner`, that lie in the frame's `kept`."""
        table = self.table.copy()
        table[:, :2] += corner
        inside = [
            (part.start <= table[:, at] + 0.5) & (table[:, at] + 0.5 < part.stop)
            for at, part in enumerate(kept)
        ]
        return StarErrors(table[inside[0] & inside[1]])

    def at(self, rows: Array, cols: Array, aperture: float) -> dict[str, Array]:
        """NaN for a star that was not measured, and for the flux in too different an aperture."""
        from scipy.spatial import KDTree

        places = np.column_stack([rows, cols])
        nearest = KDTree(self.table[:, :2]).query(places, distance_upper_bound=_SAME_STAR)[1]
        found = np.vstack([self.table, np.full(COLUMNS, np.nan)])[nearest]
        flux = [
            np.interp(aperture / each[_APERTURE], _APERTURES, each[_APERTURE + 1 :], np.nan, np.nan)
            for each in found
        ]
        names = {"x_error": _COL_ERROR, "y_error": _ROW_ERROR, "fwhm_error": _FWHM_ERROR}
        errors = {name: found[:, column] for name, column in names.items()}
        return {"flux_error": np.array(flux), **errors, "found_percent": 100 * found[:, _SHARE]}


class StarDraws:
    def __init__(self, observed: Array, mask: Array | None, result: Array) -> None:
        seen = detect_stars(observed, mask=mask, threshold=_THRESHOLD, limit=_MOST_STARS)
        self._stars = stars = detect_stars(
            result, threshold=_THRESHOLD, limit=_MOST_STARS, observed=seen
        )
        self._aperture = min(seen.aperture, _OVER_THE_USUAL * stars.aperture)
        self._least = seen.flux_limit * _DETECTED / _THRESHOLD
        self._width = max(float(np.nanmedian(np.append(stars.fwhm, 1.0))), 1.0)
        self._peaks = [np.rint(each).astype(int) for each in (stars.row, stars.col)]
        self._measured: list[Array] = []

    def add(self, picture: Array) -> None:
        rows, cols, _, fwhm = measure_cores(
            picture, self._peaks[0], self._peaks[1], self._width, None
        )
        fluxes = [
            aperture_fluxes(picture, rows, cols, self._aperture * each)[0] for each in _APERTURES
        ]
        # It reappears as a peak of its own, and not as the flank of a neighbour.
        reach = math.ceil(self._width / 4) + 1
        stamps = np.nan_to_num(
            cut_stamps(picture, self._peaks[0], self._peaks[1], reach), nan=-np.inf
        )
        summits = stamps == ndimage.maximum_filter(stamps, (1, 3, 3))
        peaked = summits[:, 1:-1, 1:-1].any(axis=(1, 2))
        bright = aperture_fluxes(picture, rows, cols, self._stars.aperture)[0] > self._least
        self._measured.append(np.array([rows, cols, fwhm, *fluxes, peaked & bright]))

    def errors(self) -> StarErrors:
        measured, stars = np.array(self._measured), self._stars
        *scatter, _ = measured.std(axis=0, ddof=1)
        # Beside a brighter star a centroid may fail, and then only its peak pixel is known.
        failed = (measured[:, :2] == self._peaks).all(axis=1).mean(axis=0)
        scatter[:2] = np.hypot(scatter[:2], np.sqrt(failed / 12))
        share, aperture = measured[:, -1].mean(axis=0), np.full(len(stars), self._aperture)
        columns = [stars.row, stars.col, *scatter[:3], share, aperture, *scatter[3:]]
        return StarErrors(np.column_stack(columns))

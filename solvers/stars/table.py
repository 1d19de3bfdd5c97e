"""A table of the stars in a frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array
from solvers.measure.stamps import checked_frame
from solvers.stars.peaks import are_lone_pixels, are_rings, find_peaks, typical_width
from solvers.stars.photometry import (
    ApertureNoise,
    aperture_errors,
    aperture_fluxes,
    measure_cores,
    usual_aperture,
)

# Stars narrower than this cannot be told from hot pixels.
_WELL_SAMPLED = 1.8


@dataclass(frozen=True)
class StarTable:
    """Columns of equal length, brightest first. Peaks and fluxes are above the local sky."""

    row: Array
    col: Array
    flux: Array
    peak: Array
    fwhm: Array
    significance: Array  # of the detection, in σ of the observed frame
    aperture: float  # the radius in which fluxes were summed
    flux_limit: float = 0.0  # of a star that is only just detected
    width: float = 0.0  # the usual FWHM
    flux_error: Array | None = None

    def __len__(self) -> int:
        return len(self.flux)

    @property
    def magnitude(self) -> Array:
        """Instrumental: −2.5 log₁₀ flux."""
        return -2.5 * np.log10(np.where(self.flux > 0, self.flux, np.nan))

    @property
    def snr(self) -> Array:
        """The flux over its error, or NaN where that is not known."""
        error = np.zeros(len(self)) if self.flux_error is None else self.flux_error
        return self.flux / np.where(error > 0, error, np.nan)

    def within(self, aperture: float, image: Array, mask: Array | None = None) -> "StarTable":
        """The same stars in the same order, in another aperture."""
        flux = aperture_fluxes(image, self.row, self.col, aperture, mask)[0]
        return replace(self, flux=flux, aperture=aperture, flux_error=None)

    def with_errors(self, image: Array, mask: Array | None, noise: ApertureNoise) -> "StarTable":
        """For an observed frame. The pixels of a restored one share their noise."""
        errors = aperture_errors(image, self.row, self.col, self.flux, self.aperture, mask, noise)
        return replace(self, flux_error=errors)


def detect_stars(
    image: Array,
    *,
    mask: Array | None = None,
    threshold: float = 5.0,
    limit: int = 5000,
    observed: StarTable | None = None,
) -> StarTable:
    """The `limit` brightest stars that stand `threshold` σ above the noise.

    For a restored frame, pass the table of the `observed` one. A restoration has stars as sharp as
    hot pixels, and no even noise to judge them by, so the observed frame's flux limit is used.
    """
    image = checked_frame(image, mask)
    raw = observed is None
    width = typical_width(image, mask, hot_pixels=raw) or 1.0
    if observed is not None:  # with its noise gone, ripples on a nebula may outnumber the stars
        width = min(width, observed.aperture)
    peaks = find_peaks(image, mask, width, threshold if raw else 0.0, 4 * limit)
    if raw:
        if width >= _WELL_SAMPLED:
            peaks = peaks[~are_lone_pixels(image, peaks.row, peaks.col)]
        peaks = peaks[~are_rings(image, peaks, width)]
    aperture = min(usual_aperture(width), math.inf if observed is None else observed.aperture)
    least = 0.0 if observed is None else observed.flux_limit
    peaks = peaks[aperture_fluxes(image, peaks.row, peaks.col, aperture, mask)[0] > least][:limit]

    row, col, peak, fwhm = measure_cores(image, peaks.row, peaks.col, width, mask)
    flux, _ = aperture_fluxes(image, row, col, aperture, mask)
    sigmas = threshold * flux / least if least else peaks.snr
    order = np.argsort(-flux, kind="stable")
    order = order[(flux[order] > 0) & (fwhm[order] < 3 * width + 3)]
    if raw and len(order):
        # Neighbours add to many a flux, so the lower quartile speaks for the clear stars.
        least = threshold * float(np.quantile(flux[order] / sigmas[order], 0.25))
    columns = row[order], col[order], flux[order], peak[order], fwhm[order], sigmas[order]
    table = StarTable(*columns, aperture, least, width)
    return table.with_errors(image, mask, ApertureNoise()) if raw else table

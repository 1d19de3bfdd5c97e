"""A table of the stars in a frame."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.measure.stamps import checked_frame
from solvers.stars.peaks import are_lone_pixels, are_rings, find_peaks, typical_width
from solvers.stars.photometry import aperture_fluxes, measure_cores, usual_aperture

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
    snr: Array
    aperture: float  # the radius in which fluxes were summed
    flux_limit: float = 0.0  # of a star that is only just detected

    def __len__(self) -> int:
        return len(self.flux)

    @property
    def magnitude(self) -> Array:
        """Instrumental: −2.5 log₁₀ flux."""
        return -2.5 * np.log10(self.flux)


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
    snr = threshold * flux / least if least else peaks.snr
    order = np.argsort(-flux, kind="stable")
    order = order[(flux[order] > 0) & (fwhm[order] < 3 * width + 3)]
    if raw and len(order):
        # Neighbours add to many a flux, so the lower quartile speaks for the clear stars.
        least = threshold * float(np.quantile(flux[order] / snr[order], 0.25))
    return StarTable(
        row[order], col[order], flux[order], peak[order], fwhm[order], snr[order], aperture, least
    )

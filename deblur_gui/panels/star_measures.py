"""Stars measured on an image's own pixels, with all figures in those of the observed frame.

An upsampled result is not binned for this, which would widen its stars and join close pairs.
"""

import math
from dataclasses import replace

from deblur_gui.panels.layer import Layer
from deblur_gui.workspace.fine_places import from_fine, to_fine
from solvers.arrays import Array
from solvers.measure.shapes import radial_profile
from solvers.measure.stamps import cut_stamps
from solvers.stars.photometry import (
    StarMeasurement,
    aperture_fluxes,
    measure_peak,
    measure_star,
    usual_aperture,
)
from solvers.stars.table import StarTable, detect_stars

_PROFILE_REACH = 8  # pixels, as on the frame's grid


def stars_of_result(image: Array, upsample: int, threshold: float, seen: StarTable) -> StarTable:
    """`seen` are the stars of the observed frame."""
    if upsample == 1:
        return detect_stars(image, threshold=threshold, observed=seen)
    area = upsample**2
    limits = replace(seen, aperture=upsample * seen.aperture, flux_limit=area * seen.flux_limit)
    fine = detect_stars(image, threshold=threshold, observed=limits)
    stars = replace(
        fine,
        row=from_fine(fine.row, upsample),
        col=from_fine(fine.col, upsample),
        fwhm=fine.fwhm / upsample,
        width=fine.width / upsample,
        flux_limit=fine.flux_limit / area,
    )
    # By the same rule as on the frame's grid, whose smallest aperture the errors are known for.
    return within(stars, min(usual_aperture(stars.width), seen.aperture), image, upsample)


def within(
    stars: StarTable, aperture: float, image: Array, upsample: int, mask: Array | None = None
) -> StarTable:
    """The same stars in the same order, in another aperture."""
    rows, columns = to_fine(stars.row, upsample), to_fine(stars.col, upsample)
    flux = aperture_fluxes(image, rows, columns, upsample * aperture, mask)[0] / upsample**2
    return replace(stars, flux=flux, aperture=aperture, flux_error=None)


def star_near(
    layer: Layer, row: float, column: float, search: int = 4, aperture: float | None = None
) -> StarMeasurement:
    upsample = layer.upsample
    place = to_fine(row, upsample), to_fine(column, upsample)
    radius = None if aperture is None else upsample * aperture
    star = measure_star(layer.image, *place, aperture=radius, search=upsample * search)
    return _in_the_frame(star, layer)


def star_at(
    layer: Layer, row: float, column: float, width: float, aperture: float
) -> StarMeasurement:
    """One whose centroid is known, and whose core is about `width` wide."""
    upsample = layer.upsample
    peak = round(to_fine(row, upsample)), round(to_fine(column, upsample))
    star = measure_peak(layer.image, *peak, upsample * width, upsample * aperture)
    return _in_the_frame(star, layer)


def _in_the_frame(star: StarMeasurement, layer: Layer) -> StarMeasurement:
    if (upsample := layer.upsample) == 1:
        return star
    reach = math.ceil(max(2 * star.aperture, upsample * _PROFILE_REACH))
    row, column = round(star.row), round(star.col)
    stamp = cut_stamps(layer.image, row, column, reach)[0] - star.sky
    radii, profile = radial_profile(stamp, (reach + star.row - row, reach + star.col - column))
    return replace(
        star,
        row=from_fine(star.row, upsample),
        col=from_fine(star.col, upsample),
        fwhm=star.fwhm / upsample,
        flux=star.flux / upsample**2,
        aperture=star.aperture / upsample,
        radii=radii[radii <= reach] / upsample,
        profile=profile[radii <= reach],
    )

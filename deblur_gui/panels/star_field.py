"""The stars of a frame and its runs, as tables and plots. No Qt here: it runs on workers."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deblur_gui.panels.layer import Layer, same_pixels
from deblur_gui.widgets.export_items import Curve, Plot, Table
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.stars.matching import Matching, match_stars, true_stars
from solvers.stars.photometry import StarMeasurement, aperture_fluxes, measure_peak, measure_star
from solvers.stars.table import StarTable, detect_stars

_GUIDE = "#888888"
_SAME_STAR, _NEAR = 1.0, 2.0  # pixels


class Detections:
    """Remembers the stars of each image, so that only a new iterate is searched again."""

    def __init__(self, observed: Array, truth: Array | None, mask: Array | None, threshold: float):
        self.observed, self.truth, self.mask, self.threshold = observed, truth, mask, threshold
        self._known: list[tuple[Array, StarTable]] = []
        self._lock = threading.RLock()

    def of(self, image: Array) -> StarTable:
        with self._lock:
            for each, table in self._known:
                if same_pixels(each, image):
                    return table
            if same_pixels(image, self.observed):
                table = detect_stars(image, mask=self.mask, threshold=self.threshold)
            elif same_pixels(image, self.truth):
                table = true_stars(image)
            else:
                table = detect_stars(
                    image, threshold=self.threshold, observed=self.of(self.observed)
                )
            self._known.append((image, table))
            return table

    def keep_only(self, images: Sequence[Array]) -> None:
        with self._lock:
            self._known = [
                known
                for known in self._known
                if any(same_pixels(known[0], each) for each in images)
            ]


@dataclass(frozen=True, eq=False)
class StarField:
    observed: Layer
    runs: Sequence[Layer]
    truth: Layer | None
    detections: Detections
    wcs: Any = None
    aperture: float | None = None  # None: the usual one for the observed stars

    @property
    def layers(self) -> list[Layer]:
        return [self.observed, *self.runs, *([self.truth] if self.truth else [])]

    def stars_of(self, layer: Layer) -> StarTable:
        self.detections.keep_only([each.image for each in self.layers])
        return self.detections.of(layer.image)

    @property
    def radius(self) -> float:
        """Of the one aperture for all images, in which their fluxes can be compared."""
        return self.aperture or self.stars_of(self.observed).aperture

    def mask_of(self, layer: Layer) -> Array | None:
        return self.detections.mask if layer is self.observed else None

    def fluxes(self, layer: Layer, rows: Any, columns: Any) -> Array:
        return aperture_fluxes(layer.image, rows, columns, self.radius, self.mask_of(layer))[0]


Inspection = list[tuple[Layer, StarMeasurement | None]]
Matchings = list[tuple[Layer, Matching]]


def inspect(field: StarField, row: float, column: float) -> Inspection:
    """One star in every image."""
    # The last run tells close stars apart, so it says best which one was meant.
    guides = [*field.runs[::-1], field.observed]
    guide = _listed_near(field, guides[0], row, column, _NEAR) or _first_found(guides, row, column)
    return [(layer, _in_layer(field, layer, guide)) for layer in field.layers]


def _in_layer(field: StarField, layer: Layer, guide: StarMeasurement) -> StarMeasurement | None:
    if listed := _listed_near(field, layer, guide.row, guide.col, _SAME_STAR):
        return listed
    star = _star_or_none(layer, guide.row, guide.col, search=1, aperture=field.radius)
    if star is None or math.hypot(star.row - guide.row, star.col - guide.col) > field.radius:
        return None
    return _listed_near(field, layer, star.row, star.col, _SAME_STAR) or star


def _listed_near(
    field: StarField, layer: Layer, row: float, column: float, reach: float
) -> StarMeasurement | None:
    """A star that is in the table has the table's figures."""
    listed = field.stars_of(layer)
    gaps = np.hypot(listed.row - row, listed.col - column)
    if not len(listed) or gaps[at := int(gaps.argmin())] > reach:
        return None
    figures = {name: float(getattr(listed, name)[at]) for name in ("row", "col", "peak", "fwhm")}
    peak, width = (round(figures["row"]), round(figures["col"])), np.fmax(figures["fwhm"], 1)
    try:
        star = measure_peak(layer.image, *peak, width, field.radius)
    except InputError:
        return None
    (flux,) = field.fluxes(layer, [figures["row"]], [figures["col"]])
    return replace(star, flux=float(flux), **figures)  # type: ignore[arg-type]


def _first_found(layers: Sequence[Layer], row: float, column: float) -> StarMeasurement:
    for layer in layers[:-1]:
        if star := _star_or_none(layer, row, column, search=2):
            return star
    return measure_star(layers[-1].image, row, column)


def _star_or_none(layer: Layer, row: float, column: float, **how: Any) -> StarMeasurement | None:
    try:
        return measure_star(layer.image, row, column, **how)
    except InputError:
        return None


def inspection_table(inspection: Inspection) -> Table:
    rows = [
        [layer.name, star.fwhm, star.peak, star.flux, star.col + 1, star.row + 1, star.aperture]
        if star
        else [layer.name, *[None] * 6]
        for layer, star in inspection
    ]
    names = ["image", "fwhm", "peak", "flux", "x", "y", "aperture"]
    errors = [errors_of(layer, star) for layer, star in inspection]
    extra = list(next(filter(None, errors), {}))
    return Table(
        names + extra,
        [[*row, *map(each.get, extra)] for row, each in zip(rows, errors, strict=True)],
    )


def errors_of(layer: Layer, star: StarMeasurement | None) -> dict[str, float]:
    if layer.star_errors is None or star is None:
        return {}
    found = layer.star_errors.at(np.array([star.row]), np.array([star.col]), star.aperture)
    return {name: float(values[0]) for name, values in found.items()}


def profile_plot(inspection: Inspection, log: bool) -> Plot:
    found = [(layer, star) for layer, star in inspection if star]
    curves = [Curve(layer.name, star.radii, star.profile, layer.colour) for layer, star in found]
    peaks = [star.peak for _, star in found if star.peak > 0]
    span = None
    if log and peaks:
        lowest = min(star.profile.min() for _, star in found)
        span = max(min(peaks) / 300, min(lowest / 1.5, min(peaks) / 3)), 1.5 * max(peaks)
    return Plot("Radius (px)", "Above the sky", curves, log_y=log, y_range=span)


def star_table(field: StarField, layer: Layer) -> Table:
    """x and y count from 1, as in the viewers and in FITS."""
    stars = field.stars_of(layer)
    flux = field.fluxes(layer, stars.row, stars.col)
    magnitude = -2.5 * np.log10(np.where(flux > 0, flux, np.nan))
    columns = {"x": stars.col + 1, "y": stars.row + 1, "magnitude": magnitude}
    columns |= {"flux": flux, "fwhm": stars.fwhm, "peak": stars.peak, "snr": stars.snr}
    if layer.star_errors is not None:
        columns |= layer.star_errors.at(stars.row, stars.col, field.radius)
    if field.truth is not None and layer is not field.truth:
        matching = match_stars(stars, field.stars_of(field.truth))
        columns["true_magnitude"] = np.full(len(stars), np.nan)
        columns["true_magnitude"][matching.found_index] = matching.true_magnitude
    if field.wcs is not None and len(stars):
        sky = field.wcs.pixel_to_world(stars.col, stars.row).icrs
        columns |= {"ra": sky.ra.deg, "dec": sky.dec.deg}
    columns["aperture"] = np.full(len(stars), field.radius)
    rows = np.column_stack(list(columns.values())).tolist()
    return Table(list(columns), [[None if math.isnan(v) else v for v in row] for row in rows])


def match_all(field: StarField) -> Matchings:
    assert field.truth is not None
    true = field.stars_of(field.truth)
    if not len(true):
        raise InputError("The truth has no stars to compare with.")
    return [
        (layer, match_stars(field.stars_of(layer), true)) for layer in (field.observed, *field.runs)
    ]


def recovery_table(matchings: Matchings) -> Table:
    rows = [
        [layer.name, len(each.found), 100 * each.completeness, each.false_detections, each.missed]
        for layer, each in matchings
    ]
    return Table(["image", "detected", "completeness_percent", "false_detections", "missed"], rows)


def magnitude_plot(matchings: Matchings) -> Plot:
    true = matchings[0][1].true.magnitude
    ends = [true.min(), true.max()]
    curves = [
        Curve(layer.name, each.true_magnitude, each.recovered_magnitude, layer.colour, "points")
        for layer, each in matchings
    ]
    guide = Curve("", ends, ends, _GUIDE, "dashed")
    return Plot("True mag", "Recovered mag", [guide, *curves])


def completeness_plot(matchings: Matchings) -> Plot:
    curves = []
    for layer, each in matchings:
        magnitudes, fractions = each.completeness_by_magnitude()
        curves.append(Curve(layer.name, magnitudes, 100 * fractions, layer.colour))
    return Plot("True mag", "Found (%)", curves, y_range=(0, 104))

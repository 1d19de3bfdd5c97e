"""The stars of a frame and its runs, in apertures. No Qt here: it runs on workers."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deblur_gui.panels.layer import Layer, same_pixels
from deblur_gui.panels.star_measures import star_at, star_near, stars_of_result, within
from deblur_gui.widgets.export_items import Curve, Plot, Table
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.stars.blends import have_neighbours, outshine_their_cores
from solvers.stars.catalogue.table import Catalogue
from solvers.stars.matching import match_stars, true_stars
from solvers.stars.photometry import ApertureNoise, StarMeasurement
from solvers.stars.table import StarTable, detect_stars

_SAME_STAR, _NEAR = 1.0, 2.0  # pixels
_BLENDED = "blended"


class Photometry(NamedTuple):
    stars: StarTable
    blended: Array


class Detections:
    """Remembers the stars of each image, so that only a new iterate is searched again."""

    def __init__(self, observed: Array, truth: Array | None, mask: Array | None, threshold: float):
        self.observed, self.truth, self.mask, self.threshold = observed, truth, mask, threshold
        self._known: list[tuple[Array, StarTable]] = []
        self._measured: dict[int, tuple[object, Photometry]] = {}  # by the id of a known table
        self._lock = threading.RLock()

    def of(self, image: Array, upsample: int = 1) -> StarTable:
        with self._lock:
            for each, table in self._known:
                if same_pixels(each, image):
                    return table
            if same_pixels(image, self.observed):
                table = detect_stars(image, mask=self.mask, threshold=self.threshold)
            elif same_pixels(image, self.truth):
                table = true_stars(image)
            else:
                table = stars_of_result(image, upsample, self.threshold, self.of(self.observed))
            self._known.append((image, table))
            return table

    def measured(self, layer: Layer, aperture: float | None, noise: ApertureNoise) -> Photometry:
        image = layer.image
        with self._lock:
            found = stars = self.of(image, layer.upsample)
            how, known = self._measured.get(id(found), (None, None))
            if known is not None and how == (aperture, noise):
                return known
            is_observed = same_pixels(image, self.observed)
            if aperture is not None:
                mask = self.mask if is_observed else None
                stars = within(stars, aperture, image, layer.upsample, mask)
            blended = have_neighbours(stars)
            if is_observed:
                stars = stars.with_errors(image, self.mask, noise)
                blended |= outshine_their_cores(stars, image, self.mask)
            else:
                stars = replace(stars, flux_error=None)
            self._measured[id(found)] = (aperture, noise), Photometry(stars, blended)
            return Photometry(stars, blended)

    def keep_only(self, images: Sequence[Array]) -> None:
        with self._lock:
            self._known = [
                known
                for known in self._known
                if any(same_pixels(known[0], each) for each in images)
            ]
            kept = self._measured.keys() & {id(table) for _, table in self._known}
            self._measured = {key: self._measured[key] for key in kept}


@dataclass(frozen=True, eq=False)
class StarField:
    observed: Layer
    runs: Sequence[Layer]
    truth: Layer | None
    detections: Detections
    wcs: Any = None
    aperture: float | None = None  # None: the usual one for each image's own stars
    noise: ApertureNoise = ApertureNoise()  # noqa: RUF009 (it is immutable)
    zero_point: float = 0.0
    catalogue: Catalogue | None = None

    @property
    def layers(self) -> list[Layer]:
        return [self.observed, *self.runs, *([self.truth] if self.truth else [])]

    def detected_in(self, layer: Layer) -> StarTable:
        self.detections.keep_only([each.image for each in self.layers])
        return self.detections.of(layer.image, layer.upsample)

    def photometry(self, layer: Layer) -> Photometry:
        """The fluxes that every table and plot shows."""
        self.detections.keep_only([each.image for each in self.layers])
        return self.detections.measured(layer, self.aperture, self.noise)

    def radius(self, layer: Layer) -> float:
        return self.aperture or self.detected_in(layer).aperture


Inspection = list[tuple[Layer, StarMeasurement | None]]


def inspect(field: StarField, row: float, column: float) -> Inspection:
    """One star in every image."""
    # The last run tells close stars apart, so it says best which one was meant.
    guides = [*field.runs[::-1], field.observed]
    guide = _listed_near(field, guides[0], row, column, _NEAR) or _first_found(guides, row, column)
    return [(layer, _in_layer(field, layer, guide)) for layer in field.layers]


def _in_layer(field: StarField, layer: Layer, guide: StarMeasurement) -> StarMeasurement | None:
    if listed := _listed_near(field, layer, guide.row, guide.col, _SAME_STAR):
        return listed
    radius = field.aperture or max(field.radius(layer), 1.0)
    star = _star_or_none(layer, guide.row, guide.col, search=1, aperture=radius)
    reach = max(radius, field.radius(field.observed))
    if star is None or math.hypot(star.row - guide.row, star.col - guide.col) > reach:
        return None
    return _listed_near(field, layer, star.row, star.col, _SAME_STAR) or star


def _listed_near(
    field: StarField, layer: Layer, row: float, column: float, reach: float
) -> StarMeasurement | None:
    """A star that is in the table has the table's figures."""
    listed, blended = field.photometry(layer)
    gaps = np.hypot(listed.row - row, listed.col - column)
    if not len(listed) or gaps[at := int(gaps.argmin())] > reach:
        return None
    figures = {name: float(getattr(listed, name)[at]) for name in ("row", "col", "peak", "fwhm")}
    width = np.fmax(figures["fwhm"], 1)
    try:
        star = star_at(layer, figures["row"], figures["col"], width, field.radius(layer))
    except InputError:
        return None
    return replace(star, flux=float(listed.flux[at]), blended=bool(blended[at]), **figures)  # type: ignore[arg-type]


def _first_found(layers: Sequence[Layer], row: float, column: float) -> StarMeasurement:
    for layer in layers[:-1]:
        if star := _star_or_none(layer, row, column, search=2):
            return star
    return star_near(layers[-1], row, column)


def _star_or_none(layer: Layer, row: float, column: float, **how: Any) -> StarMeasurement | None:
    try:
        return star_near(layer, row, column, **how)
    except InputError:
        return None


def inspection_table(inspection: Inspection) -> Table:
    def figures(star: StarMeasurement) -> list[Any]:
        place, flags = (star.col + 1, star.row + 1), _BLENDED * star.blended
        return [star.fwhm, star.peak, star.flux, *place, star.aperture, flags]

    rows = [[layer.name, *(figures(star) if star else [None] * 7)] for layer, star in inspection]
    names = ["image", "fwhm", "peak", "flux", "x", "y", "aperture", "flags"]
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
    (stars, blended), errors = field.photometry(layer), {}
    if layer.star_errors is not None:
        errors = layer.star_errors.at(stars.row, stars.col, stars.aperture)
        stars = replace(stars, flux_error=errors.pop("flux_error"))
    columns = {"x": stars.col + 1, "y": stars.row + 1}
    columns |= {"magnitude": field.zero_point + stars.magnitude, "flux": stars.flux}
    columns["flags"] = np.where(blended, _BLENDED, "")
    columns |= {"fwhm": stars.fwhm, "peak": stars.peak}
    if stars.flux_error is not None:
        columns |= {"snr": stars.snr, "flux_error": stars.flux_error, **errors}
    if field.truth is not None and layer is not field.truth:
        matching = match_stars(stars, field.detected_in(field.truth))
        columns["true_magnitude"] = np.full(len(stars), np.nan)
        columns["true_magnitude"][matching.found_index] = field.zero_point + matching.true_magnitude
    if field.wcs is not None and len(stars):
        sky = field.wcs.pixel_to_world(stars.col, stars.row).icrs
        columns |= {"ra": sky.ra.deg, "dec": sky.dec.deg}
    columns["aperture"] = np.full(len(stars), stars.aperture)
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    return Table(list(columns), [list(map(_known, row)) for row in rows])


def _known(value: float | str) -> float | str | None:
    return None if isinstance(value, float) and math.isnan(value) else value

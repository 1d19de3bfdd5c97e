"""Where the fit starts from: the stars' rough width, and a ring if they are out of focus."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.measure.mosaics import aliasing_error, interpolated_from
from solvers.measure.sampling import PixelReader, median_of_rows
from solvers.measure.stamps import cut_stamps, distances, surroundings, windowed_moments
from solvers.psf.stars.detection import Detection, Frame, detect
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import CELLS, ELONGATION, RADII, REACH, SIZE, Template

_NARROWEST = 1.5
_WIDEST_UNBINNED = 5.0  # a frame is binned while its stars stay this wide
_SAME_WIDTH = 1.3
_HOLLOW, _RING_RADIUS = 0.7, 0.8  # its middle's share of its height, and where in a template it is


def begin_fit(
    frame: Frame, width: float, among: Array | None, all_stars: bool = False
) -> tuple[Detection, FieldFit]:
    """The search is repeated if the first width was not the stars' own."""
    narrow = width = max(width, _NARROWEST)
    from_mosaic = interpolated_from(PixelReader(frame.image)) is not None
    for _ in range(3):
        found = detect(frame, width, _binning(narrow), among)
        if (ring := _ring(found)) is not None:
            found = detect(frame, width, _binning(ring[0] * found.binning), among)
            ring = _ring(found)
        unit, template = ring or (found.width, Template())
        aliasing = aliasing_error(narrow) if from_mosaic else 0.0
        sources = Sources(found.image, found.peaks, unit, template, found.stretch, None, aliasing)
        fit = FieldFit(sources, found.candidates, all_stars=all_stars)
        if fit.locus is None or ring:
            break
        stars = sources.table[fit.clearest()]
        half = np.hypot(*np.median(stars[:, ELONGATION], axis=0)) / 2
        narrow, long = found.binning * np.exp(np.median(stars[:, SIZE]) + np.array([-half, half]))
        change, width = max(long, _NARROWEST) / width, max(long, _NARROWEST)
        if abs(math.log(change)) < math.log(_SAME_WIDTH) and found.binning <= _binning(
            1.1 * narrow
        ):
            break
    return found, fit


def _binning(width: float) -> int:
    return max(int(width / _WIDEST_UNBINNED), 1)


def _ring(found: Detection) -> tuple[float, Template] | None:
    """A Moffat profile would settle on one side of a ring. Gives the template's unit too."""
    if not found.candidates:
        return None
    radius, peaks = math.ceil(1.3 * found.width), found.peaks[: min(found.candidates, 12)]
    stamps = cut_stamps(found.image, peaks[:, 0], peaks[:, 1], radius)
    stamps -= surroundings(stamps, 0.8 * radius)[0][:, None, None]
    centres = windowed_moments(stamps, found.width / 2)[0]
    steps = np.arange(-radius, radius + 1) - centres[..., None]
    rings = np.rint(np.hypot(steps[:, 0, :, None], steps[:, 1, None])).reshape(len(peaks), -1)
    light = stamps.reshape(len(peaks), -1)
    profiles = np.array(
        [median_of_rows(np.where(rings == at, light, np.nan)) for at in range(radius)]
    )
    profile = np.nan_to_num(median_of_rows(profiles / np.fmax(np.fmax.reduce(profiles), 1e-30)))
    if profile.argmax() < 2 or profile[0] > _HOLLOW * profile.max() or profile.max() < _HOLLOW:
        return None
    unit, radii = profile.argmax() / _RING_RADIUS, distances(CELLS * REACH) / CELLS
    residual = np.interp(radii * unit, np.arange(radius), profile, right=0)
    residual -= np.interp(radii, RADII, Template().profile)
    return float(unit), Template(residual=residual * (radii * unit < radius))

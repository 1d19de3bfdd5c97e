"""A PSF measured from the stars of the frame itself."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.measure.defects.padding import find_padding
from solvers.measure.defects.saturation import find_clipping, find_saturation
from solvers.measure.sampling import PixelReader, bands
from solvers.measure.shapes import core_shape, fwhm
from solvers.measure.stamps import checked_frame
from solvers.notes import Note, warning
from solvers.psf.declarations import LARGEST_GRID, STAR_MODELS
from solvers.psf.stars.detection import HOT, Detection, Frame
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.kernels import FEW_STARS, kernels_of_fit
from solvers.psf.stars.start import begin_fit
from solvers.psf.stars.template import PLACE
from solvers.psf.stars.verdict import (
    NoStars,
    check_convincing,
    dazzling_source,
    is_sure,
    kinds_of,
    may_be_knots,
)
from solvers.stars.peaks import typical_width
from solvers.stars.photometry import locate_star
from solvers.stars.stretch import Stretch

_POOR_EVIDENCE = warning(
    "The PSF rests on fewer than five sources. If they are galaxies, it is too wide."
)


class Rejected(NamedTuple):
    row: float
    col: float
    reason: str


@dataclass(frozen=True)
class StarPsf:
    psf: Psf
    used: tuple[tuple[float, float], ...]  # row, column
    rejected: tuple[Rejected, ...]
    fwhm: float  # at the centre of the field
    model: str | None = None  # its text, if it is a fitted model
    sure: bool = False  # so many clear stars agree that the frame must be a sky
    may_be_knots: bool = False  # of a nebula or a galaxy


def psf_from_stars(
    image: Array,
    *,
    mask: Array | None = None,
    saturation: float | None = None,
    model: str = "empirical",
    grid: int | None = None,
    like: StarPsf | None = None,
    stretch: Stretch | None = None,
) -> StarPsf:
    """Fit one PSF field to all the stars. A frame with no convincing stars is refused.

    The field is given on `grid` × `grid` tiles, by default as many as its variation needs. Without
    a `saturation` level, one is sought in the data. `like` is what another colour channel gave: a
    star shows in both, and a warm pixel does not. `stretch` is one that has been undone.
    """
    image = checked_frame(image, mask)
    _check_model(model)
    if grid is not None and grid not in range(1, LARGEST_GRID + 1):
        raise InputError(f"A PSF grid has 1 to {LARGEST_GRID} tiles per side, not {grid}.")
    mask = _with_padding(image, mask)
    width = core_shape(like.psf.central).major if like else typical_width(image, mask)
    if width is None:
        raise NoStars("no star was found")
    saturation = _clipping_level(image, mask) if saturation is None else saturation
    frame = Frame(image, mask, saturation, stretch)
    found, fit = begin_fit(frame, width, np.array(like.used) if like else None, bool(like))
    fit.complete(model == "moffat")
    lone = dazzling_source(fit, found)
    # The rest are then knots in its spikes, and must not be subtracted as its neighbours.
    if lone is not None and (fit.chances[lone] < 0.5 or len(fit.clearest()) == 1):
        found, fit = begin_fit(frame, width, found.in_frame(found.peaks[[lone]]))
        fit.complete(model == "moffat")
    check_convincing(fit, found)
    return _outcome(fit, found, image.shape, grid, model)


def psf_from_star(
    image: Array,
    row: float,
    col: float,
    *,
    mask: Array | None = None,
    saturation: float | None = None,
    model: str = "empirical",
) -> StarPsf:
    """The PSF from the one star nearest a position."""
    image = checked_frame(image, mask)
    _check_model(model)
    saturation = find_saturation(image) if saturation is None else saturation
    # Without the mask, so that a saturated star is named as such and not merely missed.
    row, col, width = locate_star(image, row, col, 4, None)
    found, fit = begin_fit(Frame(image, mask, saturation), width, np.array([[row, col]]))
    fit.complete(model == "moffat", trusted=True)
    if fit.locus is None:
        near = (each for each in found.flawed if math.dist(each[:2], (row, col)) <= width + 1)
        flaw = next((each[2] for each in near), "too faint").replace(HOT, f"a {HOT}")
        raise InputError(f"That star is {flaw}, so it cannot give the PSF; choose another.")
    return _outcome(fit, found._replace(flawed=[]), image.shape, 1, model)


def _check_model(model: str) -> None:
    if model not in STAR_MODELS:
        raise InputError(f"A PSF from stars is {' or '.join(STAR_MODELS)}, not {model!r}.")


def _with_padding(image: Array, mask: Array | None) -> Array | None:
    for padding in find_padding(PixelReader(image, mask)):
        mask = padding.areas(image)[1] | (False if mask is None else mask != 0)
    return mask


def _clipping_level(image: Array, mask: Array | None) -> float | None:
    if (level := find_saturation(image)) is not None:
        return level
    pixels = PixelReader(image, mask)
    some = pixels.read((slice(0, None, 8), slice(0, None, 8)))
    if np.isnan(some).all():
        return None
    highest = max(
        np.fmax.reduce(pixels.read(band), None, initial=-np.inf) for band in bands(image.shape)
    )
    return find_clipping(pixels, float(np.nanmedian(some)), highest)


def _outcome(
    fit: FieldFit,
    found: Detection,
    shape: tuple[int, ...],
    grid: int | None,
    model: str,
) -> StarPsf:
    psf, text, notes = kernels_of_fit(fit, found, min(shape), grid, model == "moffat")
    psf = replace(psf, error=fit.error())
    places = [*fit.sources.table[: found.candidates, PLACE], *(each[:2] for each in found.flawed)]
    kinds = [*kinds_of(fit), *(each[2] for each in found.flawed)]
    every = list(map(Rejected, *found.in_frame(np.array(places)).T.tolist(), kinds))
    used = tuple(each[:2] for each in every if not each.reason)
    rejected, width = tuple(each for each in every if each.reason), fwhm(psf.central)
    count = "one star" if len(used) == 1 else f"{len(used)} stars"
    counts = Counter(each.reason for each in rejected).most_common()
    tally = ", ".join(f"{n} {flaw}" + "s" * (flaw == HOT and n > 1) for flaw, n in counts)
    summary = f"The PSF was measured from {count}, and has a FWHM of {width:.2f} px"
    notes = (Note(summary + (f"; left out: {tally}." if tally else ".")), *notes)
    notes += (_POOR_EVIDENCE,) * (len(used) < FEW_STARS)
    return StarPsf(
        replace(psf, notes=notes), used, rejected, width, text, is_sure(fit), may_be_knots(fit)
    )

"""A PSF measured from the stars of the frame itself."""

import math
from collections import Counter
from dataclasses import dataclass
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
from solvers.psf.stars.detection import HOT, Detection, detect
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.kernels import across_the_trail, as_moffat, kernels_of, shapes_over_grid
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import ELONGATION, PLACE, SIZE
from solvers.psf.stars.verdict import (
    NoStars,
    check_convincing,
    dazzling_source,
    is_sure,
    kinds_of,
    untrailed_source,
)
from solvers.stars.peaks import typical_width
from solvers.stars.photometry import locate_star
from solvers.stars.stretch import Stretch

_WIDEST_UNBINNED = 5.0  # a frame is binned while its stars stay this wide
_SAME_WIDTH = 1.3
_FEW_STARS = 5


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
    found, fit = _begun(image, mask, saturation, width, like and np.array(like.used), stretch)
    fit.complete(model == "moffat")
    if (lone := dazzling_source(fit)) is not None:  # the rest are then knots in its spikes
        place = (fit.sources.table[[lone], PLACE] + 0.5) * found.binning - 0.5
        found, fit = _begun(image, mask, saturation, width, place, stretch)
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
    found, fit = _begun(image, mask, saturation, width, np.array([[row, col]]))
    fit.complete(model == "moffat", trusted=True)
    if fit.locus is None:
        near = (each for each in found.flawed if math.dist(each[:2], (row, col)) <= width + 1)
        flaw = next((each[2] for each in near), "too faint").replace(HOT, f"a {HOT}")
        raise InputError(f"That star is {flaw}, so it cannot give the PSF; choose another.")
    return _outcome(fit, found._replace(flawed=[]), image.shape, 1, model)


def _check_model(model: str) -> None:
    if model not in STAR_MODELS:
        raise InputError(f"A PSF from stars is {' or '.join(STAR_MODELS)}, not {model!r}.")


def _begun(
    image: Array,
    mask: Array | None,
    saturation: float | None,
    width: float,
    among: Array | None,
    stretch: Stretch | None = None,
) -> tuple[Detection, FieldFit]:
    """The search is repeated if the first width was not the stars' own."""
    narrow = width = max(width, 1.5)
    for _ in range(3):
        binning = max(int(narrow / _WIDEST_UNBINNED), 1)
        found = detect(image, mask, saturation, width, binning, among)
        curve = stretch and stretch._replace(
            sky=(stretch.sky - found.sky) / found.unit, span=stretch.span / found.unit
        )
        fit = FieldFit(Sources(found.image, found.peaks, found.width, curve), found.candidates)
        if fit.locus is None:
            break
        stars = fit.sources.table[fit.clearest()]
        half = np.hypot(*np.median(stars[:, ELONGATION], axis=0)) / 2
        narrow, long = binning * np.exp(np.median(stars[:, SIZE]) + np.array([-half, half]))
        if (
            abs(math.log(max(long, 1.5) / width)) < math.log(_SAME_WIDTH)
            and narrow > 3.5 * (binning > 1) * binning
        ):
            break
        width = max(long, 1.5)
    return found, fit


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
    fit: FieldFit, found: Detection, shape: tuple[int, ...], grid: int | None, model: str
) -> StarPsf:
    assert fit.locus is not None
    shapes = shapes_over_grid(fit.locus.field, grid)
    kernels = kernels_of(fit.sources.template, shapes, found.binning, min(shape))
    text, notes = None, []
    if (untrailed := untrailed_source(fit)) is not None:
        row, column = (fit.sources.table[untrailed, PLACE] + 0.5) * found.binning + 0.5
        kernels, text = across_the_trail(kernels[len(shapes) // 2, len(shapes) // 2])
        notes.append(
            warning(
                f"The stars are trailed and the source at x {column:.0f}, y {row:.0f} is not, as "
                "in a stack that follows a comet. So only the stars' width is taken as the PSF."
            )
        )
    elif len(shapes) == 1:
        kernels = kernels[0, 0]
        if model == "moffat":
            kernels, text, said = as_moffat(kernels, fit.sources.template)
            notes.append(said)
    else:
        widths = [
            fwhm(each)
            for each in kernels[:: len(shapes) // 2, :: len(shapes) // 2].reshape(
                -1, *kernels.shape[2:]
            )
        ]
        notes.append(
            Note(f"Across the field its FWHM runs from {min(widths):.2f} to {max(widths):.2f} px.")
        )
    psf = Psf(kernels, (kernels.shape[-1] // 2,) * 2)
    places = fit.sources.table[: found.candidates, PLACE].tolist()
    every = [(*place, kind) for place, kind in zip(places, kinds_of(fit), strict=True)]
    in_frame = [
        Rejected(*((at + 0.5) * found.binning - 0.5 for at in (y, x)), kind)
        for y, x, kind in every + found.flawed
    ]
    used = tuple(each[:2] for each in in_frame if not each.reason)
    rejected, width = tuple(each for each in in_frame if each.reason), fwhm(psf.central)
    count = "one star" if len(used) == 1 else f"{len(used)} stars"
    counts = Counter(each.reason for each in rejected).most_common()
    tally = ", ".join(f"{n} {flaw}" + "s" * (flaw == HOT and n > 1) for flaw, n in counts)
    summary = f"The PSF was measured from {count}, and has a FWHM of {width:.2f} px"
    notes.insert(0, Note(summary + (f"; left out: {tally}." if tally else ".")))
    if len(used) < _FEW_STARS:
        notes.append(
            warning(
                "The PSF rests on fewer than five sources. If they are galaxies, it is too wide."
            )
        )
    return StarPsf(
        Psf(kernels, psf.center, tuple(notes), fit.error()),
        used,
        rejected,
        width,
        text,
        is_sure(fit),
    )

"""A PSF measured from the stars of the frame itself."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.measure.defects.padding import find_padding
from solvers.measure.defects.saturation import find_clipping, find_saturation
from solvers.measure.sampling import PixelReader, bands
from solvers.measure.shapes import core_shape, fwhm
from solvers.measure.stamps import checked_frame, cut_stamps
from solvers.notes import Note, warning
from solvers.psf.declarations import LARGEST_GRID, STAR_MODELS
from solvers.psf.stars import candidates as flaws
from solvers.psf.stars.candidates import Candidates, examine, keep_stellar
from solvers.psf.stars.kernels import ADVICE, kernel_of_core, kernel_of_stack, trimmed
from solvers.psf.stars.stacking import QUORUM, Stack, outskirts, stack_stars
from solvers.psf.wings import with_spikes
from solvers.stars.peaks import Peaks, are_lone_pixels, are_rings, find_peaks, typical_width
from solvers.stars.photometry import locate_star

_THRESHOLD = 5.0
_PRECISE = 0.04  # two widths this well known do not agree by chance
_SAME_WIDTH = 0.85
_MOST_PEAKS = 30_000
_EXAMINED, _STACKED = 400, 100  # in the whole frame; a tile of a grid gets a share
_STACK_PIXELS = 2**21
_FEWEST_IN_TILE = 4
_LEAST_TOTAL_SNR = 15
_LONE_STAR_CONTRAST = 100
_DAZZLING = 10  # times the height of any other source
_SPIKES_REACH = 40  # widths
_WORST_MISFIT, _WORST_DOUBTFUL_MISFIT = 0.35, 0.08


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


@dataclass(frozen=True)
class _Field:
    image: Array
    mask: Array | None
    width: float  # the rough length of a star's core
    among: Array | None = None  # the only places where stars may be


def psf_from_stars(
    image: Array,
    *,
    mask: Array | None = None,
    saturation: float | None = None,
    model: str = "empirical",
    grid: int = 1,
    like: StarPsf | None = None,
) -> StarPsf:
    """Stack the clear, unsaturated stars, or fit a Moffat profile to that stack.

    `grid` above 1 gives a PSF for each of grid × grid tiles. Without a `saturation` level, one is
    sought in the data. A frame with no convincing stars is refused. `like` is what another colour
    channel gave: a star shows in both, and a warm pixel does not.
    """
    image = checked_frame(image, mask)
    _check_model(model)
    if grid not in range(1, LARGEST_GRID + 1):
        raise InputError(f"A PSF grid has 1 to {LARGEST_GRID} tiles per side, not {grid}.")
    mask = _with_padding(image, mask)
    width = (
        typical_width(image, mask) if like is None else max(core_shape(like.psf.central).major, 1)
    )
    if width is None:
        raise InputError("No stars were found to measure the PSF from; use a PSF model or file.")
    saturation = _clipping_level(image, mask) if saturation is None else saturation
    field = _Field(image, mask, width, None if like is None else _places_of_stars(like))
    stars, unflawed, chosen = _candidates(field, saturation, grid)
    # Where knots outnumber the stars, the first guess at the width is theirs.
    if chosen.size and (own := _core_length(stars, chosen)) < _SAME_WIDTH * width:
        field = replace(field, width=max(own, 1.0))
        stars, unflawed, chosen = _candidates(field, saturation, grid)
    _check_convincing(stars, chosen)
    radius = _stamp_radius(field, stars.contrast[chosen])
    stack, used = _stack(field, stars, chosen, radius)
    _check_convincing(stars, used, stack.misfit)
    kernel, description, text = kernel_of_stack(stack.image, model)
    if grid == 1:
        # A source's outskirts are the PSF's only if others share them, or it outshines all else.
        if _outshines_all(stars, used[0]):
            kernel = kernel if text else _with_spikes(kernel, field, stars, used[:1])
        elif np.linalg.norm(stars.snr[used[1:]]) < _LEAST_TOTAL_SNR:
            used, (kernel, description, text) = used[:1], kernel_of_core(stars, used[0])
        caution = "The PSF rests on fewer than five sources. If they are galaxies, it is too wide."
        notes = [Note(description), warning(caution * (len(used) < QUORUM))]
        return _outcome(kernel, stars, used, notes, text)

    stars.flaw[:] = unflawed
    kernels, used, notes = _over_grid(field, stars, grid, radius, model, (kernel, used))
    return _outcome(kernels, stars, used, notes)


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
    peak = Peaks(np.array([row]), np.array([col]), np.ones(1), np.ones(1))
    star = examine(image, mask, peak, peak, width, saturation)
    field = _Field(image, mask, width)
    if star.flaw[0] not in ("", flaws.CLUTTERED, flaws.BLENDED):
        flaw = "a hot pixel" if star.flaw[0] == flaws.HOT else star.flaw[0]
        raise InputError(f"That star is {flaw}, so it cannot give the PSF; choose another.")
    stack, used = _stack(field, star, np.arange(1), _stamp_radius(field, star.contrast))
    kernel, description, text = kernel_of_stack(stack.image, model)
    return _outcome(kernel, star, used, [Note(description)], text)


def _check_model(model: str) -> None:
    if model not in STAR_MODELS:
        raise InputError(f"A PSF from stars is {' or '.join(STAR_MODELS)}, not {model!r}.")


def _candidates(
    field: _Field, saturation: float | None, grid: int
) -> tuple[Candidates, Array, Array]:
    """Also their flaws before they were compared, and which of them are stars."""
    peaks = _sources(field.image, field.mask, field.width)
    tiles = _tile_numbers(peaks.row, peaks.col, field.image.shape, grid)
    share = max(_EXAMINED // grid**2, 60)
    examined = np.concatenate([np.flatnonzero(tiles == each)[:share] for each in range(grid**2)])
    if field.among is not None:
        examined = np.unique(np.concatenate(list(peaks.near(field.among, field.width + 1))))
    examined.sort()
    stars = examine(field.image, field.mask, peaks[examined], peaks, field.width, saturation)
    unflawed = stars.flaw.copy()
    return stars, unflawed, keep_stellar(stars, np.arange(min(len(examined), 2 * _EXAMINED)))


def _places_of_stars(found: StarPsf) -> Array:
    wider = [each[:2] for each in found.rejected if each.reason in (flaws.EXTENDED, flaws.BLENDED)]
    return np.array([*found.used, *wider])


def _core_length(stars: Candidates, chosen: Array) -> float:
    longer = 1 + 1.5 * abs(
        np.median(stars.stretch[chosen].real) + 1j * np.median(stars.stretch[chosen].imag)
    )
    return float(np.median(stars.size[chosen]) * longer)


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


def _sources(image: Array, mask: Array | None, width: float) -> Peaks:
    peaks = find_peaks(image, mask, width, _THRESHOLD, _MOST_PEAKS)
    # A few hot pixels are kept, to be shown as rejected; a swarm must not crowd out the stars.
    hot = are_lone_pixels(image, peaks.row, peaks.col)
    peaks = peaks[~hot | (np.cumsum(hot) <= 30)]
    return peaks[~are_rings(image, peaks, width)]


def _tile_numbers(rows: Array, cols: Array, shape: tuple[int, ...], grid: int) -> Array:
    down, across = (
        np.clip((place + 0.5) * grid // length, 0, grid - 1).astype(int)
        for place, length in zip((rows, cols), shape, strict=True)
    )
    return down * grid + across


def _check_convincing(stars: Candidates, chosen: Array, misfit: float = 0.0) -> None:
    counts = Counter(stars.flaw)
    if not chosen.size:
        reasons = f" ({_tally(stars)})" if counts else ""
        raise InputError(f"No clear star was found to measure the PSF from{reasons}; {ADVICE}.")
    if np.linalg.norm(stars.snr[chosen]) < _LEAST_TOTAL_SNR:
        raise InputError("The stars are too faint to measure the PSF from; use a model or a file.")
    # Galaxies and knots of gas can share a size by chance, but not a shape as well.
    cluttered = counts[flaws.CLUTTERED] > len(chosen)
    doubtful = cluttered or len(chosen) < QUORUM
    rivals = stars.height[~np.isin(stars.flaw, [flaws.HOT, flaws.SATURATED])]
    outstanding = stars.contrast[chosen].max() >= _LONE_STAR_CONTRAST
    outstanding &= stars.height[chosen].max() >= rivals.max()
    enough = outstanding or len(chosen) >= (3 if cluttered else 2)
    enough |= bool(np.count_nonzero(stars.error[chosen] < _PRECISE) >= 2)
    # Nothing in the sky is narrower than a star.
    undercut = cluttered and counts[flaws.SHARP] > max(2, len(chosen) / 6)
    if undercut or not enough or misfit > (_WORST_DOUBTFUL_MISFIT if doubtful else _WORST_MISFIT):
        raise InputError(f"The sources in this frame do not look like stars; {ADVICE}.")


def _outshines_all(stars: Candidates, index: int) -> bool:
    heights = stars.height[stars.flaw != flaws.HOT]
    return bool(np.count_nonzero(_DAZZLING * heights >= stars.height[index]) <= 1)


def _stamp_radius(field: _Field, contrast: Array) -> int:
    """Only bright stars on a clear sky show a halo; for others a wide stamp would invent one."""
    bright = np.sort(contrast)[-3:].mean() > 200
    radius = max(6 * field.width, 24) if bright else 4 * field.width + 2
    return math.ceil(max(min(radius, min(field.image.shape) / 2, 200), 2 * field.width + 4))


def _stack(field: _Field, stars: Candidates, chosen: Array, radius: int) -> tuple[Stack, Array]:
    most = min(_STACKED, max(5, _STACK_PIXELS // (2 * radius + 1) ** 2))
    chosen = chosen[np.argsort(-stars.contrast[chosen], kind="stable")[:most]]
    places = np.column_stack([stars.row[chosen], stars.col[chosen]])
    stamps = cut_stamps(field.image, places[:, 0], places[:, 1], radius, field.mask)
    stack = stack_stars(stamps, places - np.rint(places), field.width)
    stars.flaw[chosen[~stack.kept]] = flaws.BLENDED
    return stack, chosen[stack.kept]


def _with_spikes(kernel: Array, field: _Field, stars: Candidates, star: Array) -> Array:
    radius = math.ceil(min(_SPIKES_REACH * field.width, min(field.image.shape) / 2, 200))
    stack = _stack(field, stars, star, max(radius, len(kernel) // 2))[0].image
    return trimmed(with_spikes(kernel, stack, field.width, outskirts(len(stack) // 2)))


def _over_grid(
    field: _Field,
    stars: Candidates,
    grid: int,
    radius: int,
    model: str,
    whole: tuple[Array, Array],
) -> tuple[Array, Array, list[Note]]:
    """A kernel for each tile. One that is short of stars borrows the nearest from outside."""
    tiles = _tile_numbers(stars.row, stars.col, field.image.shape, grid)
    members = [keep_stellar(stars, np.flatnonzero(tiles == each)) for each in range(grid**2)]
    short = [len(each) < _FEWEST_IN_TILE for each in members]
    # The odd source in a bare tile may be a galaxy, unless it matched the whole frame's stars.
    pool = np.unique(np.concatenate([whole[1], *(m for m in members if len(m) >= _FEWEST_IN_TILE)]))
    kernels, used = [], []
    for number, chosen in enumerate(members):
        if short[number]:
            centre = (np.array(divmod(number, grid)) + 0.5) * field.image.shape / grid
            gaps = np.hypot(stars.row[pool] - centre[0], stars.col[pool] - centre[1])
            chosen = pool[np.argsort(gaps)[: 2 * _FEWEST_IN_TILE]]
        stack, kept = _stack(field, stars, chosen, radius)
        kernels.append(kernel_of_stack(stack.image, model).values)
        used.append(kept)
    side = max(map(len, kernels))
    padded = np.array([np.pad(each, (side - len(each)) // 2) for each in kernels])
    widths = [fwhm(each) for each in kernels]
    notes = [
        f"Over a {grid}×{grid} grid its FWHM runs from {min(widths):.2f} to {max(widths):.2f} px."
    ]
    if any(short):
        notes.append(f"Tiles with too few stars ({sum(short)}) borrowed the nearest ones.")
    return (
        padded.reshape(grid, grid, side, side),
        np.unique(np.concatenate(used)),
        list(map(Note, notes)),
    )


def _outcome(
    kernels: Array, stars: Candidates, used: Array, notes: list[Note], model: str | None = None
) -> StarPsf:
    psf = as_psf(kernels, (kernels.shape[-1] // 2,) * 2)
    width = fwhm(psf.central)
    stars.flaw[used] = ""
    count = "one star" if len(used) == 1 else f"{len(used)} stars"
    left_out = f"; left out: {tally}" if (tally := _tally(stars)) else ""
    summary = f"The PSF was measured from {count}, and has a FWHM of {width:.2f} px{left_out}."
    places = list(zip(stars.row.tolist(), stars.col.tolist(), strict=True))
    return StarPsf(
        Psf(psf.values, psf.center, (Note(summary), *filter(None, notes))),
        tuple(places[each] for each in used),
        tuple(Rejected(*at, flaw) for at, flaw in zip(places, stars.flaw, strict=True) if flaw),
        width,
        model,
    )


def _tally(stars: Candidates) -> str:
    counts = Counter(filter(None, stars.flaw)).most_common()
    return ", ".join(f"{n} {flaw}" + "s" * (flaw == flaws.HOT and n > 1) for flaw, n in counts)

"""A PSF from the frame itself: from its stars, or else blind."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from solvers.arrays import Array, Region, clipped, sample_region
from solvers.blur.psf import Psf
from solvers.notes import CHANNELS, Note, Notes, merge_notes, warning
from solvers.pipeline.blank_planes import is_blank
from solvers.psf.resolved import BLIND, STARS, ResolvedPsf
from solvers.psf.stars.measurement import StarPsf, psf_from_star, psf_from_stars
from solvers.psf.stars.registration import LEAST_SHIFT, offsets_between, shifted
from solvers.psf.stars.verdict import NoStars
from solvers.settings import Settings
from solvers.survey.psf_checks import has_a_limb
from solvers.survey.source import Arrays, Plane
from solvers.survey.stretched import stretch_of, undone
from solvers.survey.surveyor import Surveyor

_GREEN = 1


class Planes(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, position: int, /) -> Plane: ...


@dataclass(frozen=True)
class Choices:
    settings: Settings
    colour: bool = False  # the planes are red, green and blue
    plane: int = 0  # the one whose notes are wanted, and whose blur a stack shares
    top_down: bool = False
    star_model: str = "empirical"
    star_grid: int | None = None
    star: tuple[int, int] | None = None
    region: Region | None = None  # for a blind estimate
    tell: Callable[[Array], object] = lambda kernel: None  # of each of its trial kernels


def own_psf(
    source: str, planes: Planes, choices: Choices, for_blind: Planes | None = None
) -> ResolvedPsf:
    """`source` is "stars", "blind" or "auto". A blind estimate may be given planes of its own."""
    began = time.perf_counter()
    found = _found(source, planes, choices, planes if for_blind is None else for_blind)
    return replace(found, seconds=time.perf_counter() - began)


def _found(source: str, planes: Planes, choices: Choices, for_blind: Planes) -> ResolvedPsf:
    if source == STARS:
        return _from_stars(planes, choices)
    if source == BLIND or choices.settings.subject == "surface" or choices.region is not None:
        return _blind(for_blind, choices)
    try:
        return _from_stars(planes, choices, in_doubt=choices.star is None)
    except NoStars as refusal:
        tried = Note(f"The PSF could not be measured from stars: {refusal.reason}.")
    found = _blind(for_blind, choices)
    return replace(found, notes=(tried, *found.notes))


def _check_for_a_sky(stars: StarPsf, plane: Plane, settings: Settings) -> None:
    """Glints in a photograph, and spots on a planet, are alike too. They have no sky round them."""
    plane = plane.cut(sample_region(plane.image.shape))
    surveyor = Surveyor(plane.image, stars.psf, settings, mask=plane.mask)
    if not surveyor.shows_a_sky():
        raise NoStars("its bright spots look like details of a surface")
    # Moons are not quite points, and a limb shows far more of the PSF's wings.
    if settings.subject == "auto" and has_a_limb(stars.psf, surveyor.rejection, surveyor.pixels):
        raise NoStars("its bright spots belong to a planet or the Moon")
    if stars.may_be_knots:
        from solvers.psf.blind.finest_detail import frame_has_finer_detail

        if frame_has_finer_detail(plane.image, plane.mask, stars.psf.central, stars.fwhm):
            raise NoStars("its bright spots are much wider than its finest detail")


def _blind(planes: Planes, choices: Choices) -> ResolvedPsf:
    from solvers.psf.blind.estimate import estimate_psf

    nearest_first = sorted(range(len(planes)), key=lambda at: abs(at - choices.plane))
    has_data = (at for at in nearest_first if not is_blank(Arrays([planes[at]]), 0))
    chosen = [next(has_data, nearest_first[0])]
    if choices.colour and all(np.isfinite(planes[at].image).any() for at in range(3)):
        chosen = [0, 1, 2]
    parts = [planes[at] for at in chosen]
    corner = (0, 0)
    if choices.region is not None:
        region = clipped(choices.region, parts[0].image.shape)
        parts, corner = [each.cut(region) for each in parts], (region[0].start, region[1].start)
    masks = [each.mask != 0 for each in parts if each.mask is not None]
    channels, mask = np.array([each.image for each in parts]), np.any(masks, 0) if masks else None
    found = estimate_psf(channels, mask, choices.top_down, choices.tell)
    notes = list(found.notes)
    if choices.region is not None or channels[0][found.region].size < channels[0].size:
        y, x = (
            f"{start + span.start + 1} to {start + span.stop}"
            for start, span in zip(corner, found.region, strict=True)
        )
        notes.append(Note(f"The estimate rests on the pixels at x {x}, y {y}."))
    if len(planes) > len(chosen):
        notes.append(
            Note(f"All planes share the blur that was estimated on plane {chosen[0] + 1}.")
        )
    return ResolvedPsf(
        found.psfs,
        tuple(notes),
        model=found.model,
        confidence=found.confidence,
        edge_error=found.error,
        from_a_limb=found.from_a_limb,
    )


def _from_stars(planes: Planes, choices: Choices, in_doubt: bool = False) -> ResolvedPsf:
    """Each plane has its own PSF. One with too few stars borrows the nearest plane's."""
    found: dict[int, ResolvedPsf] = {}
    refusals = []
    in_colour, green = choices.colour, None
    for position in (_GREEN, 0, 2) if in_colour else range(len(planes)):
        try:
            stars, plane = _stars_of(planes, position, choices, green)
            if in_doubt and not (found or stars.sure):
                _check_for_a_sky(stars, plane, choices.settings)
            green = stars if in_colour and position == _GREEN else green
            used = np.reshape(stars.used, (-1, 2))
            rejected = np.reshape([(each.row, each.col) for each in stars.rejected], (-1, 2))
            found[position] = ResolvedPsf(
                (stars.psf,), stars.psf.notes, used, rejected, stars.fwhm, model=stars.model
            )
        except NoStars as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    nearest = [min(found, key=lambda each: abs(each - position)) for position in range(len(planes))]
    # The figures and notes are those of the plane that is restored, or else of the first.
    told = found[nearest[min(choices.plane, len(planes) - 1)]]
    notes = told.notes
    if in_colour:
        notes = tuple(
            merge_notes(dict(zip(CHANNELS, (found[at].notes for at in nearest), strict=True)))
        )
    if len(planes) > 1:
        notes = (*notes, Note("Each plane's PSF comes from its own stars."))
    if refusals:
        notes = (
            *notes,
            warning(f"Planes with too few stars ({len(refusals)}) took a neighbour's PSF."),
        )
    psfs = [found[each].psfs[0] for each in nearest]
    if in_colour:
        grid = 1 if choices.star is not None else choices.star_grid
        psfs, moved = _registered(planes, psfs, nearest[_GREEN], found[nearest[_GREEN]], grid)
        notes = (*notes, *moved)
    return replace(told, psfs=tuple(psfs), notes=notes)


def _registered(
    planes: Planes, psfs: list[Psf], reference: int, stars: ResolvedPsf, grid: int | None
) -> tuple[list[Psf], Notes]:
    width, image, most = stars.fwhm or 1.0, planes[reference].image, 0.0
    for at in set(range(len(psfs))) - {reference}:
        offsets = offsets_between(image, planes[at].image, stars.used, width)
        if LEAST_SHIFT < offsets.largest < width:  # a channel without stars gives any offset
            psfs[at], most = shifted(psfs[at], offsets, grid), max(most, offsets.largest)
    note = Note(f"The channels were moved by up to {most:.2f} px, to line up their stars.")
    return psfs, (note,) * (most > 0)


def _stars_of(
    planes: Planes, position: int, choices: Choices, like: StarPsf | None
) -> tuple[StarPsf, Plane]:
    """And the plane in linear light."""
    level, model = choices.settings.saturation, choices.star_model
    saturation = {"auto": None, "none": np.inf}[level] if isinstance(level, str) else level
    group = [planes[at] for at in (range(3) if choices.colour else [position])]
    samples = [each.cut(sample_region(each.image.shape)) for each in group]
    plane, (stretch, _) = group[position * choices.colour], stretch_of(samples, choices.settings)
    if stretch is not None:
        plane, saturation = undone(plane, stretch), saturation and float(stretch.undo(saturation))
    shared: dict[str, Any] = {"mask": plane.mask, "saturation": saturation, "model": model}
    if choices.star is not None:
        return psf_from_star(plane.image, *choices.star, **shared), plane
    grid = choices.star_grid
    return psf_from_stars(plane.image, grid=grid, like=like, stretch=stretch, **shared), plane

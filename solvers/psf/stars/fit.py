"""The fit of a PSF field: each round refines the sources, the field of shapes and the template."""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.stamps import distances
from solvers.psf.stars.field import CAUTION, PRECISE, SCATTER, Locus, find_locus
from solvers.psf.stars.profile import fit_profile
from solvers.psf.stars.residual import fit_lopsided_light, fit_residual
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import EFFECTS, HEIGHT, PLACE

CLEAR_SIZE = 0.15  # the largest error of a size that says anything of a source's kind
_TOLERANCES = (0.1, 0.04, 0.01, 0.0)  # one for each round
_FREE_SIZE = 0.06  # with a larger one, a source is held near the stars' shape
_LEAST_ERROR, _UNCONFIRMED_ERROR = 0.01, 0.1
_MOST_STARS = 40  # that the template is fitted to
_ENOUGH_STARS = 12  # to show a second image
_GROUP, _NARROWER = 3, 3.0  # sources, and σ
_A_DEFECT = 0.25  # what is narrower than the stars by more, in the logarithm, is no star
_CLEAR_NEIGHBOUR = 4.5  # σ


class FieldFit:
    """Only the first `candidates` of the sources may be stars; the rest are their neighbours."""

    def __init__(
        self, sources: Sources, candidates: int, rank: int = 4, all_stars: bool = False
    ) -> None:
        self._all_stars = all_stars
        self.sources, self._candidates, self._rank = sources, candidates, rank
        self.locus: Locus | None = None
        self.chances, self._trusted = np.zeros(candidates), False
        if candidates:
            self._classify(5)

    def complete(self, moffat: bool = False, trusted: bool = False) -> None:
        """It ends early, without a `locus`, if no source is clear.

        A `trusted` star lies on a plain background, and needs no other to bear out its wings.
        """
        sources, self._trusted = self.sources, trusted
        sources.curved = not trusted
        for number, sources.tolerance in enumerate(_TOLERANCES):
            if self.locus is None:
                return
            stars = self.clearest()
            if number == 0 and not moffat and len(stars) > 1:
                few = stars[:_ENOUGH_STARS]
                fit_lopsided_light(sources, few, self.chances[few] ** CAUTION)
            for _ in range(2 if number == 0 or sources.stored is not None else 1):
                fit_profile(sources, stars, self.chances[stars] ** CAUTION, moffat)
            witnesses = np.tile(stars, 2) if trusted and number > 1 else stars
            if not moffat and len(witnesses) > 1 and number < 3:
                fit_residual(sources, witnesses, self.chances[witnesses] ** CAUTION)
            # Only now, or a ghost that every star has would be taken for a neighbour of each.
            if number == 1:
                self._add_neighbours()
            self._classify(2, afresh=number == 0 or (number == 2 and not self.locus.spread))

    def clearest(self) -> Array:
        """The stars that the template is fitted to, in order."""
        clearness = (self.sources.table[:, HEIGHT] / np.sqrt(self.sources.variance))[
            : self._candidates
        ]
        stars = np.flatnonzero(self.are_stars)
        return stars[np.argsort(-clearness[stars], kind="stable")][:_MOST_STARS]

    def size_error(self) -> float:
        return float(
            np.sum(self.sources.errors[: self._candidates, 0] ** -2, where=self.are_stars) ** -0.5
        )

    def size_excess(self) -> float:
        """By how much the stars are wider than a group of clear sources, if there is one.

        Nothing is narrower than the PSF, so the many are then barely resolved objects.
        """
        sources, part = self.sources, slice(self._candidates)
        off, errors = (sources.shapes - sources.expected)[part], sources.errors[part]
        precise, variance = errors[:, 0] < PRECISE, errors**2 + SCATTER**2
        stars = off[precise & self.are_stars, 0]
        if len(stars) < 3 * _GROUP:
            return 0.0
        low, middle, high = np.quantile(stars, [0.31, 0.5, 0.69])  # one σ apart in all
        sigmas = np.maximum(np.sqrt(variance[:, 0]), high - low)
        narrower = precise & (off[:, 0] < middle - _NARROWER * sigmas) & (off[:, 0] > -_A_DEFECT)
        narrower &= np.all(off[:, 1:3] ** 2 < _NARROWER**2 * variance[:, 1:3], axis=1)
        return -float(np.median(off[narrower, 0])) if narrower.sum() >= _GROUP else 0.0

    @property
    def are_stars(self) -> Array:
        return self.chances >= self.chances.max() / 2

    @property
    def unconfirmed(self) -> bool:
        """One or two sources may as well be galaxies."""
        return not self._trusted and int(self.are_stars.sum()) < 3

    def error(self) -> float:
        """How far a star's core is from the PSF at its place, as a share of its light."""
        sources, stars = self.sources, self.clearest()
        errors = sources.errors[stars]
        weights = 1 / (errors[:, 0] ** 2 + 0.01**2) ** 2
        off = ((sources.shapes[stars] - sources.expected[stars]) ** 2 - errors**2) @ EFFECTS**2
        scatter = max(np.average(off + sources.misfit[stars] ** 2, weights=weights), 0)
        scatter += self.unconfirmed * _UNCONFIRMED_ERROR**2
        return math.sqrt(scatter + 1 / np.sum(1 / (errors[:, 0] ** 2 + 0.02**2)) + _LEAST_ERROR**2)

    def _classify(self, steps: int, afresh: bool = False) -> None:
        sources = self.sources
        sources.refine(steps)
        errors = sources.errors[: self._candidates, 0]
        # Among faint stars alone, the limit must not leave only those that noise has narrowed.
        clear = np.flatnonzero(errors < np.clip(3 * errors.min(), CLEAR_SIZE, 2 * CLEAR_SIZE))
        # A faint source that is left free is measured most precisely when noise makes it narrow.
        sources.held[: self._candidates] = errors > _FREE_SIZE
        sources.held |= sources.errors[:, 0] > CLEAR_SIZE
        self.chances, last, self.locus = 0 * self.chances, self.locus, None
        if not clear.size:
            return
        found = sources.table[clear, PLACE], sources.shapes[clear], sources.errors[clear]
        start = None if last is None else (sources.expected[clear], last.spread)
        starts = [start, None] if afresh else [start]
        loci = (
            find_locus(*found, sources.image.shape, self._rank, each, self._all_stars)
            for each in starts
        )
        self.locus = max(loci, key=lambda each: each.evidence)
        self.chances[clear] = self.locus.chances
        sources.expected = self.locus.field.at(sources.table[:, PLACE])

    def _add_neighbours(self) -> None:
        """The peaks that are left round the candidates."""
        sources, width = self.sources, self.sources.width
        assert self.locus is not None
        stamps = sources.stamps(slice(self._candidates), 3.5)
        sigmas = stamps.residual / np.sqrt(stamps.noise)
        fine, wide = (
            ndimage.gaussian_filter(sigmas, (0, s, s), truncate=2.5) for s in (width / 3, width)
        )
        fine -= wide
        noise = np.maximum(1.5 * np.median(abs(fine), axis=(1, 2), keepdims=True), 0.75 / width)
        radius = fine.shape[1] // 2
        peaks = (fine == ndimage.maximum_filter(fine, (1, 3, 3))) & (
            fine > _CLEAR_NEIGHBOUR * noise
        )
        which, *offsets = np.nonzero(peaks & (distances(radius) < radius - 1))
        order = np.argsort(-stamps.residual[which, *offsets], kind="stable")
        places = (sources.peaks[which] + np.transpose(offsets) - radius)[order]
        every = np.r_[sources.table[:, PLACE], places] @ [1j, 1]
        near = abs(np.subtract.outer(places @ [1j, 1], every)) < max(0.9 * width, 1.5)
        new = places[~np.tril(near, len(sources.table) - 1).any(axis=1)]
        if len(new):
            sources.add(new, self.locus.field.at(new))

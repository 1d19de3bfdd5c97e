"""All the sources of a frame at once, each fitted with its neighbours and a plane subtracted."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.compute.jit import kernel
from solvers.measure.sampling import median_of_rows
from solvers.measure.stamps import cut_stamps, distances
from solvers.psf.stars.template import (
    COLUMNS,
    COMA,
    ELONGATION,
    HEIGHT,
    PLACE,
    PLANE,
    SHAPE,
    SIZE,
    Template,
)
from solvers.stars.stretch import Stretch

_STAR_TO_STAR = 0.025  # no pixel of a star is trusted to better than this share of its light
_OF_NEIGHBOURS = 0.15  # and likewise for the light that was subtracted
_MEDIAN_SQUARE = 0.455  # of a normal variable
_OUTLIER = 3.0  # σ at which a pixel has half its weight
_LOOSENESS = np.array([0.5, 0.5, 0.5, 0.15, 0.15])  # of a source's shape, about the stars'
_CORE = 1.8  # widths
_QUORUM = 4


class Stamps(NamedTuple):
    """[source, row, column], and a last axis for the first two."""

    design: Array  # the derivatives by the sources' columns
    places: Array  # in the template
    residual: Array
    noise: Array  # its variance
    known: Array
    level: Array  # of the whole model

    @property
    def weights(self) -> Array:
        return self.known / np.maximum(self.noise, (self.residual / _OUTLIER) ** 2)

    @property
    def weighted(self) -> tuple[Array, Array]:
        return self.residual, self.weights

    def excess(self, side: float) -> Array:
        """How much more the residual holds in patches of this side than the weights allow for.

        Faint sources, diffuse light and resampled noise are all smooth, so they do not average out.
        """
        size = 2 * round(side / 2) + 1
        seen = self.known.astype(np.float32)
        sums, counts = (
            ndimage.uniform_filter(each, (1, size, size), mode="constant")
            for each in (self.residual * np.sqrt(self.weights), seen)
        )
        squares = np.sum(seen * sums**2 / (counts + 1e-3), axis=(1, 2)) * size**2
        return np.maximum(squares / (seen.sum(axis=(1, 2)) + 1e-3), 1)


class Sources:
    """The `image` is in linear light and in units of about its noise, with NaN at unusable pixels.

    If it was `stored` with the `stretch`, the curve can still be changed.
    """

    def __init__(
        self,
        image: Array,
        peaks: Array,
        width: float,
        template: Template,
        stretch: Stretch | None = None,
        stored: Array | None = None,
    ) -> None:
        self.image, self.stretch, self.stored = image, stretch, stored
        self.width, self.template = width, template
        self.peaks, self.table = np.empty((0, 2), np.intp), np.empty((0, COLUMNS))
        self.expected = np.empty((0, 5))  # the shape of a star at each one's place
        self.variance = np.empty(0)  # of the pixels round each one
        self.held = np.empty(0, bool)  # close to the stars' shape, since its own is not clear
        self.contrast = np.empty(0)  # a star's height over the scatter far round it, once known
        self.tolerance = 0.0  # how far the template may still be off, as a share of its peak
        self._slope = 0.0  # of the variance against the light
        self.rounding = 0.05  # the variance of stored values, which grows as a stretch is undone
        self._model: Array | None = None
        if len(peaks):
            self.add(peaks, np.tile([math.log(width), 0, 0, 0, 0], (len(peaks), 1)))

    def add(self, peaks: Array, shapes: Array) -> None:
        radius = math.ceil(_CORE * self.width) + 1
        left = cut_stamps(self.image, peaks[:, 0], peaks[:, 1], radius)
        if len(self.table):
            left -= cut_stamps(self.model, peaks[:, 0], peaks[:, 1], radius)
        ring = left[:, distances(radius) > 0.7 * radius]
        level = np.nan_to_num(median_of_rows(ring))
        new = np.zeros((len(peaks), COLUMNS))
        top = np.fmax.reduce(left[:, distances(radius) <= max(self._summit(), 1)], axis=1)
        top = np.where(np.isnan(top), 3 * np.fmax.reduce(left, axis=(1, 2)), top)
        new[:, HEIGHT], new[:, PLACE] = np.fmax(top - level, 1e-3), peaks
        new[:, SHAPE], new[:, PLANE.start] = shapes, level
        variance = median_of_rows((ring - level[:, None]) ** 2) / _MEDIAN_SQUARE
        self.peaks, self.expected = np.r_[self.peaks, peaks], np.r_[self.expected, shapes]
        self.contrast = np.r_[self.contrast, np.zeros(len(peaks))]
        self.held = np.r_[self.held, np.full(len(peaks), len(self.table) > 0)]
        self.variance = np.r_[self.variance, np.fmax(variance, 1e-2)]
        self.update(np.r_[self.table, new], self.template)

    def _summit(self) -> float:
        """How far from its middle a source may be brightest."""
        return self.width * (1 if self.template.residual.max() > 0.5 else 1 / 3)

    def update(self, table: Array, template: Template) -> None:
        table[:, HEIGHT] = np.maximum(table[:, HEIGHT], 1e-3)
        table[:, PLACE] = table[:, PLACE].clip(self.peaks - self.width, self.peaks + self.width)
        table[:, SIZE] = table[:, SIZE].clip(-0.5, math.log(3 * self.width))
        for part, most in ((ELONGATION, 2.5), (COMA, 1.2)):
            table[:, part] /= np.maximum(np.hypot(*table[:, part].T) / most, 1)[:, None]
        self.table, self.template, self._model = table, template, None

    @property
    def model(self) -> Array:
        if self._model is None:
            self._model = np.zeros(self.image.shape, np.float32)
            # The far wings matter only for the stars that they are measured on.
            faintest = np.where(self.contrast > 0, 0.003, 0.15) * np.sqrt(self.variance)
            self.template.paint(self.table, faintest, self._model)
        return self._model

    def stamps(self, chosen: Array | slice, widths: float = _CORE) -> Stamps:
        table: Array = self.table[chosen]
        peaks = self.peaks[chosen]
        radius = math.ceil(widths * self.width) + 1
        design = self.template.sample(table, peaks - radius, 2 * radius + 1)
        places = design[..., 8:10].copy()
        steps = np.arange(-radius, radius + 1, dtype=np.float32) / np.float32(self.width)
        design[..., 8], design[..., 9], design[..., 10] = 1, steps[:, None], steps
        table = table.astype(np.float32)[..., None, None]
        own = np.maximum(design[..., HEIGHT], 0) * table[:, HEIGHT]
        level = table[:, 8] + table[:, 9] * steps[:, None] + table[:, 10] * steps
        light = _cut(self.model, peaks, radius, 0)
        residual = _cut(self.image, peaks, radius, np.nan) - light - level
        noise: Array = self.variance[chosen].astype(np.float32)[:, None, None]
        if self.stretch is not None:
            noise = noise + np.float32(self.rounding) * self._growth(light, table[:, 8])
        noise = noise + np.float32(self._slope) * np.abs(light) + (_STAR_TO_STAR * own) ** 2
        noise += (_OF_NEIGHBOURS * (light - own)) ** 2
        known = np.isfinite(residual) & (distances(radius) <= radius + 0.5)
        return Stamps(design, places, np.where(known, residual, 0), noise, known, light + level)

    def wide_stamps(self, stars: Array, widths: float, patch: float) -> tuple[Stamps, Array]:
        """Each with its own curved background and scatter. Also the weights of their pixels.

        None counts for more than the fourth clearest, so that no single star decides. Clutter
        is judged in patches of `patch` widths.
        """
        if not self.contrast[stars].all():
            self.contrast[stars], self._model = 1, None
        stamps, heights = self.stamps(stars, widths), self.table[stars, HEIGHT]
        down, across = stamps.design[..., 9], stamps.design[..., 10]
        curved = np.stack([down * down, down * across, across * across], -1)
        stamps = stamps._replace(design=np.concatenate([stamps.design, curved], -1))
        plane, variance = stamps.design[..., PLANE.start :], self.variance[stars]
        outer = stamps.known & (stamps.design[..., HEIGHT] < 0.01)
        noise = stamps.noise - variance.astype(np.float32)[:, None, None]
        # What all stars have and the template still lacks is neither background nor an outlier.
        lacking = (self.tolerance * heights.astype(np.float32)[:, None, None]) ** 2
        noise += lacking / (1 + np.sum(stamps.places**2, axis=-1)) ** 2
        for tolerance in (100, 1, 1):
            total = noise + (tolerance * variance).astype(np.float32)[:, None, None]
            normal, pull = normal_equations(plane, *stamps._replace(noise=total).weighted)
            tilt = np.linalg.pinv(normal, hermitian=True) @ pull[..., None]
            stamps.residual[:] -= (plane @ tilt[:, None].astype(np.float32))[..., 0]
            variance = np.maximum(_scatter(stamps.residual, outer), self.variance[stars])
        stamps = stamps._replace(noise=noise + variance.astype(np.float32)[:, None, None])
        self.contrast[stars] = heights / np.sqrt(variance)
        excess = stamps.excess(patch * self.width)
        ratios = np.sort(excess * variance / heights**2)
        least = heights**2 * ratios[min(_QUORUM - 1, len(ratios) // 2)]
        # Smooth clutter hides the wings, and leaves the core as clear as it was.
        added = np.maximum(excess * variance, least) - variance
        return stamps, stamps.weights / (
            1 + stamps.weights * added.astype(np.float32)[:, None, None]
        )

    def refine(self, steps: int) -> None:
        """Damped Gauss–Newton steps, which leave each shape's error in `errors`."""
        for _ in range(steps):
            stamps = self.stamps(slice(None))
            normal, pull = normal_equations(stamps.design, *stamps.weighted)
            excess = stamps.excess(self.width)
            normal, pull = normal / excess[:, None, None], pull / excess[:, None]
            looseness = np.where(self.held[:, None], 0.08, _LOOSENESS)
            self.add_priors(slice(None), normal, pull, looseness)
            covariance = np.linalg.inv(normal)
            step = (covariance @ pull[..., None])[..., 0]
            sizes = np.c_[step[:, PLACE] / self.width, step[:, SHAPE]]
            largest = np.maximum(
                abs(sizes).max(axis=1), -step[:, HEIGHT] / self.table[:, HEIGHT] / 2
            )
            self._measure_noise(stamps)
            step *= 0.8 / np.maximum(largest / 0.35, 1)[:, None]
            self.update(self.table + step, self.template)
        variances = np.abs(np.einsum("sii->si", covariance)[:, SHAPE]) + 1e-12
        self.errors = np.maximum(1 / variances - looseness**-2, 1) ** -0.5  # by the data alone
        # Without the pull towards the stars' shape.
        off = (self.table[:, SHAPE] - self.expected) * (1 + np.square(self.errors / looseness))
        self.shapes = np.where(self.held[:, None], self.expected + off, self.table[:, SHAPE])
        self.shapes[:, 3:] = self.table[:, COMA]
        own = stamps.design[..., HEIGHT] * self.table[:, HEIGHT, None, None]
        core = (stamps.design[..., HEIGHT] > 0.1) & stamps.known
        unexplained = stamps.residual**2 - stamps.noise + (_STAR_TO_STAR * own) ** 2
        squares = (np.sum(each, axis=(1, 2), where=core) for each in (unexplained, own**2 + 1e-30))
        self.misfit = np.sqrt(np.maximum(next(squares), 0) / (next(squares) + 1e-30))

    def add_priors(self, chosen: Array | slice, normal: Array, pull: Array, scatter: Array) -> None:
        """Each source lies near its peak, and has the stars' shape to within `scatter`."""
        table, diagonal = self.table[chosen], np.einsum("sii->si", normal)
        diagonal += 1e-7 * diagonal + 1e-24
        diagonal[:, PLACE] += (2 / self.width) ** 2
        diagonal[:, SHAPE] += scatter**-2
        pull[:, PLACE] -= (table[:, PLACE] - self.peaks[chosen]) * (2 / self.width) ** 2
        pull[:, SHAPE] -= (table[:, SHAPE] - self.expected[chosen]) / scatter**2

    def _measure_noise(self, stamps: Stamps) -> None:
        unit = stamps.design[..., HEIGHT]
        self.variance = _scatter(stamps.residual, stamps.known & (unit < 0.1))
        # One step towards the terms at which the clipped squares have the mean that they should.
        lit, background = stamps.known & (unit > 0.1), self.table[:, 8, None, None]
        own = unit * self.table[:, HEIGHT, None, None]
        terms = [own] if self.stretch is None else [own, self._growth(own, background)]
        gains = np.transpose([(each / stamps.noise)[lit] for each in terms])
        squares = np.minimum(stamps.residual[lit] ** 2 / stamps.noise[lit], _OUTLIER**2)
        if len(squares):
            wanted = squares - 1 + gains @ [self._slope, self.rounding][: len(terms)]
            self._slope, self.rounding = [*nnls(gains, wanted)[0], 0.0][:2]

    def _growth(self, light: Array, background: Array) -> Array:
        assert self.stretch is not None
        on_star, beside = (self.stretch.slope(each) for each in (light + background, background))
        return np.maximum(on_star**2 - beside**2, 0)


def _scatter(values: Array, where: Array) -> Array:
    """Each stamp's clipped variance. Unlike a median's, it is right for a few photons too."""
    squares, where = (each.reshape(len(values), -1) for each in (values**2, where))
    variance = np.full((len(values), 1), np.inf)
    for _ in range(3):
        kept = where & (squares < _OUTLIER**2 * variance)
        variance = (
            np.sum(squares * kept, 1, keepdims=True) / (kept.sum(1, keepdims=True) + 1e-3) + 1e-2
        )
    return 1.05 * variance[:, 0].astype(np.float64)


def normal_equations(design: Array, residual: Array, weights: Array) -> tuple[Array, Array]:
    """For each source, of weighted least squares."""
    count, root = len(design), np.sqrt(weights)
    weighted = (design * root[..., None]).reshape(count, -1, design.shape[-1])
    turned = weighted.swapaxes(1, 2)
    pull = turned @ (residual * root).reshape(count, -1, 1)
    return (turned @ weighted).astype(np.float64), pull[..., 0].astype(np.float64)


def _cut(image: Array, peaks: Array, radius: int, beyond: float) -> Array:
    stamps = np.full((len(peaks), 2 * radius + 1, 2 * radius + 1), beyond, np.float32)
    _copy_stamps(image, peaks - radius, stamps)
    return stamps


@kernel
def _copy_stamps(image: Array, corners: Array, stamps: Array) -> None:
    side = stamps.shape[1]
    for k in range(len(corners)):
        top, left = corners[k]
        for i in range(max(-top, 0), min(side, image.shape[0] - top)):
            for j in range(max(-left, 0), min(side, image.shape[1] - left)):
                stamps[k, i, j] = image[top + i, left + j]

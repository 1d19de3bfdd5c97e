"""All the sources of a frame at once, each fitted with its neighbours and a plane subtracted."""

import math

import numpy as np
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.measure.sampling import median_of_rows
from solvers.measure.stamps import cut_stamps, distances
from solvers.psf.stars.stamps import (
    OUTLIER,
    Stamps,
    cut,
    normal_equations,
    scatter_of,
)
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
_MEDIAN_SQUARE = 0.455  # of a normal variable
_LOOSENESS = np.array([0.5, 0.5, 0.5, 0.15, 0.15])  # of a source's shape, about the stars'
_CORE = 1.8  # widths
_FAR = 9.0  # widths out to which a plain background is fitted, which tells it from the wings
_QUORUM = 4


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
        aliasing: float = 0.0,
    ) -> None:
        """`aliasing` is a further share by which a star's pixels depend on its place."""
        self._star_to_star = math.hypot(_STAR_TO_STAR, aliasing)
        self.image, self.stretch, self.stored = image, stretch, stored
        self.width, self.template = width, template
        self.peaks, self.table = np.empty((0, 2), np.intp), np.empty((0, COLUMNS))
        self.expected = np.empty((0, 5))  # the shape of a star at each one's place
        self.variance = np.empty(0)  # of the pixels round each one
        self.held = np.empty(0, bool)  # close to the stars' shape, since its own is not clear
        self.contrast = np.empty(0)  # a star's height over the scatter far round it, once known
        self.tolerance = 0.0  # how far the template may still be off, as a share of its peak
        self.curved = True  # the background round a star, as a galaxy under it would be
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
        table, radius = self.table[chosen], math.ceil(widths * self.width) + 1
        sources = table, self.peaks[chosen], radius, self.width, self.variance[chosen], self._slope
        stamps = cut((self.image, self.model), self.template, *sources, self._star_to_star)
        if self.stretch is not None:
            background = table[:, PLANE.start, None, None].astype(np.float32)
            stamps.noise[:] += self.rounding * self._growth(stamps.level - background, background)
        return stamps

    def wide_stamps(self, stars: Array, widths: float, patch: float) -> tuple[Stamps, Array]:
        """Each with its own curved background and scatter. Also the weights of their pixels.

        None counts for more than the fourth clearest, so that no single star decides. Clutter
        is judged in patches of `patch` widths.
        """
        if not self.contrast[stars].all():
            self.contrast[stars], self._model = 1, None
        stamps, heights = (
            self.stamps(stars, widths if self.curved else _FAR),
            self.table[stars, HEIGHT],
        )
        if self.curved:
            down, across = stamps.design[..., 9], stamps.design[..., 10]
            terms = np.stack([down * down, down * across, across * across], -1)
            stamps = stamps._replace(design=np.concatenate([stamps.design, terms], -1))
        plane, variance = stamps.design[..., PLANE.start :], self.variance[stars]
        outer = stamps.known & (stamps.design[..., HEIGHT] < 0.01)
        noise = stamps.noise - variance.astype(np.float32)[:, None, None]
        # What all stars have and the template still lacks is neither background nor an outlier.
        lacking = (self.tolerance * heights.astype(np.float32)[:, None, None]) ** 2
        noise += lacking / (1 + np.sum(stamps.places**2, axis=-1)) ** 2
        for tolerance in (100, 1):
            total = noise + (tolerance * variance).astype(np.float32)[:, None, None]
            normal, pull = normal_equations(plane, *stamps._replace(noise=total).weighted)
            tilt = np.linalg.pinv(normal, hermitian=True) @ pull[..., None]
            stamps.residual[:] -= (plane @ tilt[:, None].astype(np.float32))[..., 0]
            variance = np.maximum(scatter_of(stamps.residual, outer), self.variance[stars])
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
        unexplained = stamps.residual**2 - stamps.noise + (self._star_to_star * own) ** 2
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
        self.variance = scatter_of(stamps.residual, stamps.known & (unit < 0.1))
        # One step towards the terms at which the clipped squares have the mean that they should.
        lit, background = stamps.known & (unit > 0.1), self.table[:, 8, None, None]
        own = unit * self.table[:, HEIGHT, None, None]
        terms = [own] if self.stretch is None else [own, self._growth(own, background)]
        gains = np.transpose([(each / stamps.noise)[lit] for each in terms])
        squares = np.minimum(stamps.residual[lit] ** 2 / stamps.noise[lit], OUTLIER**2)
        if len(squares):
            wanted = squares - 1 + gains @ [self._slope, self.rounding][: len(terms)]
            self._slope, self.rounding = [*nnls(gains, wanted)[0], 0.0][:2]

    def _growth(self, light: Array, background: Array) -> Array:
        assert self.stretch is not None
        on_star, beside = (self.stretch.slope(each) for each in (light + background, background))
        return np.maximum(on_star**2 - beside**2, 0)

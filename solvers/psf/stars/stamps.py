"""The pixels round each source, with the model's residual and derivatives there."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.compute.jit import kernel
from solvers.compute.threads import by_rows
from solvers.psf.stars.template import COLUMNS, Template

_OF_NEIGHBOURS = 0.15  # the error of the light that was subtracted, as a share of it
OUTLIER = 3.0  # σ at which a pixel has half its weight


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
        return self.known / np.maximum(self.noise, (self.residual / OUTLIER) ** 2)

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


def cut(
    images: tuple[Array, Array],
    template: Template,
    table: Array,
    peaks: Array,
    radius: int,
    width: float,
    variances: Array,
    slope: float,
    star_to_star: float,
) -> Stamps:
    """From the frame and its model. The noise is `variances` plus `slope` times the light."""
    shape = len(peaks), 2 * radius + 1, 2 * radius + 1
    design, places = (np.empty((*shape, count), np.float32) for count in (COLUMNS, 2))
    residual, noise, level = np.empty((3, *shape), np.float32)
    stamps = Stamps(design, places, residual, noise, np.empty(shape, bool), level)

    def fill(first: int, last: int) -> None:
        part = slice(first, last)
        sources = table[part], peaks[part] - radius
        template.sample(*sources, shape[1], design[part])
        errors = variances[part], slope, star_to_star
        _fill(*images, *sources, width, *errors, *(each[part] for each in stamps))

    by_rows(fill, design)
    return stamps


@kernel
def _fill(
    image: Array,
    model: Array,
    table: Array,
    corners: Array,
    width: float,
    variances: Array,
    slope: float,
    star_to_star: float,
    design: Array,
    places: Array,
    residual: Array,
    noise: Array,
    known: Array,
    level: Array,
) -> None:
    radius = known.shape[1] // 2
    for k in range(len(table)):
        for i in range(known.shape[1]):
            for j in range(known.shape[2]):
                row, column, cell = corners[k, 0] + i, corners[k, 1] + j, design[k, i, j]
                inside = 0 <= row < image.shape[0] and 0 <= column < image.shape[1]
                light, own = model[row, column] if inside else 0.0, max(cell[0], 0) * table[k, 0]
                places[k, i, j, 0], places[k, i, j, 1] = cell[8], cell[9]
                cell[8], cell[9], cell[10] = 1, (i - radius) / width, (j - radius) / width
                total = light + table[k, 8] + table[k, 9] * cell[9] + table[k, 10] * cell[10]
                seen = inside and np.isfinite(image[row, column])
                seen = seen and (i - radius) ** 2 + (j - radius) ** 2 <= (radius + 0.5) ** 2
                known[k, i, j], level[k, i, j] = seen, total
                residual[k, i, j] = image[row, column] - total if seen else 0.0
                doubt = (star_to_star * own) ** 2 + (_OF_NEIGHBOURS * (light - own)) ** 2
                noise[k, i, j] = variances[k] + slope * abs(light) + doubt


def scatter_of(values: Array, where: Array) -> Array:
    """Each stamp's clipped variance. Unlike a median's, it is right for a few photons too."""
    squares, where = (each.reshape(len(values), -1) for each in (values**2, where))
    variance = np.full((len(values), 1), np.inf)
    for _ in range(3):
        kept = where & (squares < OUTLIER**2 * variance)
        variance = (
            np.sum(squares * kept, 1, keepdims=True) / (kept.sum(1, keepdims=True) + 1e-3) + 1e-2
        )
    return 1.05 * variance[:, 0].astype(np.float64)


def normal_equations(design: Array, residual: Array, weights: Array) -> tuple[Array, Array]:
    """For each source, of weighted least squares."""
    count, columns = len(design), design.shape[-1]
    normal, pull = np.empty((count, columns, columns)), np.empty((count, columns))

    def add_up(first: int, last: int) -> None:
        root = np.sqrt(weights[first:last])
        weighted = (design[first:last] * root[..., None]).reshape(len(root), -1, columns)
        turned, misses = weighted.swapaxes(1, 2), residual[first:last] * root
        normal[first:last] = turned @ weighted
        pull[first:last] = (turned @ misses.reshape(len(root), -1, 1))[..., 0]

    by_rows(add_up, design)
    return normal, pull

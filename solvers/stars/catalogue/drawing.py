"""The light of a catalogue's stars, as the frame recorded it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Region, Shape, widened
from solvers.blur.psf import Psf, psf_within
from solvers.stars.catalogue.star_images import StarImages

_CELL = 256  # pixels a side, within which stars are drawn together
_AT_ONCE = 2_000_000  # pixels of stars, which bounds the memory


class Stamp(NamedTuple):
    star: int
    light: Array
    corner: tuple[int, int]  # its first pixel in the frame


class Starlight(NamedTuple):
    """Of one channel."""

    psf: Psf
    shape: Shape
    places: Array
    fluxes: Array
    faintest: float  # the wings are drawn out to this level

    def image(self, checkpoint: Callable[[], None] = lambda: None) -> Array:
        image = np.zeros(self.shape)
        for stars, region, light in self._batches(np.arange(len(self.fluxes))):
            checkpoint()
            image[region] += (light @ self.fluxes[stars]).reshape(image[region].shape)
        return image

    def stamps(self, chosen: Array) -> Iterator[Stamp]:
        """Each of the stars with these indices, alone."""
        for stars, (down, across), light in self._batches(chosen):
            for star, first, last in zip(stars, light.indptr, light.indptr[1:], strict=False):
                if first == last:
                    continue
                rows, columns = np.divmod(light.indices[first:last], across.stop - across.start)
                top, left = int(rows.min()), int(columns.min())
                stamp = np.zeros((rows.max() - top + 1, columns.max() - left + 1))
                stamp[rows - top, columns - left] = light.data[first:last] * self.fluxes[star]
                yield Stamp(int(star), stamp, (down.start + top, across.start + left))

    def _batches(self, chosen: Array) -> Iterator[tuple[Array, Region, sparse.csc_array]]:
        """Some stars, a region that holds them, and its [pixel, star] for stars of unit flux."""
        cells = (self.places[chosen].clip(0) // _CELL).astype(int)
        step = max(_AT_ONCE // math.prod(self.psf.shape), 1)
        for row, column in np.unique(cells, axis=0).tolist():
            inside = chosen[(cells[:, 0] == row) & (cells[:, 1] == column)]
            down, across = (slice(at * _CELL, (at + 1) * _CELL) for at in (row, column))
            region = widened((down, across), max(self.psf.shape), self.shape)
            height, width = (part.stop - part.start for part in region)
            images = StarImages(psf_within(self.psf, region, self.shape), (height, width))
            for start in range(0, len(inside), step):
                stars = inside[start : start + step]
                own = np.c_[self.places[stars] - [p.start for p in region], self.fluxes[stars]]
                yield stars, region, images.matrices(own, np.zeros_like(own), self.faintest).light

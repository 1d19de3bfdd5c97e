"""Joining a group's tiles in memory."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np

from solvers.arrays import Array, on_finer_grid, repeated
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import Patch
from solvers.run.result import GroupResult
from solvers.stars.errors import StarErrors


class Canvas:
    def __init__(self, plan: Plan, group: int) -> None:
        self._source, members = plan.source, plan.source.groups[group]
        dtype = np.float64 if plan.settings.precision == "double" else np.float32
        self._factor = plan.settings.upsample
        new = partial(np.zeros, np.multiply(plan.source.shape, self._factor))
        self._images = {at: new(dtype) for at in members}
        self._residuals: dict[int, Array] = defaultdict(
            partial(np.zeros, plan.source.shape, np.float32)
        )
        self._sigmas = {at: new(dtype) for at in members if plan.settings.uncertainty}
        self._stars: dict[int, list[StarErrors]] = {at: [] for at in members}
        self._blank: dict[int, list[Tile]] = {at: [] for at in members}

    def add(self, plane: int, tile: Tile, patch: Patch) -> None:
        weights = tile.weights()
        kept, finer = on_finer_grid(tile.kept, self._factor), repeated(weights, self._factor)
        self._images[plane][kept] += patch.image * finer
        if patch.history is None:
            self._blank[plane].append(tile)
        if patch.residual is not None:
            self._residuals[plane][tile.kept] += patch.residual * weights
        if patch.uncertainty is not None:
            self._sigmas[plane][kept] += patch.uncertainty * finer
        self._stars[plane] += filter(None, [patch.star_errors])

    def images(self, left: list[Tile], quick: bool) -> list[Array]:
        """Copies, with the input in the place of the tiles that are left."""
        copies = {at: image.copy() for at, image in self._images.items()}
        for at, image in copies.items():
            for tile in left:
                before = self._source.read(at, tile.kept).image
                image[on_finer_grid(tile.kept, self._factor)] = repeated(before, self._factor)
        return list(copies.values())

    def residuals(self, left: list[Tile]) -> list[Array]:
        """Copies, with NaN where nothing has been fitted."""
        copies = {at: self._residuals[at].copy() for at in self._images}
        for at, residual in copies.items():
            for tile in (*left, *self._blank[at]):
                residual[tile.kept] = np.nan
        return list(copies.values())

    def filled_in(self, result: GroupResult) -> GroupResult:
        residuals = self.residuals([]) if self._residuals else repeat(None)
        joined = zip(result.planes, self._images.items(), residuals, strict=False)
        planes = (
            replace(each, image=image, residual=residual, uncertainty=self._sigmas.get(at))
            for each, (at, image), residual in joined
        )
        stars = tuple(StarErrors.joined(each) if each else None for each in self._stars.values())
        return replace(result, planes=tuple(planes), star_errors=stars)

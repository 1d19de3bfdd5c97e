"""Joining a group's tiles in memory."""

from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from solvers.arrays import Array
from solvers.measure.star_errors import StarErrors
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import Patch
from solvers.run.result import GroupResult


class Canvas:
    def __init__(self, plan: Plan, group: int, residuals: bool, sharpest: int) -> None:
        """`sharpest` is the number of such pictures that a plane has."""
        self._source, members = plan.source, plan.source.groups[group]
        dtype = np.float64 if plan.settings.precision == "double" else np.float32
        self._images = {at: np.zeros(plan.source.shape, dtype) for at in members}
        self._residuals = {
            at: np.zeros(plan.source.shape, np.float32) for at in members if residuals
        }
        self._sharpest = {at: np.zeros((sharpest, *plan.source.shape), dtype) for at in members}
        self._sigmas = {
            at: np.zeros(plan.source.shape, dtype) for at in members if plan.settings.uncertainty
        }
        self._stars: dict[int, list[StarErrors]] = {at: [] for at in members}

    def add(self, plane: int, tile: Tile, patch: Patch) -> None:
        weights = tile.weights()
        self._images[plane][tile.kept] += patch.image * weights
        if self._residuals and patch.residual is not None:
            self._residuals[plane][tile.kept] += patch.residual * weights
        if patch.uncertainty is not None:
            self._sigmas[plane][tile.kept] += patch.uncertainty * weights
        self._stars[plane] += filter(None, [patch.star_errors])
        # A blank tile looks the same at any sharpness.
        for joined, own in zip(
            self._sharpest[plane], chain(patch.sharpest, repeat(patch.image)), strict=False
        ):
            joined[tile.kept] += own * weights

    def images(self, left: list[Tile], quick: bool) -> list[Array]:
        """Copies, with the input in the place of the tiles that are left."""
        copies = {at: image.copy() for at, image in self._images.items()}
        for at, image in copies.items():
            for tile in left:
                image[tile.kept] = self._source.read(at, tile.kept).image
        return list(copies.values())

    def residuals(self, left: list[Tile]) -> list[Array]:
        copies = [residual.copy() for residual in self._residuals.values()]
        for residual in copies:
            for tile in left:
                residual[tile.kept] = np.nan
        return copies

    def filled_in(self, result: GroupResult) -> GroupResult:
        planes = (
            replace(
                each,
                image=image,
                residual=self._residuals.get(at),
                uncertainty=self._sigmas.get(at),
            )
            for each, (at, image) in zip(result.planes, self._images.items(), strict=True)
        )
        sharpest = tuple(tuple(each) for each in self._sharpest.values() if len(each))
        stars = tuple(StarErrors.joined(each) if each else None for each in self._stars.values())
        return replace(result, planes=tuple(planes), sharpest=sharpest, star_errors=stars)

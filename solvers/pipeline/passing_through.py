"""The result for a blank plane, which is the plane itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.arrays import Region, binned, repeated, whole
from solvers.notes import Note
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import Patch
from solvers.pipeline.totals import Totals
from solvers.run.result import GroupResult

_LEFT_AS_IT_IS = Note("A plane that is blank or constant was left as it is.")


def passed_through(
    plan: Plan, group: int, sink: Callable[[int, Tile, Patch], None] | None
) -> GroupResult:
    (index,), settings, flux = plan.source.groups[group], plan.settings, 0.0

    def patch_of(region: Region) -> Patch:
        image = plan.source.read(index, region).image
        result = np.array(repeated(image, settings.upsample))
        errors = np.full_like(result, np.nan) if settings.uncertainty else None
        return Patch(result, np.full(image.shape, np.nan, np.float32), None, None, 0, errors)

    for tile in plan.tiles:
        patch = patch_of(tile.kept)
        flux += float(np.nansum(binned(patch.image, settings.upsample) * tile.weights()))
        if sink is not None:
            sink(index, tile, patch)
    if plan.tiled and sink is None:
        patch = patch_of(whole(plan.source.shape))
    totals = Totals(plan.group(group)).result()
    result = replace(totals.planes[0], iterations=0, flux_in=flux, flux_out=flux)
    result = replace(result, image=patch.image, residual=patch.residual, notes=(_LEFT_AS_IT_IS,))
    return replace(totals, planes=(replace(result, uncertainty=patch.uncertainty),))

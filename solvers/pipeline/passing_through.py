"""The result for a blank or a perfectly sharp plane, which is the plane itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.arrays import Region, binned, repeated, whole
from solvers.notes import Note
from solvers.pipeline.layout import Tile
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import Patch
from solvers.pipeline.totals import Totals
from solvers.run.result import GroupResult, Result

_LEFT_AS_IT_IS = Note("A plane that is blank or constant was left as it is.")


_Sink = Callable[[int, Tile, Patch], None] | None


def passed_through(plan: Plan, group: int, sink: _Sink) -> GroupResult:
    totals = Totals(plan.group(group)).result()
    notes = (_LEFT_AS_IT_IS,) if plan.group(group).is_blank else ()
    planes = [
        replace(_as_it_is(plan, index, empty, sink), notes=notes)
        for index, empty in zip(plan.source.groups[group], totals.planes, strict=True)
    ]
    return replace(totals, planes=tuple(planes))


def _as_it_is(plan: Plan, index: int, empty: Result, sink: _Sink) -> Result:
    settings, flux = plan.settings, 0.0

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
    result = replace(empty, iterations=0, flux_in=flux, flux_out=flux)
    return replace(
        result, image=patch.image, residual=patch.residual, uncertainty=patch.uncertainty
    )

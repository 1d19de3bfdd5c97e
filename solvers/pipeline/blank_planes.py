"""Finding a stack's planes that hold no picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Region, Shape, sample_region
from solvers.measure.sampling import bands
from solvers.survey.source import Plane, Source

_GLANCE = 32  # pixels


def is_blank(source: Source, plane: int) -> bool:
    """All its pixels that are data have one value, if it has any."""
    low, high = np.inf, -np.inf
    for region in (sample_region(source.shape, _GLANCE), *bands(source.shape)):
        values = source.read(plane, region).unmasked
        known = np.isfinite(values)
        low = min(low, values.min(where=known, initial=np.inf))
        high = max(high, values.max(where=known, initial=-np.inf))
        if low < high:
            return False
    return True


def stand_in_for(source: Source, plane: int) -> int | None:
    """For a blank plane, the nearest that is not, which lends it a plan. Otherwise None."""
    count = sum(map(len, source.groups))
    if count == 1 or not is_blank(source, plane):
        return None
    nearest_first = sorted(range(count), key=lambda each: abs(each - plane))[1:]
    return next((each for each in nearest_first if not is_blank(source, each)), None)


def ungrouped_if_need_be(source: Source) -> Source:
    """Channels cannot advance together if one has no data at all."""
    members = source.groups[0]
    if len(members) == 1 or all(_has_data(source, plane) for plane in members):
        return source
    return _OneByOne(source)


def _has_data(source: Source, plane: int) -> bool:
    regions = (sample_region(source.shape, _GLANCE), *bands(source.shape))
    return any(np.isfinite(source.read(plane, each).unmasked).any() for each in regions)


@dataclass(frozen=True)
class _OneByOne:
    source: Source

    @property
    def shape(self) -> Shape:
        return self.source.shape

    @property
    def groups(self) -> Sequence[Sequence[int]]:
        return [[plane] for group in self.source.groups for plane in group]

    def read(self, plane: int, region: Region) -> Plane:
        return self.source.read(plane, region)

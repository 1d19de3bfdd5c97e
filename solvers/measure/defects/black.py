"""A sky whose noise was clipped at black."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array

_LEAST_SHARE = 0.02  # of the pixels
_SPECKLED = 0.1  # changes from black to light, for each pixel of the rarer kind


class Black(NamedTuple):
    level: float
    sigma: float  # of the noise before it was clipped


def find_black(windows: list[Array]) -> Black | None:
    """Few photons also leave many zeros, but then the pixels beside them hold a single count."""
    pairs = np.concatenate(
        [np.stack([w[:, :-1], w[:, 1:]]).reshape(2, -1) for w in windows], axis=1
    )
    first, second = pairs[:, np.isfinite(pairs).all(axis=0)]
    if not first.size:
        return None
    level = first.min()
    black = first == level
    count, beside = np.count_nonzero(black), second[black & (second > level)] - level
    if count < _LEAST_SHARE * black.size or beside.size < max(
        50, _SPECKLED * min(count, black.size - count)
    ):
        return None
    step, typical = beside.min(), float(np.median(beside))
    if typical < 2.5 * step or count < 2 * np.count_nonzero(first == level + step):
        return None
    share, normal = max(1 - beside.size / count, _LEAST_SHARE), NormalDist()
    return Black(float(level), typical / (normal.inv_cdf((1 + share) / 2) - normal.inv_cdf(share)))

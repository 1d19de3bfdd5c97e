"""One picture minus another. No Qt here: it runs on workers."""

from typing import NamedTuple

import numpy as np

from deblur_gui.widgets.pictures import Pyramid
from deblur_gui.workspace.levels import Distribution
from solvers.arrays import binned


class Difference(NamedTuple):
    pyramid: Pyramid
    limit: float  # of its colours
    binned: dict[Pyramid, Pyramid]  # what was subtracted in the place of a finer picture


def subtract(first: Pyramid, second: Pyramid) -> Difference:
    """On the coarser grid. On the finer, the other's blocks would turn each slope into stripes."""
    upsample = min(first.upsample, second.upsample)
    with np.errstate(invalid="ignore", over="ignore"):
        coarser = {
            each: Pyramid(binned(each.planes, each.upsample // upsample), upsample=upsample)
            for each in (first, second)
            if each.upsample > upsample
        }
        difference = coarser.get(first, first).planes - coarser.get(second, second).planes
        if len(difference) > 1:
            difference = difference.mean(axis=0, keepdims=True)
    spread = Distribution(difference)
    limit = max(-spread.percentile(0.5), spread.percentile(99.5))
    limit = limit or max(-spread.lowest, spread.highest) or 1.0
    pyramid = Pyramid(difference, keep_peaks=False, upsample=upsample)
    return Difference(pyramid, float(f"{limit:.2g}"), coarser)

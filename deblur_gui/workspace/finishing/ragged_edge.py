"""The part of a stack or a mosaic that is clear of its ragged edge."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.exclusions import Exclusion

_NO_DATA = (Exclusion.FLAGGED, Exclusion.PADDING, Exclusion.RIM)
_LEAST_KEPT = 0.25  # of the frame; less is no trimming


def without_ragged_edge(kinds: Array) -> tuple[int, int, int, int] | None:
    """From each pixel's `Exclusion`. None if there is no such edge, or too little inside it."""
    empty = np.isin(kinds, _NO_DATA)
    # A bad column or a lone flag reaches the border too, but is no part of an area.
    areas, _ = ndimage.label(empty)
    wide = ndimage.minimum_filter(empty, 3, mode="constant", cval=True)
    wide[1:-1, 1:-1] = False
    ragged = np.isin(areas, areas[wide])
    if not ragged.any():
        return None
    box = _trimmed(ragged)
    kept = (box[1] - box[0]) * (box[3] - box[2])
    return box if kept >= _LEAST_KEPT * kinds.size else None


def _trimmed(ragged: Array) -> tuple[int, int, int, int]:
    """The side with the largest ragged share loses a line, until none has any."""
    top, bottom, left, right = 0, len(ragged), 0, ragged.shape[1]
    while top < bottom and left < right:
        box = ragged[top:bottom, left:right]
        shares = [line.mean() for line in (box[0], box[-1], box[:, 0], box[:, -1])]
        if not max(shares):
            break
        side = int(np.argmax(shares))
        top, bottom = top + (side == 0), bottom - (side == 1)
        left, right = left + (side == 2), right - (side == 3)
    return top, bottom, left, right

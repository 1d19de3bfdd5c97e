"""An image's values along a cut, at their places in the frame. No Qt here: it runs on workers."""

import math

import numpy as np

from deblur_gui.widgets.viewer_state import Cut
from deblur_gui.workspace.fine_places import from_fine, to_fine
from solvers.arrays import Array
from solvers.measure.profiles import Profile, column_profile, line_profile, row_profile


def profile_along(cut: Cut, image: Array, upsample: int = 1) -> Profile:
    """An upsampled image gives more samples along the cut, each a mean across the same band."""
    width = upsample * cut.width
    if cut.kind == "line":
        start, end = ((to_fine(y, upsample), to_fine(x, upsample)) for x, y in (cut.start, cut.end))
        fine = line_profile(image, start, end, width)
        rows, columns = from_fine(fine.rows, upsample), from_fine(fine.cols, upsample)
        return Profile(fine.position / upsample, fine.values, rows, columns)
    line = cut.row if cut.kind == "row" else cut.column
    # A band of even width has one more line after its middle than before it.
    middle = upsample * (line - (cut.width - 1) // 2) + (width - 1) // 2
    fine = (row_profile if cut.kind == "row" else column_profile)(image, middle, width)
    along = from_fine(fine.position, upsample)
    across = np.full_like(along, line)
    return Profile(along, fine.values, *((across, along) if cut.kind == "row" else (along, across)))


def steps_across(cut: Cut) -> Array:
    """The steps in row and column from the cut to the samples that it averages."""
    steps = np.arange(cut.width, dtype=float)
    if cut.kind != "line":
        return np.outer(steps - (cut.width - 1) // 2, (1, 0) if cut.kind == "row" else (0, 1))
    angle = math.atan2(cut.end[1] - cut.start[1], cut.end[0] - cut.start[0])
    return np.outer(steps - (cut.width - 1) / 2, (math.cos(angle), -math.sin(angle)))


def nearest_sample(profile: Profile, x: float, y: float) -> int:
    return int(np.argmin(np.hypot(profile.cols - x, profile.rows - y)))

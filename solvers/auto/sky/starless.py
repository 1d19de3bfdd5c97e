"""The starless layer: the fit's diffuse light, less what the stars have left in it.

In a star's glare, a bump or a dip may be the PSF's error, or the same star in a channel that missed
it. So there, what differs from the surroundings goes with the stars.
The whole picture does not change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.smoothing import smooth

_SCALES = (6.0, 2.0, 0.7)  # σ, in PSF widths, over which the surroundings are carried inwards
_SHARPENED = 6.0  # what is left may be gathered into a peak so much higher than the glare
_LINEAR = 2.0  # σ
_UNDISTURBED = 2.0  # σ of glare, at which a pixel counts half among the surroundings


class Split(NamedTuple):
    """One plane, in the problem's units."""

    diffuse: Array
    grain: Array
    glare: Array  # about how much light the stars may have left at each pixel
    sigma: float
    psf_fwhm: float


def starless(planes: Sequence[Split]) -> list[Array]:
    glare = np.max([each.glare / each.sigma for each in planes], axis=0)
    known = 1 / (1 + np.square(np.square(np.minimum(glare / _UNDISTURBED, 1e3))))
    width, layers = max(each.psf_fwhm for each in planes), []
    inside = np.maximum(1 - known, smooth(1 - known, width))  # with a soft edge
    seen = [smooth(known, scale * width) + 1e-3 for scale in _SCALES]
    for plane in planes:
        # Under a stretch, a bright neighbour does not flood the gap.
        level, unit = smooth(plane.diffuse, _SCALES[0] * width), _LINEAR * plane.sigma
        stretched, around = known * np.arcsinh(plane.diffuse / unit), np.arcsinh(level / unit)
        for scale, total in zip(_SCALES, seen, strict=True):
            around = (smooth(stretched, scale * width) + 1e-3 * around) / total
        most = _SHARPENED * glare * plane.sigma
        left = np.clip((plane.diffuse - unit * np.sinh(around)) * inside, -most, most)
        layers.append(plane.diffuse - left + plane.grain)
    return layers

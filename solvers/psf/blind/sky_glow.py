"""How far the sky beyond a limb is from flat, once a trial PSF has been taken out."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import SIGMA_PER_MAD, in_blocks
from solvers.psf.blind.limb_view import LimbView, LimbViewer

_CELL, _GAP, _UNSEEN = 2.0, 2.5, 6.0  # in units of the calm picture's σ
_BODY, _DARK = 0.7, 0.1  # of the brightness on the outline
_GLOW_ERROR, _SKY_ERROR = 0.02, 2e-4  # of the glow, and of the body's brightness
# Light that is left may be the scene's own, and a hollow may be a flaw of the sensor. So each
# brings a variance, which is this share of its square.
_OF_LIGHT, _OF_A_HOLLOW = 0.1, 0.01
_WEIGHT = 0.002  # the sky's errors are alike over wide areas, so most cells add nothing


def glow_misfit(view: LimbView, viewer: LimbViewer) -> tuple[Array, Array, float]:
    """The curvature and the gradient, and the share of the frame that is empty sky.

    The unknowns are those of the view's derivatives, and then the sky's level.
    """
    side = min(max(round(_CELL * view.calm_sigma), 3), *view.calm.shape)

    def in_cells(image: Array) -> Array:
        return in_blocks(image, (side, side)).mean(axis=(2, 3), dtype=np.float64)

    left, glow = in_cells(view.pictures[0]), np.maximum(in_cells(view.observed), 0)
    around = 2 * round(_GAP * view.calm_sigma) + 1
    outside = in_cells(ndimage.maximum_filter(view.calm > _BODY * view.level, around)) == 0
    steps = np.append(abs(np.diff(left))[outside[:, 1:] & outside[:, :-1]], 0)
    variance = 4 * in_cells(viewer.variance) / side**2 + (_SKY_ERROR * viewer.brightness) ** 2
    variance += np.square(SIGMA_PER_MAD * np.median(steps))  # the noise that the filter has raised
    # What lies beyond the frame, or is clipped, sends light that the filter cannot take back.
    unseen = np.exp(-in_cells(viewer.clearance) / (_UNSEEN * view.calm_sigma))
    variance += np.square(glow * (_GLOW_ERROR + unseen))
    in_sky = outside & (left < glow + 3 * np.sqrt(variance))
    doubt = np.square(left) * np.where(left > 0, _OF_LIGHT, _OF_A_HOLLOW)
    slopes = np.array([*map(in_cells, view.pictures[1:]), -np.ones_like(left)])
    slopes = slopes.reshape(len(slopes), -1)
    weighted = slopes * (_WEIGHT * in_sky / (variance + doubt)).ravel()
    empty = in_sky & (np.square(left) < 9 * variance) & (glow < _DARK * view.level)
    return weighted @ slopes.T, weighted @ left.ravel(), float(np.mean(empty))

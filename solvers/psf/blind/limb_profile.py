"""How far the mean profile across an outline is from that of a sharp limb.

A globe's brightness is close to a polynomial in μ, the cosine of the angle from its middle. Near
the limb μ grows as the root of the depth d, so the profile is a + b √d + c d, and 0 outside. A step
is such a profile too. A blur is symmetric, and so cannot imitate the limb's darkening.
"""

import math

import numpy as np

from solvers.arrays import Array
from solvers.psf.blind.limb_view import LimbView

_POWERS = np.array([0, 0.5, 1])
_MODEL_ERROR, _FURTHER_IN = 0.002, 3.0  # of the limb's height; and how much more, at the far end
_SAMPLES_PER_SIGMA = 2
_LIMB_PLACES = np.arange(-0.6, 2.5, 0.1)  # how far outside the steepest place it may lie, in σ
_USUAL_ROUGHNESS = 0.3  # the quantile of the points' misfits beyond which they lose their say
_SIDES, _FEWEST_ON_A_SIDE = 8, 8
_PER_SIDE = 0.3  # how much a side's width may differ, unless its profile shows more


def limb_misfit(view: LimbView) -> tuple[Array, Array]:
    """The residual's derivatives and the residual, in units of its errors."""
    outline, sigma, reach = view.outline, view.sigma, view.reach
    depths = np.arange(-reach, reach, sigma / _SAMPLES_PER_SIGMA)
    profiles = np.array([outline.across(each, depths) for each in view.pictures])
    mean, noise = _mean_profile(profiles, depths, sigma, reach, outline.spacing)
    errors = np.hypot(_MODEL_ERROR * (1 + _FURTHER_IN * np.maximum(depths, 0) / reach), noise)
    scaled = mean / errors

    def misfit(place: float) -> tuple[float, float, Array]:
        """The core's width is free too, or the place would make up for its error."""
        design = _limbs(depths + place, sigma, reach) / errors[:, None]
        design = np.block([[design, -scaled[1][:, None]], [np.zeros(len(_POWERS)), 5.0]])
        terms, left, *_ = np.linalg.lstsq(design, np.append(scaled[0], 0))
        return float(left.sum()), place, terms[:-1]

    _, place, terms = min(map(misfit, (sigma * _LIMB_PLACES).tolist()))
    limbs = _limbs(depths + place, sigma, reach)
    moved = (_limbs(depths + place + 0.01, sigma, reach) - limbs) @ terms
    free = np.linalg.qr(np.column_stack([limbs, moved]) / errors[:, None])[0]
    rest = scaled - scaled @ free @ free.T
    return rest[1:] / _SAMPLES_PER_SIGMA, rest[0] / _SAMPLES_PER_SIGMA


def unevenness(view: LimbView) -> float:
    """The scatter of the widths that the sides of the outline ask for, as a share."""
    places, normals, *_ = view.outline
    sides = np.floor(np.angle(normals) / (2 * np.pi) * _SIDES) % _SIDES
    changes = []
    for own in (sides == each for each in range(_SIDES)):
        if np.count_nonzero(own) >= _FEWEST_ON_A_SIDE:
            outline = view.outline._replace(places=places[own], normals=normals[own])
            slopes, residual = limb_misfit(view._replace(outline=outline))
            changes.append(slopes[0] @ residual / (slopes[0] @ slopes[0] + _PER_SIDE**-2))
    return float(np.std(changes)) if changes else 0.0


def _mean_profile(
    profiles: Array, depths: Array, sigma: float, reach: float, spacing: float
) -> tuple[Array, Array]:
    """Of unit height, with its noise. Rough and crowded parts of the outline count least."""
    own, limbs = profiles[0], _limbs(depths + 0.3 * sigma, sigma, reach)
    plain = np.linalg.qr(np.column_stack([limbs, np.gradient(limbs[:, 0])]))[0]
    heights = np.maximum(own[:, depths > 0].mean(axis=1), 1e-9)
    left = own - own @ plain @ plain.T
    roughness = left.std(axis=1) / heights + 1e-9
    weights = heights / (1 + (roughness / (1.5 * np.quantile(roughness, _USUAL_ROUGHNESS))) ** 4)
    weights /= weights @ heights
    left -= np.outer(heights, weights @ left)
    alike = max(4 * sigma / spacing, 1)  # neighbours share their noise
    return weights @ profiles, np.sqrt(alike * np.square(weights) @ np.square(left))


def _limbs(depths: Array, sigma: float, reach: float) -> Array:
    """[depth, power]: the profile's terms, under the Gaussian."""
    roots, length = (np.arange(120) + 0.5) / 120, reach + 7 * sigma
    inside = length * roots**2
    shares = np.exp(-0.5 * np.square((depths[:, None] - inside) / sigma)) * roots
    shares *= 2 * length / len(roots) / (sigma * math.sqrt(2 * math.pi))
    return shares @ (inside[:, None] / reach) ** _POWERS

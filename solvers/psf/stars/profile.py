"""The radial profile and any stretch, fitted to the clearest stars together."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Array
from solvers.compute.threads import spread
from solvers.psf.stars.field import SCATTER
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.stamps import normal_equations
from solvers.psf.stars.template import (
    BUMPS,
    HEIGHT,
    PLANE,
    RADII,
    SIZE,
    USUAL_HALO,
    USUAL_SOFTNESS,
)

WINGS = 5.5  # widths out to which the stars are fitted
_AT_ONCE = 3  # stars, whose columns then stay in the cache
_SOFTNESS, _SOFTNESS_SPREAD, _HALO_SPREAD = (0.01, 0.55), 0.1, 0.9
_GAPS = np.subtract.outer(*[np.arange(BUMPS.shape[1])] * 2)
_BUMPS_COVARIANCE = 0.3**2 * np.exp(-0.5 * (_GAPS / 3) ** 2)
# A core is smooth, and noise in it would change the width.
_BUMPS_COVARIANCE += np.diag(np.linspace(0.02, 0.3, len(_GAPS)).clip(None, 0.15) ** 2)
_CURVE_SPREAD, _USUAL_CURVE = np.array([5.0, 3.0]), np.array([3.0, -2.5])


def fit_profile(sources: Sources, stars: Array, chances: Array, moffat: bool) -> None:
    """One Gauss–Newton step, from which each star's own columns are eliminated."""
    stamps, weights = sources.wide_stamps(stars, WINGS, 2.5)
    template, stretch = sources.template, None if sources.stored is None else sources.stretch
    softness = template.softness
    heights = sources.table[stars, HEIGHT].astype(np.float32)[:, None, None, None]
    changes = template.changes()

    def equations(piece: int, member: int) -> tuple[Array, Array]:
        part = slice(piece * _AT_ONCE, (piece + 1) * _AT_ONCE)
        design, places = stamps.design[part], stamps.places[part]
        at = np.hypot(places[..., 0], places[..., 1]) / np.float32(RADII[1]) + 0.5
        of_profile = changes.take(at.astype(np.intp), axis=0, mode="clip") * heights[part]
        # The stars may all change size together, which the scatter about the field forbids each.
        columns = [design, design[..., [SIZE]], of_profile]
        if stretch is not None:
            columns.append(-stretch.changes(stamps.level[part]))
        return normal_equations(np.concatenate(columns, -1), stamps.residual[part], weights[part])

    pieces = spread(equations, -(-len(stars) // _AT_ONCE))
    normal, pull = map(np.concatenate, zip(*pieces, strict=True))
    values = np.r_[
        0, softness - USUAL_SOFTNESS, 0 if moffat else template.halo - USUAL_HALO, template.bumps
    ]
    variances = np.diag(
        np.r_[
            0.04**2 if stretch is None else 0.1**2,
            _SOFTNESS_SPREAD**2,
            _HALO_SPREAD**2,
            np.zeros(len(_GAPS)),
        ]
    )
    variances[3:, 3:] = _BUMPS_COVARIANCE * (1e-8 if moffat else 1)
    if stretch is not None:
        values = np.r_[values, stretch.curve - _USUAL_CURVE]
        variances = np.pad(variances, (0, 2)) + np.diag(np.r_[0 * values[2:], _CURVE_SPREAD**2])
    normal, pull = normal * chances[:, None, None], pull * chances[:, None]
    own, shared = slice(stamps.design.shape[-1]), slice(stamps.design.shape[-1], None)
    sources.add_priors(stars, normal[:, own, own], pull[:, own], 2 * SCATTER)
    solved = np.linalg.solve(normal[:, own, own], np.dstack([pull[:, own], normal[:, own, shared]]))
    taken, prior = normal[:, shared, own] @ solved, np.linalg.inv(variances)
    reduced = np.sum(normal[:, shared, shared] - taken[..., 1:], axis=0) + prior
    pulled = np.sum(pull[:, shared] - taken[..., 0], axis=0) - prior @ values
    step = np.linalg.solve(reduced, pulled)
    if not _SOFTNESS[0] <= softness + step[1] <= _SOFTNESS[1]:  # then it is held at its limit
        reduced[1], pulled[1] = (
            np.eye(len(step))[1],
            np.clip(softness + step[1], *_SOFTNESS) - softness,
        )
        step = np.linalg.solve(reduced, pulled)
    damping = 1 / max(1, abs(step[1]) / 0.15, abs(step[2:]).max() / 0.8)
    table, count = sources.table.copy(), len(_GAPS)
    table[stars, : PLANE.start] += (
        damping * (solved[..., 0] - solved[..., 1:] @ step)[:, : PLANE.start]
    )
    step *= damping
    table[:, SIZE] += step[0]
    sources.expected[:, 0] += step[0]
    if stretch is not None and sources.stored is not None:
        sources.stretch = stretch.with_curve(stretch.curve + step[-2:])
        sources.image = sources.stretch.undo(sources.stored)
    halo = -30.0 if moffat else min(template.halo + step[2], -0.7)
    bumps = template.bumps + step[3 : 3 + count]
    sources.update(table, replace(template, softness=softness + step[1], halo=halo, bumps=bumps))

"""Which sources are stars, and how their shape changes over the frame.

Size, elongation and coma are polynomials in z and its conjugate, the place as a complex number.
Each aberration of a lens is then one term: tilt z, curvature z·z̄, astigmatism z², and coma z.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from solvers.arrays import Array, Shape

_POWERS = np.array([(m, degree - m) for degree in range(5) for m in range(degree + 1)])
# How rare each term is, for the size, the elongation and the coma. A lens's own aberrations are 1.
_RANKS = np.tile(np.maximum(_POWERS.sum(axis=1), 2), (3, 1))
_RANKS[:, 0] = 0
_RANKS[0, [1, 2, 4]] = _RANKS[1, [2, 5]] = _RANKS[2, 2] = 1
_STARS_FOR_RANK = (0, 5.5, 15, 25, 40)
_USUAL_TERM = 0.15**2  # its variance, before the stars have been asked
_CLEAR_TERM = np.where(_RANKS > 1, 4.0, 2.0)  # it stays if its square is this times its variance
SCATTER = np.array([0.016, 0.025, 0.025, 0.04, 0.04])  # of true stars about the field
_TAILS = 12.0  # the degrees of freedom of Student's distribution
_COMPACT = (0.16, 0.26, 0.42)  # how much wider than a star
_USUAL_COUNTS = np.array([[2], [1], [0.2], [0.2], [0.2]])
_FAINT = 0.035  # with a larger error than this, a narrow source is more and more likely a defect
_NARROWER = 0.002  # the density of sources in size and elongation; little is narrower than a star
CAUTION = 2  # the power of its chance by which a source counts, since the others are all wider
_COST_OF_A_TERM, _COST_OF_A_SHAPE = 2.5, 6.0  # in the evidence
_UNEVEN = 0.05  # as stars scatter after a colour mosaic has been interpolated
PRECISE = 0.035  # the error of a size
_STARTS = 12
_MEDIAN_SQUARE, _OUTLYING = 0.455, 16.0  # of χ², with one degree of freedom and with three


class ShapeField(NamedTuple):
    frame_shape: Shape
    terms: Array  # [term, size or elongation or coma], complex
    lowest: Array  # of the five shapes among the stars, beyond which the field is not trusted far
    highest: Array

    def at(self, places: Array) -> Array:
        shapes = _real(_design(places, self.frame_shape) @ self.terms)
        margin = 0.3 * (self.highest - self.lowest)
        return shapes.clip(self.lowest - margin, self.highest + margin)


class Locus(NamedTuple):
    field: ShapeField
    chances: Array  # that each source is a star
    evidence: float  # the logarithm of the odds that such a group is no accident
    spread: float  # of the stars' shapes, beyond the usual


def find_locus(
    places: Array,
    shapes: Array,
    errors: Array,
    frame_shape: Shape,
    rank: int,
    last: tuple[Array, float] | None,
    all_stars: bool = False,
) -> Locus:
    """Stars are the narrowest sources that agree.

    The search goes on from the shapes that were expected `last`, and their spread, if given.
    If another channel has shown that they are `all_stars`, they may disagree as much as they do.
    """
    design = _design(places, frame_shape)

    # Faint knots are many, and would gladly pay for any freedom.
    precise = 1 / (1 + (errors[:, 0] / PRECISE) ** 4)

    def settled(expected: Array, spreads: Sequence[float], most: int = rank) -> Locus:
        """The `spreads` are added to the stars' scatter, round by round. The last one stays."""
        for spread in spreads:
            variance = errors**2 + SCATTER**2 + spread**2
            chances = (_agreement if all_stars else _chances)(shapes - expected, variance)[0]
            highest = min(
                most, np.searchsorted(_STARS_FOR_RANK, chances**CAUTION @ precise, "right") - 1
            )
            weights = chances[:, None] ** CAUTION / variance[:, [0, 1, 3]] + 1e-12
            terms, reserved = _polynomials(design, _complex(shapes), weights, highest)
            expected = _real(design @ terms)
        # By what the other stars predict for each, or any source would agree with itself.
        evidence = _chances(shapes - _real(reserved), variance)[1]
        # A lone star has no others, and pays for the shape that it gives.
        evidence = max(evidence, _chances(shapes - expected, variance)[1] - _COST_OF_A_SHAPE)
        evidence -= _COST_OF_A_TERM * np.count_nonzero(abs(terms[1:]) > 1e-3)
        stars = expected[chances >= chances.max() / 2]
        field = ShapeField(frame_shape, terms, stars.min(0), stars.max(0))
        return Locus(field, chances, evidence, spread)

    if all_stars:
        expected = np.median(shapes[np.argsort(errors[:, 0])[: 3 * _STARTS]], axis=0)
        expected = expected if last is None else last[0]
        squares = np.square(shapes - expected)[:, 0] / _MEDIAN_SQUARE - errors[:, 0] ** 2
        scatter = np.quantile(squares, 0.5, weights=precise, method="inverted_cdf")
        return settled(expected, [np.sqrt(max(scatter - SCATTER[0] ** 2, 0))] * 3)
    if last is not None:
        return settled(last[0], [last[1] + 0.03, last[1], last[1]])
    clearest = shapes[np.argsort(errors[:, 0], kind="stable")]
    narrowest = shapes[np.argsort(shapes[:, 0] + 2 * errors[:, 0], kind="stable")]
    # Of a field that hardly varies, any star gives the shape.
    starts, variance = [*clearest[: 3 * _STARTS], *narrowest[:_STARTS]], errors**2 + 2 * SCATTER**2
    start = max(starts, key=lambda each: _chances(shapes - each, variance)[1])
    usual = np.median(clearest[:_STARTS], axis=0)
    found = [settled(start, [0.02, 0.01, 0, 0]), settled(usual, [_UNEVEN] * 3)]
    for size in np.quantile(clearest[:_STARTS, 0], [0.05, 0.4]):
        narrowing = [*0.22 * 0.7 ** np.arange(7), 0]
        found.append(settled(np.r_[size, usual[1:]], narrowing, min(rank, 1)))
    return max(found, key=lambda each: each.evidence)


def _chances(off: Array, variance: Array) -> tuple[Array, float]:
    """That each source is a star, and the log-likelihood of them all.

    The others are compact sources, such as knots and small galaxies, or anything wider, or rare
    narrow ones. Unless the first had a place of their own, their number could outvote the stars.
    """
    off, variance = off[:, :3], variance[:, :3]

    def density(size: float, spread: float) -> Array:
        total = variance + spread**2
        squares = np.sum((off - [size, 0, 0]) ** 2 / total, axis=1)
        return (1 + squares / _TAILS) ** (-(_TAILS + 3) / 2) / np.sqrt(
            np.prod(2 * np.pi * total, 1)
        )

    wider = expit(1.7 * off[:, 0] / np.sqrt(variance[:, 0]))
    kinds = np.array(
        [density(0, 0), wider, *(density(each, each / 3) * wider for each in _COMPACT)]
    )
    say = 0.2 + 0.8 / (1 + (variance[:, 0] / (2.5 * PRECISE) ** 2) ** 2)
    junk = np.minimum(_NARROWER * (1 + (variance[:, 0] / _FAINT**2) ** 2), 0.5)
    shares = np.full((len(kinds), 1), 1 / len(kinds))
    for _ in range(6):
        parts = shares * kinds
        parts /= (total := parts.sum(axis=0) + junk)
        shares = (parts.sum(axis=1, keepdims=True) + _USUAL_COUNTS) / (
            len(off) + _USUAL_COUNTS.sum()
        )
    return parts[0], float(np.log(total) @ say)


def _agreement(off: Array, variance: Array) -> tuple[Array]:
    return (1 / (1 + (np.sum(off[:, :3] ** 2 / variance[:, :3], axis=1) / _OUTLYING) ** 3),)


def _polynomials(design: Array, values: Array, weights: Array, rank: int) -> tuple[Array, Array]:
    """The terms, and what they would give for each source if it were left out of the fit.

    Terms shrink to zero unless the stars ask for them, and those predictions choose the rank.
    """
    ranks = np.arange(rank + 1)
    weighted = design.conj().T * weights.T[:, None]
    normal, pull = weighted @ design, weighted @ values.T[..., None]
    used = ranks[:, None, None] >= _RANKS  # [rank, quantity, term]
    prior = used * _USUAL_TERM + 1e-12
    for _ in range(3):
        prior[..., 0] = 1e3
        covariance = np.linalg.inv(normal + np.eye(len(_POWERS)) / prior[..., None])
        terms = (covariance @ pull)[..., 0]
        known = np.maximum(1 - np.einsum("...ii->...i", covariance).real / prior, 1e-6)
        variance = prior * (1 - known) / known  # of a term, by the stars alone
        # An elongation has two components, each with that variance.
        squares = abs(terms / known) ** 2 / np.array([1, 2, 2])[:, None]
        prior = used * (squares - _CLEAR_TERM * variance).clip(0, 4 * _USUAL_TERM) + 1e-12
    leverage = np.sum((design @ covariance) * design.conj(), axis=-1).real * weights.T
    misses = (values.T - terms @ design.T) / np.maximum(1 - leverage, 1e-6)
    losses = np.log1p(weights.T * abs(misses) ** 2 / 4).sum(axis=-1)
    best = np.argmin(losses + 0.5 * ranks[:, None], axis=0), np.arange(3)
    return terms[best].T, values - misses[best].T


def _design(places: Array, frame_shape: Shape) -> Array:
    middle = (np.array(frame_shape) - 1) / 2
    z = ((places - middle) @ [1j, 1] / np.hypot(*middle))[:, None]
    return z ** _POWERS[:, 0] * z.conj() ** _POWERS[:, 1]


def _complex(shapes: Array) -> Array:
    return shapes[:, [0, 1, 3]] + 1j * shapes[:, [0, 2, 4]] * [0, 1, 1]


def _real(values: Array) -> Array:
    return np.ascontiguousarray(values).view(np.float64)[:, [0, 2, 3, 4, 5]]

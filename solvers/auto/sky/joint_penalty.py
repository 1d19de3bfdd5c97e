"""The penalty that the channels of a colour frame share.

A blob's costs are c = λa, one for each channel, and it pays

    √(Σ c² − κ (Σ c)² / channels).

Far from bright stars κ is 0. So a blob is in all channels or in none, but may have any colour.

Beside a bright star the PSF's error differs from channel to channel, and would be fitted as
coloured fringes. So there λ counts that error in full. Equal costs then mean the star's own colour,
and for that colour κ brings the penalty down to what a grey frame has.
"""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Array
from solvers.auto.sky.colour import joint_threshold
from solvers.auto.sky.kernels import add_costs, add_joint_penalty, discounted_length
from solvers.auto.sky.model import SkyModel

_TINY = 1e-24  # keeps the root from zero


class JointPenalty:
    def __init__(self, skies: Sequence[SkyModel]) -> None:
        self._channels, blobs = len(skies), skies[0].blobs
        self._factor = joint_threshold(skies[0].problem.calibration.colour, len(skies))
        self._discount, self._let_off, self._length = blobs.new(), blobs.new(), blobs.new()
        self.forget_discount()

    def forget_discount(self) -> None:
        self._discount.fill(0)

    def add_discount(self, lenient: Array, strict: Array) -> None:
        """One channel's part of κ, from its λ² for the star's colour, which it overwrites."""
        np.divide(lenient + _TINY, strict + _TINY, out=lenient)
        self._discount += (1 - lenient.clip(0.01, 1, out=lenient)) / self._channels

    def measure(self, strengths: Sequence[Array], coefficients: Sequence[Array]) -> None:
        self._let_off.fill(0)
        self._length.fill(_TINY)
        for strength, own in zip(strengths, coefficients, strict=True):
            add_costs(self._let_off, self._length, strength, own)
        discounted_length(self._let_off, self._length, self._discount, float(self._channels))

    def add_to(self, push: Array, pull: Array, coefficients: Array, strength: Array) -> None:
        shared = self._let_off, self._length, self._factor
        add_joint_penalty(push, pull, coefficients, strength, *shared)

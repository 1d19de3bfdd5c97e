"""The penalty that the channels of a colour frame share.

A blob's costs are c = λa, one for each channel, and it pays

    √(Σ c² − κ (Σ c)² / channels).

Far from bright stars κ is 0. So a blob is in all channels or in none, but may have any colour.

Beside a bright star the PSF's error differs from channel to channel, and would be fitted as
coloured fringes. So there λ counts that error in full. Equal costs then mean the star's own colour,
and for that colour κ brings the penalty down to what a grey frame has.
"""

from collections.abc import Sequence

from solvers.arrays import Array
from solvers.auto.sky.colour import joint_threshold
from solvers.auto.sky.kernels import add_discount, discounted_length
from solvers.auto.sky.model import SkyModel

_CHANNELS = 3


class JointPenalty:
    def __init__(self, skies: Sequence[SkyModel]) -> None:
        self._share, blobs = 1 / len(skies), skies[0].blobs
        self._discount, self._length, self._let_off = blobs.new(), blobs.new(), blobs.new()
        factor = joint_threshold(skies[0].problem.calibration.colour, len(skies))
        self.terms = self._length, self._let_off, factor  # as `joint_step` takes them
        # In a tile, a channel may have no data.
        self._absent = [blobs.new()] * (_CHANNELS - len(skies)) if len(skies) < _CHANNELS else []

    def forget_discount(self) -> None:
        self._discount.fill(0)

    def add_discount(self, lenient: Array, strict: Array) -> None:
        """One channel's part of κ / channels, from its λ² for the star's colour and for others."""
        add_discount(self._discount, lenient, strict, self._share**2)

    def measure(self, strengths: Sequence[Array], coefficients: Sequence[Array]) -> None:
        each = *coefficients, *self._absent, *strengths, *self._absent
        discounted_length(self._length, self._let_off, self._discount, *each)

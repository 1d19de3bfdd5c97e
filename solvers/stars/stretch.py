"""The curves by which images are stretched for display."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Field

_HIGHEST_KIND = 0.52


class Stretch(NamedTuple):
    """A curve that leaves the sky's level and noise as they are.

    A `kind` of ½ is a midtones transfer, 0 a logarithm or nearly an asinh, and −⅚ a gamma of 2.2.
    """

    sky: float
    span: float  # from the sky to the brightest pixel
    darkest: float  # as a share of the span; below it, and above the span, the curve is straight
    steepness: float  # the logarithm of the inverse's slope at the top
    kind: float = 0.5
    rounding: float = 0.0  # σ of the errors that were made in storing it, as in a JPEG

    @property
    def curve(self) -> Array:
        """As it is fitted: no common stretch is of a much higher kind than a midtones transfer."""
        return np.array([self.steepness, np.log(_HIGHEST_KIND - self.kind)])

    def with_curve(self, curve: Array) -> "Stretch":
        steepness, kind = min(max(curve[0], 0.01), 14), _HIGHEST_KIND - np.exp(min(curve[1], 0.6))
        return self._replace(steepness=float(steepness), kind=float(kind) or 1e-6)

    def undo(self, values: Field) -> Array:
        power, bend, lowest = self._constants()
        height = (np.asarray(values) - self.sky) / self.span
        inside = np.clip(height, lowest, 1)
        base = 1 - bend * inside.astype(np.float64)
        linear = (base**-power - 1) / (bend * power) + (height - inside) * base ** (-power - 1)
        return (self.sky + self.span * linear).astype(height.dtype)

    def redo(self, values: Field) -> Array:
        power, bend, lowest = self._constants()
        height, grown = self._grown(values)
        below = np.minimum(height - (grown - 1) / (bend * power), 0)
        stored = (1 - grown ** (-1 / power)) / bend + below * (1 - bend * lowest) ** (power + 1)
        return (self.sky + self.span * stored).astype(height.dtype)

    def slope(self, light: Array) -> Array:
        """Of the light against the stored value."""
        return self._grown(light)[1].astype(light.dtype) ** (1 + 1 / self._constants()[0])

    def changes(self, light: Array) -> Array:
        """The derivatives of the light by the `curve`, along a last axis."""
        stored = self.redo(light.astype(np.float64)).clip(None, self.sky + self.span)
        moved = [self.with_curve(self.curve - step) for step in 1e-4 * np.eye(2)]
        changes = [(self.undo(stored) - each.undo(stored)) / 1e-4 for each in moved]
        return np.stack(changes, -1).astype(light.dtype)

    def _constants(self) -> tuple[float, float, float]:
        bend = 1 - float(np.exp(-self.kind * self.steepness))
        return 1 / self.kind - 1, bend, max(self.darkest, 0.9 / bend) if bend < 0 else self.darkest

    def _grown(self, light: Field) -> tuple[Array, Array]:
        power, bend, lowest = self._constants()
        height = (np.asarray(light) - self.sky) / self.span
        least = ((1 - bend * lowest) ** -power - 1) / (bend * power)
        return height, 1 + bend * power * np.maximum(height.astype(np.float64), least)

"""The curves with which people stretch a frame for display."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array

# From mild to hard: the midtones' slope at black, asinh's factor, and gamma.
_STRENGTHS = {"midtones": (12.0, 150.0), "asinh": (30.0, 600.0), "gamma": (1.8, 3.2)}


@dataclass(frozen=True)
class Stretch:
    kind: str
    strength: float
    black: float
    white: float

    def apply(self, linear: Array) -> Array:
        """To values from 0 to 1."""
        share = np.clip((linear - self.black) / (self.white - self.black), 0, 1)
        if self.kind == "midtones":
            return self.strength * share / (1 + (self.strength - 1) * share)
        if self.kind == "asinh":
            return np.arcsinh(self.strength * share) / np.arcsinh(self.strength)
        return share ** (1 / self.strength)

    def undo(self, shown: Array) -> Array:
        shown = np.clip(shown, 0, 1)
        if self.kind == "midtones":
            share = shown / (self.strength - (self.strength - 1) * shown)
        elif self.kind == "asinh":
            share = np.sinh(shown * np.arcsinh(self.strength)) / self.strength
        else:
            share = shown**self.strength
        return self.black + share * (self.white - self.black)


def draw_stretch(
    traits: tuple[str, ...], black: float, white: float, random: np.random.Generator
) -> Stretch | None:
    kind = next((trait for trait in traits if trait in _STRENGTHS), None)
    if "jpeg" in traits:
        kind = str(random.choice(list(_STRENGTHS)))
    if kind is None:
        return None
    return Stretch(kind, float(np.exp(random.uniform(*np.log(_STRENGTHS[kind])))), black, white)

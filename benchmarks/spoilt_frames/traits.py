"""What sets one frame apart from the next."""

import numpy as np

CONTENTS = ("few stars", "crowded", "quasar", "companions", "dark lanes")
VARYING_BLURS = ("tilt", "oval corners", "coma", "astigmatism")
EVEN_BLURS = ("trailed", "jump", "defocus", "diffraction", "spikes", "undersampled", "oversampled")
RECORDING = ("few photons", "resampled", "gradient", "defects")
STRETCHES = ("midtones", "asinh", "gamma")
STORAGE = ("clipped", *STRETCHES, "colour", "jpeg")

_FAMILIES = (CONTENTS, VARYING_BLURS + EVEN_BLURS, RECORDING, STORAGE)
TRAITS = tuple(trait for family in _FAMILIES for trait in family)
# Nobody stretches or compresses a frame of single photons.
_EXCLUSIVE = (*_FAMILIES, ("few photons", *STORAGE))


def draw_traits(number: int, random: np.random.Generator) -> tuple[str, str]:
    """The first goes by the frame's number, so that every seed covers all of them."""
    first = TRAITS[number % len(TRAITS)]
    excluded = {trait for group in _EXCLUSIVE if first in group for trait in group}
    return first, str(random.choice([trait for trait in TRAITS if trait not in excluded]))

"""What the channels of a colour frame share."""

import math
from typing import NamedTuple


class SharedColour(NamedTuple):
    psf_fwhm: float  # the widest channel's
    correlation: float  # of the channels' noise, at the PSF's scale


def joint_threshold(colour: SharedColour | None, channels: int) -> float:
    """The factor on a threshold of a few σ, for the length of a vector of so many positive parts."""
    if colour is None:
        return 1.0
    return math.sqrt(1 + (channels - 1) * (0.21 + 0.79 * colour.correlation))

"""From data values to shades: limits, stretch, bias and contrast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from astropy.visualization import (
    AsinhStretch,
    LinearStretch,
    LogStretch,
    SqrtStretch,
    ZScaleInterval,
)

from solvers.arrays import Array

_CURVES = {
    "linear": LinearStretch(),
    "log": LogStretch(1000),
    "asinh": AsinhStretch(0.1),
    "sqrt": SqrtStretch(),
}
STRETCHES = (*_CURVES, "midtones")
PERCENTILES = {"99.9%": 99.9, "99.5%": 99.5, "99%": 99.0, "95%": 95.0}
LIMITS = ("auto", "zscale", *PERCENTILES, "min–max", "manual")
COLOUR_MAPS = ("grey", "inverted grey", "inferno", "magma", "viridis", "cividis")

_SAMPLE_SIZE = 200_000
# The autostretch puts black this far under the sky, and the sky at this grey.
_SHADOW_SIGMAS, _SKY_GREY = 2.8, 0.2

Balance = tuple[tuple[float, float], ...]  # for each channel, a gain and then an offset


@dataclass(frozen=True)
class Levels:
    low: float = 0.0
    high: float = 1.0
    stretch: str = "linear"
    limits: str = "auto"  # the rule that gave `low` and `high`
    colour_map: str = "grey"
    bias: float = 0.5
    contrast: float = 1.0
    midtone: float = 0.5  # the place between the limits that the midtones stretch makes mid-grey
    balance: Balance = ()  # brings unlinked colour channels to the limits

    @property
    def is_diverging(self) -> bool:
        return self.colour_map in ("diverging dark", "diverging light")

    def shade(self, fraction: Array) -> Array:
        """The place in the colour map, 0 to 1, of a place between the limits."""
        fraction = np.array(fraction, dtype=float)
        if self.stretch == "midtones":
            stretched = midtones_transfer(fraction.clip(0, 1), self.midtone)
        else:
            stretched = _CURVES[self.stretch](fraction)
        return np.clip((stretched - self.bias) * self.contrast + 0.5, 0, 1)

    def unstretched(self, places: Array) -> Array:
        """The places between the limits that the stretch takes to these."""
        if self.stretch == "midtones":
            return midtones_transfer(places, 1 - self.midtone)
        return _CURVES[self.stretch].inverse(places)

    def of_channel(self, index: int | None) -> "Levels":
        """With limits in that channel's own values."""
        if index is None or not self.balance:
            return self
        gain, offset = self.balance[index]
        low, high = ((limit - offset) / gain for limit in (self.low, self.high))
        return replace(self, low=low, high=high, balance=())

    def lowered(self, amounts: Sequence[float]) -> "Levels":
        """For a picture that lacks so much light: one amount, or one for each channel."""
        if len(set(amounts)) == 1 and not self.balance:
            return replace(self, low=self.low - amounts[0], high=self.high - amounts[0])
        pairs = zip(self.balance or [(1.0, 0.0)] * 3, np.broadcast_to(amounts, 3), strict=True)
        balance = tuple((gain, float(offset + gain * amount)) for (gain, offset), amount in pairs)
        return replace(self, balance=balance)

    def places(self, values: Array) -> Array:
        """Between the limits, from 0 to 1. NaN gives 0."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmin(np.fmax((values - self.low) / (self.high - self.low), 0), 1)


def midtones_transfer(places: Array, midtone: float) -> Array:
    """It keeps 0 and 1, and takes `midtone` to a half."""
    return (1 - midtone) * places / ((1 - midtone) * places + midtone * (1 - places))


class Distribution:
    """An image's values, summarised once, off the GUI thread, so that limits are instant."""

    def __init__(self, pixels: Array, unlinked: bool = False) -> None:
        """`unlinked` gives each of three channels the sky and the spread of the middle one."""
        self.balance = _balance_of(pixels) if unlinked else ()
        if self.balance:
            pairs = zip(pixels, self.balance, strict=True)
            flat = np.concatenate([_sample(each) * gain + offset for each, (gain, offset) in pairs])
        else:
            flat = _sample(pixels)
        self.pixels_a_sample = pixels.size / flat.size
        sample = flat[np.isfinite(flat)].astype(float)
        if not sample.size:
            sample = np.zeros(1)
        self.zscale = tuple(map(float, ZScaleInterval().get_limits(sample)))
        self.sample = np.sort(sample)
        # A sample misses the peaks of stars, so the extremes come from every pixel.
        ends = np.array([each.reduce(pixels, axis=(-2, -1)) for each in (np.fmin, np.fmax)], float)
        if self.balance:
            gains, offsets = np.transpose(self.balance)
            ends = ends * gains + offsets
        extremes = np.fmin.reduce(ends[0], axis=None), np.fmax.reduce(ends[1], axis=None)
        self.lowest, self.highest = map(
            float, extremes if np.isfinite(extremes).all() else self.sample[[0, -1]]
        )

    def percentile(self, percent: float) -> float:
        return float(self.sample[round(percent / 100 * (self.sample.size - 1))])

    def fitted(self, levels: Levels) -> Levels:
        """`levels` with the limits that its rule gives for this image."""
        low, high = self._limits(levels)
        if not high > low:
            low, high = self.lowest, self.highest
        if not high > low:
            low, high = low - (abs(low) or 1), high + (abs(low) or 1)
        sky = np.clip((self.percentile(50) - low) / (high - low), 1e-9, 1 - 1e-9)
        midtone = min(float(midtones_transfer(sky, _SKY_GREY)), 0.5)
        return replace(levels, low=low, high=high, midtone=midtone, balance=self.balance)

    @property
    def peak_over_body(self) -> float:
        """How far its peak is above the brightest of its wide areas, counted from the sky."""
        middle = self.percentile(50)
        peak, body = self.highest - middle, self.percentile(98) - middle
        return peak / body if body > 0 else math.inf if peak > 0 else 1.0

    @property
    def has_stars(self) -> bool:
        return self.peak_over_body > 3

    def opening_levels(self, display_ready: bool, is_sky: bool | None = None) -> Levels:
        """Until the frame has been surveyed, it is not known whether it `is_sky`."""
        if display_ready:
            return self.fitted(Levels(limits="min–max"))
        if self.has_stars if is_sky is None else is_sky:
            return self.fitted(Levels(stretch="midtones"))
        return self.fitted(Levels(stretch="asinh" if self.has_stars else "linear"))

    def _burns(self) -> bool:
        return self.zscale[1] < self.percentile(98)

    def _limits(self, levels: Levels) -> tuple[float, ...]:
        if levels.limits == "manual":
            return levels.low, levels.high
        if levels.limits == "min–max":
            return self.lowest, self.highest
        if levels.limits in PERCENTILES:
            tail = (100 - PERCENTILES[levels.limits]) / 2
            return self.percentile(tail), self.percentile(100 - tail)
        only_stars_burn = not self._burns() and self.highest > 2 * self.zscale[1] - self.zscale[0]
        if levels.limits == "zscale" or (levels.stretch == "linear" and only_stars_burn):
            return self.zscale
        if levels.stretch == "midtones":
            sky, spread = _sky_and_spread(self.sample)
            return sky - _SHADOW_SIGMAS * (spread or (self.highest - sky) / 100), self.highest
        if levels.stretch == "log":
            return self.percentile(10), self.highest
        # Restoring raises the peaks, so leave room above the observed ones.
        low = self.percentile(1)
        return low, low + 1.25 * (self.percentile(99.8) - low)


def _sample(pixels: Array) -> Array:
    flat = pixels.reshape(-1)
    if flat.size <= _SAMPLE_SIZE:
        return flat
    return flat[np.sort(np.random.default_rng(0).integers(flat.size, size=_SAMPLE_SIZE))]


def _sky_and_spread(sample: Array) -> tuple[float, float]:
    """The spread is σ of the darker half, which stars and nebulae leave alone."""
    known = sample[np.isfinite(sample)]
    dark, sky = np.quantile(known, [0.159, 0.5]) if known.size else (0, 0)
    return float(sky), float(sky - dark)


def _balance_of(channels: Array) -> Balance:
    figures = [_sky_and_spread(_sample(channel)) for channel in channels]
    level, wanted = figures[1]
    gains = [wanted / spread if wanted and spread else 1.0 for _, spread in figures]
    return tuple((gain, level - gain * sky) for gain, (sky, _) in zip(gains, figures, strict=True))

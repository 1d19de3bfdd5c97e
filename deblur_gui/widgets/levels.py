"""From data values to colours: limits, stretch, bias and contrast, and a colour map."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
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
# The log stretch spends its first 50 greys on 0.3% of the range, so the table must be fine.
TABLE_SIZE = 1 << 14

_RAMPS = {
    "grey": ("#000000", "#ffffff"),
    "inverted grey": ("#ffffff", "#000000"),
    "diverging dark": ("#c4e6ff", "#4a9be0", "#24486b", "#171a20", "#6b3f22", "#e0803c", "#ffe2b8"),
    "diverging light": (
        "#0b3d75",
        "#3f88c5",
        "#b9d5ea",
        "#f7f7f7",
        "#f3c9ae",
        "#d4622f",
        "#7f1d0d",
    ),
}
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

    def table(self) -> Array:
        """RGB for `TABLE_SIZE` steps between the limits."""
        stretch = "linear" if self.stretch == "midtones" else self.stretch
        return _table(Levels(0, 1, stretch, "auto", self.colour_map, self.bias, self.contrast))

    def indices(self, values: Array) -> Array:
        """Rows of `table` for these values. NaN gives the first."""
        with np.errstate(over="ignore", invalid="ignore"):
            places = np.fmin(np.fmax((values - self.low) / (self.high - self.low), 0), 1)
        if self.stretch == "midtones":  # it may be too steep for any table
            places = midtones_transfer(places, self.midtone)
        return (places * (TABLE_SIZE - 1) + 0.5).astype(np.uint16)


def midtones_transfer(places: Array, midtone: float) -> Array:
    """It keeps 0 and 1, and takes `midtone` to a half."""
    return (1 - midtone) * places / ((1 - midtone) * places + midtone * (1 - places))


def diverging(limit: float, theme: str) -> Levels:
    return Levels(-limit, limit, limits="manual", colour_map=f"diverging {theme}")


@lru_cache(maxsize=16)
def colours_of(colour_map: str) -> Array:
    """256 RGB colours."""
    if colour_map in _RAMPS:
        ramp = pg.ColorMap(None, _RAMPS[colour_map])
    else:
        ramp = pg.colormap.get(colour_map)
    return np.rint(255 * ramp.map(np.linspace(0, 1, 256), ramp.FLOAT)[:, :3]).astype(np.uint8)


@lru_cache(maxsize=16)
def _table(levels: Levels) -> Array:
    shades = levels.shade(np.linspace(0, 1, TABLE_SIZE))
    return colours_of(levels.colour_map)[np.rint(shades * 255).astype(np.intp)]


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

    def opening_levels(self, display_ready: bool) -> Levels:
        """Zscale, unless the frame is a photograph or zscale would burn out its subject."""
        if display_ready:
            return self.fitted(Levels(limits="min–max"))
        middle = self.percentile(50)
        peak, body = self.highest - middle, self.percentile(98) - middle
        if self.balance and peak > 3 * body:  # a linear colour stack with stars
            return self.fitted(Levels(stretch="midtones"))
        stretch = "log" if peak > 12 * body else "asinh" if peak > 3 * body else "linear"
        return self.fitted(Levels(stretch=stretch if self._burns() else "linear"))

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

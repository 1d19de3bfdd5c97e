"""The peaks that a PSF is fitted to: candidates from all over the frame, and their neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array, Region
from solvers.measure.sampling import SIGMA_PER_MAD, cell_sums, map_bands
from solvers.measure.stamps import cut_stamps, distances
from solvers.stars.peaks import are_lone_pixels, find_peaks
from solvers.stars.stretch import Stretch

HOT, SATURATED, EDGE, MASKED = "hot pixel", "saturated", "at the edge", "masked"
_THRESHOLD, _MOST_PEAKS = 4.5, 30_000
_MOST_CANDIDATES, _MOST_SOURCES = 200, 700
_LEADERS, _SAME_PAIR = 12, 0.5  # in widths, and in the logarithm of the heights' ratio
_CELLS = 6
_LINEAR_RANGE = 0.95


class Frame(NamedTuple):
    image: Array
    mask: Array | None = None
    saturation: float | None = None
    stretch: Stretch | None = None  # that has been undone


class Detection(NamedTuple):
    """Places are in the pixels of `image`."""

    image: Array  # in units of about its noise, with NaN at unusable pixels
    sky: float
    unit: float
    binning: int
    width: float
    peaks: Array  # the candidates, and then their neighbours
    heights: Array  # of the candidates
    flawed: list[tuple[float, float, str]]  # bright peaks that cannot be used, and why
    stretch: Stretch | None

    @property
    def candidates(self) -> int:
        return len(self.heights)

    def in_frame(self, places: Array) -> Array:
        return (places + 0.5) * self.binning - 0.5


def detect(frame: Frame, width: float, binning: int, among: Array | None = None) -> Detection:
    """With `among`, only the peaks at those places of the frame are candidates."""
    image, mask, saturation, stretch = frame
    known = np.isfinite(image) if mask is None else np.isfinite(image) & (mask == 0)
    step = max(1, image.size // 50_000) | 1
    some = image.ravel()[::step][known.ravel()[::step]].astype(np.float64)
    sky = float(np.median(some)) if some.size else 0.0
    steps = abs(np.diff(some)) if some.size > 1 else np.ones(1)
    unit = max(SIGMA_PER_MAD * np.median(steps), 0.1 * steps.mean(), 1e-5 * steps.max()) or 1.0
    values: Array = np.empty(image.shape, np.float32)

    def scale(band: Region) -> None:
        values[band] = np.where(known[band], (image[band] - sky) / unit, np.nan).clip(-1e12, 1e12)

    map_bands(scale, (image.shape[0], image.shape[1]))
    if binning > 1:
        rows, columns = (length // binning * binning for length in values.shape)
        values, width = cell_sums(values[:rows, :columns], binning) / binning**2, width / binning
    found = find_peaks(values, None, width, _THRESHOLD, _MOST_PEAKS)
    places, heights = np.c_[found.row, found.col], found.height
    top = np.inf if saturation is None else _LINEAR_RANGE * (saturation - sky) / unit
    radius = max(round(width / 2), 1)
    cores = cut_stamps(values, found.row, found.col, radius)[:, distances(radius) <= radius]
    flaws = {
        HOT: are_lone_pixels(values, found.row, found.col),
        SATURATED: (cores >= top).any(axis=1),
        EDGE: np.minimum(places, np.subtract(values.shape, 1) - places).min(axis=1) < width,
        MASKED: np.isnan(cores).mean(axis=1) > 0.1,
    }
    flaw = np.select(list(flaws.values()), list(flaws), "")
    values[values >= top] = values[*places[flaw == HOT].T] = np.nan
    sound = (flaw != HOT) & ~_outshone(places, heights * (flaw != HOT), width)
    usable = np.flatnonzero(sound & (flaw == ""))
    if among is not None:
        gaps = KDTree((among + 0.5) / binning - 0.5).query(places[usable])[0]
        usable = usable[gaps <= width + 1]
    chosen = usable[_spread_out(places[usable], found.snr[usable], values.shape)]
    sound[chosen] = False
    others = np.flatnonzero(sound)
    if chosen.size:
        others = others[KDTree(places[chosen]).query(places[others])[0] < 5 * width]
    peaks = places[np.r_[chosen, others][:_MOST_SOURCES]]
    shown = np.flatnonzero(flaw != "")[: 2 * _MOST_CANDIDATES]
    flawed = [(float(found.row[at]), float(found.col[at]), str(flaw[at])) for at in shown]
    stretch = stretch and stretch._replace(sky=(stretch.sky - sky) / unit, span=stretch.span / unit)
    return Detection(
        values, sky, float(unit), binning, width, peaks, heights[chosen], flawed, stretch
    )


def _outshone(places: Array, heights: Array, width: float) -> Array:
    """Peaks that may be rings, spikes or ghosts of a brighter one. The peaks are in order."""
    bright, faint = KDTree(places).query_pairs(5 * width, output_type="ndarray").T
    bright, faint = (each[heights[bright] > 0] for each in (bright, faint))
    offsets = (places[faint] - places[bright]) / width
    gaps, ratios = np.hypot(*offsets.T), heights[faint] / heights[bright]
    hidden = (ratios * np.maximum(gaps, 1.2) ** 2 < 1) | (gaps < 0.7)
    # A mount's jump gives most of the brightest stars the same companion.
    pairs = np.c_[offsets, np.log(np.maximum(ratios, 1e-6))]
    leaders = np.setdiff1d(np.flatnonzero(heights > 0), faint)[:_LEADERS]
    if len(theirs := pairs[np.isin(bright, leaders)]):
        alike = KDTree(theirs).query_ball_point(theirs, _SAME_PAIR, return_length=True)
        for ghost in theirs[alike > max(len(leaders) / 2, 2)]:
            hidden |= np.linalg.norm(pairs - ghost, axis=1) < _SAME_PAIR
    return np.isin(np.arange(len(places)), faint[hidden])


def _spread_out(places: Array, clearness: Array, shape: tuple[int, ...]) -> Array:
    """The clearest, with a handicap for each clearer one in the same part of the frame."""
    cells = ((places + 0.5) * _CELLS // shape).astype(int) @ [_CELLS, 1]
    order = np.lexsort((-clearness, cells))
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    return np.argsort(-clearness / (1 + ranks) ** 1.5, kind="stable")[:_MOST_CANDIDATES]

"""Find the local maxima that stand above the noise, tile by tile, and judge how wide they are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region
from solvers.blur import smoothing
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.compute.threads import spread
from solvers.measure.sampling import SIGMA_PER_MAD, in_blocks, median_of_rows
from solvers.measure.shapes import core_shape
from solvers.measure.stamps import cut_stamps, surroundings

_TILE = 768
_TRIAL_WIDTHS = (2.5, 7.0, 20.0)
_WIDTH_SAMPLE = 40
_LARGEST_STAMP = 96
# Without noise, anything this much fainter than the brightest peak is taken for round-off.
_DYNAMIC_RANGE = 1e-6


@dataclass(frozen=True)
class Peaks:
    """Brightest first."""

    row: Array
    col: Array
    height: Array  # in the filtered frame
    snr: Array

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: Array | slice) -> "Peaks":
        return Peaks(self.row[chosen], self.col[chosen], self.height[chosen], self.snr[chosen])

    def near(self, places: Array, radius: float) -> Iterator[Array]:
        """The indices of those round each place. scipy's k-d tree takes longer to import."""
        order = np.argsort(self.row, kind="stable")
        rows, cols = self.row[order], self.col[order]
        for row, col in places:
            band = slice(*np.searchsorted(rows, [row - radius, row + radius + 1]))
            yield order[band][np.hypot(rows[band] - row, cols[band] - col) <= radius]


def find_peaks(
    image: Array,
    mask: Array | None,
    width: float,
    threshold: float,
    limit: int,
    enough: float = math.inf,
) -> Peaks:
    """The `limit` highest peaks after filtering for stars `width` pixels wide.

    The search goes outwards from the middle of the frame, and ends early if it has `enough`.
    """
    found, tiles = np.empty((4, 0)), list(_tiles(image.shape))

    def search(index: int, member: int = 0) -> Array:
        return _search_tile(image, mask, tiles[index], width, threshold)

    for more in (
        spread(search, len(tiles)) if enough == math.inf else map(search, range(len(tiles)))
    ):
        found = np.hstack([found, more])
        found = found[:, np.argsort(-found[2], kind="stable")[:limit]]
        if found.shape[1] >= enough:
            break
    row, col, height, snr = found
    peaks = Peaks(row.astype(np.intp), col.astype(np.intp), height, snr)
    return peaks[height > _DYNAMIC_RANGE * height.max(initial=0)]


def are_lone_pixels(image: Array, rows: Array, cols: Array) -> Array:
    """True for hot pixels and cosmic rays: along some axis, the neighbours get almost no light."""
    near = np.nan_to_num(cut_stamps(image, rows, cols, 1), nan=-np.inf).reshape(len(rows), 9)
    down, across = np.divmod(near.argmax(axis=1), 3)
    stamps = cut_stamps(image, rows + down - 1, cols + across - 1, 3)
    sky, scatter = surroundings(stamps, 2.5)
    stamps -= sky[:, None, None]
    sides = np.fmin(stamps[:, 2, 3] + stamps[:, 4, 3], stamps[:, 3, 2] + stamps[:, 3, 4])
    return (sides < 0.2 * stamps[:, 3, 3]) & (stamps[:, 3, 3] > 5 * scatter)


def typical_width(image: Array, mask: Array | None, *, hot_pixels: bool = True) -> float | None:
    """Roughly how long the cores of the stars are. `hot_pixels` says to expect and skip them."""
    known: list[float] = []
    for trial in _TRIAL_WIDTHS if hot_pixels else (1.0,):
        peaks = find_peaks(image, mask, trial, 7.0, 500 * _WIDTH_SAMPLE, 50 * _WIDTH_SAMPLE)
        if hot_pixels:
            peaks = peaks[~are_lone_pixels(image, peaks.row, peaks.col)]
        if len(peaks):
            # The faint tail of a frame with few stars is mostly their own rings and speckles.
            peaks = peaks[peaks.height >= 0.02 * peaks.height[min(2, len(peaks) - 1)]]
        peaks = peaks[:_WIDTH_SAMPLE]
        widths = []
        for row, col, snr in zip(peaks.row, peaks.col, peaks.snr, strict=True):
            blur = trial / 3 if snr < 40 else 0
            # A faint peak that is all blur is a spike of noise.
            if (width := width_at(image, mask, row, col, blur)) >= 1.4 * blur:
                widths.append(width)
        known = max(known, widths, key=len)
        # Faint, broad stars show only through a broader filter.
        if widths and (len(widths) >= 8 or peaks.snr.max() > 20):
            known = widths
            break
    # Galaxies, blends and saturated stars are all wider than a star.
    return max(float(np.quantile(known, 0.25, method="lower")), 1.0) if known else None


def width_at(image: Array, mask: Array | None, row: int, col: int, blur: float = 0.0) -> float:
    """The length of the core at a peak, or NaN. `blur` is a σ that steadies a faint star."""
    radius = 8
    while radius <= _LARGEST_STAMP:
        stamp = cut_stamps(image, row, col, radius, mask)
        light = np.nan_to_num(stamp[0] - surroundings(stamp, 0.75 * radius)[0])
        core = core_shape(ndimage.gaussian_filter(light, blur), (radius, radius), samples=32)
        if not core.major > 0.7 * radius:
            return math.sqrt(max(core.major**2 - (FWHM_PER_SIGMA * blur) ** 2, 0))
        while core.major > 0.7 * radius:  # a larger stamp shows no smaller a core
            radius = math.ceil(1.4 * radius)
    return math.nan


def are_rings(image: Array, peaks: Peaks, width: float) -> Array:
    """True for peaks that are only part of a diffraction ring or the halo of a brighter star."""
    places, rings = np.column_stack([peaks.row, peaks.col]), np.zeros(len(peaks), bool)
    turns = np.exp(1j * np.radians(np.arange(15, 360, 15)))
    brightest = np.flatnonzero(peaks.snr > 50)
    for bright, near in zip(brightest, peaks.near(places[brightest], 10 * width), strict=True):
        near = near[peaks.height[near] < 0.15 * peaks.height[bright]]
        if near.size:
            circles = ((places[near] - places[bright]) @ [1, 1j])[:, None] * turns
            where = [circles.real + peaks.row[bright], circles.imag + peaks.col[bright]]
            around = ndimage.map_coordinates(image, where, np.float64, order=1, cval=np.nan)
            excess = image[peaks.row[near], peaks.col[near]] - median_of_rows(around)
            rings[near] |= excess < 1.5 * peaks.height[near]
    return rings


def _tiles(shape: tuple[int, ...]) -> Iterator[Region]:
    """Equal tiles, from the middle of the frame outwards."""
    edges = [np.linspace(0, n, math.ceil(n / _TILE) + 1).astype(int) for n in shape]
    counts = np.array([len(each) - 1 for each in edges])
    for i, j in sorted(np.ndindex(*counts), key=lambda at: math.hypot(*(at - (counts - 1) / 2))):
        yield slice(edges[0][i], edges[0][i + 1]), slice(edges[1][j], edges[1][j + 1])


def _search_tile(
    image: Array, mask: Array | None, tile: Region, width: float, threshold: float
) -> Array:
    margin = math.ceil(4 * width) + 4
    wide = tuple(slice(max(part.start - margin, 0), part.stop + margin) for part in tile)
    blank = ~np.isfinite(image[wide])
    if mask is not None:
        blank |= mask[wide] != 0
    if blank.all():
        return np.empty((4, 0))
    pixels, unit = _normalised(image[wide], blank)
    filtered = _band_pass(pixels, width)
    noise, block = _noise_map(pixels, filtered, blank, width)

    tops = (filtered > threshold * noise.min()) & ~blank
    rows, cols = np.nonzero(tops & (filtered == _maximum(filtered, max(1, round(0.35 * width)))))
    height = filtered[rows, cols].astype(np.float64)
    snr = height / ndimage.map_coordinates(
        noise, [rows / block[0] - 0.5, cols / block[1] - 0.5], order=1, mode="nearest"
    )
    # Equal neighbours are one peak.
    chosen = (rows == 0) | (filtered[rows - 1, cols] < height)
    chosen &= (cols == 0) | (filtered[rows, cols - 1] < height)
    rows, cols = rows + wide[0].start, cols + wide[1].start
    for index, part, length in zip((rows, cols), tile, image.shape, strict=True):
        chosen &= (index >= part.start) & (index < part.stop)
        # The filter sees the same noise twice where it is mirrored at an edge.
        snr[np.minimum(index, length - 1 - index) < width / 2] /= math.sqrt(2)
    return np.array([rows, cols, height * unit, snr])[:, chosen & (snr >= threshold)]


def _maximum(image: Array, reach: int) -> Array:
    """Of the square round each pixel. For a small one, scipy's filter takes far longer."""
    for _ in range(2):
        most = image.copy(order="K")
        for step in range(1, reach + 1):
            np.maximum(most[step:], image[:-step], out=most[step:])
            np.maximum(most[:-step], image[step:], out=most[:-step])
        image = most.T
    return image


def _normalised(pixels: Array, blank: Array) -> tuple[Array, float]:
    """Single precision, with the sky near 0, blanks at 0 and the extremes near 1; and that unit."""
    known = pixels[~blank]
    level = float(np.median(known[:: max(1, known.size // 5000)]))
    unit = max(float(known.max()) - level, level - float(known.min())) or 1.0
    scaled = (np.where(blank, level, pixels) - level) / unit
    return scaled.astype(np.float32, copy=False), unit


def _band_pass(pixels: Array, width: float) -> Array:
    sigma = 0.8 * width / FWHM_PER_SIGMA
    if sigma < 2.5:
        smooth = smoothing.smooth(pixels, sigma)
    else:  # two boxes are near enough to a Gaussian, and cost the same at any width
        side = 2 * round(sigma * math.sqrt(1.5) - 0.5) + 1
        smooth = ndimage.uniform_filter(ndimage.uniform_filter(pixels, side), side)
    smooth -= ndimage.uniform_filter(smooth, 2 * math.ceil(1.25 * width) + 1)
    return smooth


def _noise_map(
    pixels: Array, filtered: Array, blank: Array, width: float
) -> tuple[Array, tuple[int, int]]:
    """The noise of the filtered tile in blocks, and the size of a block.

    Crowding inflates the filtered tile's own scatter. Pixel-to-pixel roughness is nearly immune,
    but misses correlated noise; so it is used, scaled to match the scatter in the quiet blocks.
    """
    side = max(32, round(8 * width))
    block = min(side, pixels.shape[0]), min(side, pixels.shape[1])
    step = max(1, min(block) // 16)
    rows, cols = (
        (np.arange(0, length - size + 1, size)[:, None] + np.arange(0, size, step)).ravel()
        for length, size in zip(pixels.shape, block, strict=True)
    )
    samples_in_a_block = len(range(0, block[0], step)), len(range(0, block[1], step))
    unknown = blank[rows][:, cols]

    def scatter_of(samples: Array) -> Array:
        sizes = in_blocks(np.where(unknown, np.nan, abs(samples)), samples_in_a_block)
        return SIGMA_PER_MAD * median_of_rows(sizes.reshape(*sizes.shape[:2], -1))

    def roughness(lag: int) -> Array:
        """σ of white noise, from second differences down and across between pixels `lag` apart."""
        samples = pixels
        for axis, places in enumerate((rows, cols)):
            before, at, after = (
                samples.take(places + i, axis, mode="wrap") for i in (-lag, 0, lag)
            )
            samples = before + after - 2 * at
        return scatter_of(samples) / 6

    rough, scatter = roughness(1), scatter_of(filtered[rows][:, cols])
    known = ~np.isnan(rough)
    noisy = rough > _DYNAMIC_RANGE
    if 2 * noisy.sum() <= known.sum():
        quiet = np.quantile(scatter[known], 0.25) if known.any() else 0
        return np.full(rough.shape, max(quiet, _DYNAMIC_RANGE)), block
    matched = 1.1 * np.quantile(scatter[noisy] / rough[noisy], 0.25)
    # A crowded tile has no quiet block. Then the scale is held to what noise could explain, given
    # how much rougher the tile is at twice the distance.
    growth = np.quantile(roughness(2)[noisy] / rough[noisy], 0.25)
    explained = 1.5 * _noise_gain(width) * growth * max(growth, 1) ** 1.5
    rough = np.where(noisy, rough, np.median(rough[noisy]))
    # A block that happens to be quiet must not let noise through.
    rough = np.maximum(rough, ndimage.median_filter(rough, 3))
    return np.maximum(min(matched, explained) * rough, _DYNAMIC_RANGE), block


def _noise_gain(width: float) -> float:
    """The factor by which the band-pass filter scales white noise."""
    reach = math.ceil(3 * width) + 2
    impulse = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
    impulse[reach, reach] = 1
    return math.sqrt((_band_pass(impulse, width) ** 2).sum())


def brightest_peaks(image: Array, fwhm: float, margin: int, count: int) -> tuple[Array, Array]:
    """The highest pixel of each cell, if it is the highest nearby, by its height over the cell."""
    side = 2 * math.ceil(fwhm) + 2
    inner = np.nan_to_num(image[margin:-margin, margin:-margin], nan=-np.inf)
    rows, columns = (length // side for length in inner.shape)
    cells = in_blocks(inner, (side, side)).reshape(rows, columns, side**2)
    tops, bottoms = cells.max(axis=2), cells.min(axis=2)
    peaks = (tops == ndimage.maximum_filter(tops, 3)) & np.isfinite(bottoms)
    down, across = np.nonzero(peaks)
    chosen = np.argsort(bottoms[peaks] - tops[peaks], kind="stable")[:count]
    down, across = down[chosen], across[chosen]
    within = np.divmod(cells[down, across].argmax(axis=1), side)
    return margin + down * side + within[0], margin + across * side + within[1]

"""Turn the visible part of an image into no more pixels than the screen has. No Qt here."""

import math
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from deblur_gui.widgets.colour_maps import coloured, greys
from deblur_gui.workspace.fine_places import to_fine
from deblur_gui.workspace.finishing.sky import SkyCorrection
from deblur_gui.workspace.levels import Levels
from solvers.arrays import Array, Region, Shape, relative_to, whole, widened
from solvers.blur.psf import Psf
from solvers.blur.smoothing import through_target

# Left, bottom, right and top in pixels of the observed frame, whose centres are whole numbers.
Bounds = tuple[float, float, float, float]
Colour = tuple[int, int, int]
_FINEST_SEEN = 1.0  # a FWHM, in the pixels of a reduced copy

# For the kinds of pixel that are not fitted, after the flagged ones, which have the theme's colour.
EXCLUSION_COLOURS = (
    *((255, 70, 70), (255, 170, 0), (255, 240, 60), (0, 220, 220)),
    *((70, 90, 160), (110, 150, 255), (255, 150, 130), (40, 130, 70)),
)


class Pyramid:
    """An image, as one or three planes, with halved copies that are made when first needed."""

    def __init__(
        self,
        planes: Array,
        *,
        keep_peaks: bool = True,
        mask: Array | None = None,
        upsample: int = 1,
    ) -> None:
        """Without `keep_peaks` the copies are samples, in which noise keeps its size.

        The image has `upsample` pixels along each side of one of the observed frame's.
        """
        self.planes, self.upsample = planes, upsample
        self.keep_peaks = keep_peaks
        self._levels = [(planes, mask)]
        self._means = [planes]
        self._lock = threading.Lock()

    @property
    def shape(self) -> Shape:
        """In the frame's pixels."""
        return self.planes.shape[1] // self.upsample, self.planes.shape[2] // self.upsample

    def pixel_at(self, x: float, y: float) -> tuple[int, int]:
        """Its own row and column at a place in the frame."""
        row, column = (
            min(max(round(to_fine(place, self.upsample)), 0), side - 1)
            for place, side in zip((y, x), self.planes.shape[1:], strict=True)
        )
        return row, column

    def level(self, halvings: int) -> tuple[Array, Array | None]:
        with self._lock:
            while len(self._levels) <= halvings:
                planes, mask = self._levels[-1]
                half = _halve_keeping_peaks(planes) if self.keep_peaks else planes[:, ::2, ::2]
                # Sampled: scattered bad pixels would otherwise cover a zoomed-out frame.
                self._levels.append((half, None if mask is None else mask[::2, ::2]))
            return self._levels[halvings]

    def means(self, halvings: int) -> Array:
        """A copy without the peaks, which is several times quicker to make."""
        with self._lock:
            while len(self._means) <= halvings:
                self._means.append(_pooled(self._means[-1], np.add))
                self._means[-1] *= 0.25
            return self._means[halvings]

    def window(self, halvings: int, region: Region) -> Array:
        return self.level(halvings)[0][:, *region]

    def as_shown(self) -> Array:
        """All of it, with whatever a subclass does to it."""
        return self.window(0, whole(self.planes.shape[1:]))


class Blend(Pyramid):
    """A picture plus others, each smoothed and scaled. Only what is on show is worked out."""

    def __init__(self, base: Pyramid, terms: Sequence[tuple[Pyramid, float, float]]) -> None:
        """Each term has a gain, and the FWHM of its smoothing in the frame's pixels."""
        self.planes, self.upsample, self.keep_peaks = base.planes, base.upsample, True
        self._base = base
        self._terms = [(layer, gain, base.upsample * fwhm) for layer, gain, fwhm in terms]

    def level(self, halvings: int) -> tuple[Array, Array | None]:
        return self._base.level(halvings)

    def window(self, halvings: int, region: Region) -> Array:
        step, total = 1 << halvings, self._base.window(halvings, region).copy()
        shape = self.level(halvings)[0].shape[1:]
        is_seen = not 0 < max((fwhm for *_, fwhm in self._terms), default=0) < _FINEST_SEEN * step
        for layer, gain, fwhm in self._terms:
            if not layer.keep_peaks:  # samples of noise, which the base has averaged
                total += gain / step * layer.window(halvings, region)
            elif is_seen:
                around = widened(region, math.ceil(2 * fwhm / step), (shape[0], shape[1]))
                for out, plane in zip(total, layer.means(halvings)[:, *around], strict=True):
                    plane = plane if np.isfinite(plane.sum()) else np.nan_to_num(plane)
                    smoothed = through_target(np.ascontiguousarray(plane), fwhm / step)
                    out += gain * smoothed[relative_to(region, around)]
        return total


class Corrected(Pyramid):
    """A picture without its sky's gradient or cast. Its `planes` keep their own values."""

    def __init__(self, base: Pyramid, correction: SkyCorrection) -> None:
        self.planes, self.upsample, self.keep_peaks = base.planes, base.upsample, base.keep_peaks
        self._base, self._correction = base, correction

    def level(self, halvings: int) -> tuple[Array, Array | None]:
        return self._base.level(halvings)

    def window(self, halvings: int, region: Region) -> Array:
        pixels = self._base.window(halvings, region)
        return self._correction.applied(pixels, region, self.upsample / 2**halvings)


def _halve_keeping_peaks(planes: Array) -> Array:
    """The mean of each four pixels, raised towards their peak where that stands alone.

    A plain mean would dim a star to nothing, and a plain maximum would turn noise into a glow.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        peak, mean = _pooled(planes, np.fmax), _pooled(planes, np.add)
        mean *= 0.25
        np.copyto(mean, peak, where=np.isnan(mean))
    return _with_lone_peaks(mean, peak)


def _with_lone_peaks(mean: Array, peak: Array) -> Array:
    """Both are overwritten."""
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.subtract(peak, mean, out=peak)
        np.fmax(excess, 0, out=excess)
        # Twice the neighbours' mean excess: noise rarely reaches that, and a star far exceeds it.
        around = np.pad(excess, ((0, 0), (1, 1), (1, 1)))
        around *= 0.5
        excess -= around[:, :-2, 1:-1]
        excess -= around[:, 2:, 1:-1]
        excess -= around[:, 1:-1, :-2]
        excess -= around[:, 1:-1, 2:]
        mean += np.fmax(excess, 0, out=excess)
    return mean


def _shrunk(planes: Array, shape: Shape) -> Array:
    """By a factor of under two. Shrinking colours instead would dim a star by where it falls."""
    peak = planes
    for axis, length in enumerate(shape, 1):
        starts = np.ceil(np.arange(length) * peak.shape[axis] / length - 0.5).astype(int)
        ends = np.append(starts[1:], peak.shape[axis]) - 1
        peak = np.fmax(peak.take(starts, axis), peak.take(ends, axis))
    pictures = (Image.fromarray(plane.astype(np.float32)) for plane in planes)
    mean = np.array([each.resize(shape[::-1], Image.Resampling.HAMMING) for each in pictures])
    np.copyto(mean, peak, where=~np.isfinite(mean), casting="same_kind")
    return _with_lone_peaks(mean, peak)


def _pooled(planes: Array, combine: np.ufunc) -> Array:
    """An odd last row or column is paired with itself."""
    for axis in (1, 2):
        lines = planes.swapaxes(0, axis)
        pairs = len(lines) // 2
        pooled = np.empty_like(lines[::2])
        combine(lines[: 2 * pairs : 2], lines[1::2], out=pooled[:pairs])
        combine(lines[2 * pairs :], lines[2 * pairs :], out=pooled[pairs:])
        planes = pooled.swapaxes(0, axis)
    return planes


@dataclass(frozen=True)
class Rendering:
    rgb: Array
    bounds: Bounds


def render(
    pyramid: Pyramid, levels: Levels, bounds: Bounds, zoom: float, masked: Colour
) -> Rendering | None:
    """`zoom` is in device pixels to a pixel of the frame. None if nothing is within `bounds`."""
    upsample = pyramid.upsample
    zoom /= upsample
    halvings = max(0, math.floor(math.log2(1 / zoom)))
    planes, mask = pyramid.level(halvings)
    step = 1 << halvings
    left, bottom, right, top = ((edge + 0.5) * upsample / step for edge in bounds)
    rows = slice(max(0, math.floor(bottom)), min(planes.shape[1], math.ceil(top)))
    columns = slice(max(0, math.floor(left)), min(planes.shape[2], math.ceil(right)))
    if rows.start >= rows.stop or columns.start >= columns.stop:
        return None
    shown = pyramid.window(halvings, (rows, columns))
    kinds = None if mask is None else mask[rows, columns].astype(np.uint8)
    if zoom * step < 1 and pyramid.keep_peaks:
        # Left to the screen, the last factor of under two would drop whole rows, stars and all.
        size = [max(math.floor(side * zoom * step), (side + 1) // 2) for side in shown.shape[1:]]
        with np.errstate(over="ignore", invalid="ignore"):
            span = levels.high - levels.low  # in these units, any data fit single precision
            shown = _shrunk((shown - levels.low) / span, (size[0], size[1])).astype(shown.dtype)
            shown = shown * span + levels.low
        if kinds is not None:
            kinds = np.asarray(
                Image.fromarray(kinds).resize((size[1], size[0]), Image.Resampling.NEAREST)
            )
    rgb = painted(shown, levels)
    rgb[np.isnan(shown).all(axis=0)] = masked
    if kinds is not None:
        rgb[kinds > 0] = np.array([masked, *EXCLUSION_COLOURS], np.uint8)[kinds[kinds > 0] - 1]
    height, width = pyramid.planes.shape[1:]
    return Rendering(
        rgb,
        (
            columns.start * step / upsample - 0.5,
            rows.start * step / upsample - 0.5,
            min(width, columns.stop * step) / upsample - 0.5,
            min(height, rows.stop * step) / upsample - 0.5,
        ),
    )


def painted(planes: Array, levels: Levels) -> Array:
    if len(planes) == 1 or levels.is_diverging:
        plane = planes[0] if len(planes) == 1 else mean_of_channels(planes)
        return coloured(plane, levels)
    return np.stack([greys(plane, levels.of_channel(at)) for at, plane in enumerate(planes)], -1)


def mean_of_channels(planes: Array) -> Array:
    """Over those that have a value at each pixel."""
    with np.errstate(invalid="ignore"):
        return np.nansum(planes, axis=0) / np.count_nonzero(~np.isnan(planes), axis=0)


class PyramidCache:
    """Gives the same pyramid for the same array, for as long as it goes on being asked for."""

    def __init__(self) -> None:
        # Each entry holds its source, or the source's id could pass to another.
        self._used: dict[Hashable, tuple[Pyramid, object]] = {}
        self._older = self._used.copy()

    def get(
        self,
        pixels: Array,
        plane: int | None,
        *,
        noise: bool = False,
        mask: Array | None = None,
        upsample: int = 1,
    ) -> Pyramid:
        """Of one plane of `pixels`, or of all that it has if `plane` is None."""
        planes = pixels if plane is None else pixels[plane : plane + 1]
        fresh = Pyramid(planes, keep_peaks=not noise, mask=mask, upsample=upsample)
        return self._kept((id(pixels), plane, id(mask)), fresh, pixels)

    def blend(self, base: Pyramid, terms: Sequence[tuple[Pyramid, float, float]]) -> Pyramid:
        return self._kept((base, *terms), Blend(base, terms), None)

    def corrected(self, base: Pyramid, correction: SkyCorrection | None) -> Pyramid:
        if correction is None:
            return base
        return self._kept((base, *map(id, correction.skies)), Corrected(base, correction), None)

    def of_psf(self, psf: Psf) -> Pyramid:
        return self._kept(id(psf), Pyramid(psf.central[np.newaxis]), psf)

    def forget_unused(self) -> None:
        """Drop what has not been asked for since the last call."""
        self._older, self._used = self._used, {}

    def _kept(self, key: Hashable, fresh: Pyramid, source: object) -> Pyramid:
        return self._used.setdefault(key, self._older.get(key, (fresh, source)))[0]

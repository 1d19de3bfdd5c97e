"""Each colour channel's width and shift, beside those of the channel that gave the estimate.

Two channels show nearly one scene. So each, blurred with the other's PSF, gives the same picture,
apart from a factor that changes slowly with the scene's colour.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.psf import Psf, as_psf
from solvers.measure.sampling import in_blocks
from solvers.notes import Note, Notes
from solvers.psf.blind.kernels import about_origin, mirrored, transfer
from solvers.psf.blind.model_fit import Model, core_of
from solvers.psf.blind.transfers import MoffatTransfer
from solvers.psf.blind.windows import Window
from solvers.psf.stars.registration import LEAST_SHIFT, Offsets, shifted

_SIDE, _MARGIN = 320, 16
_GREEN, _FAR_NOISIER = 1, 3.0
_MOST_SHIFT = 12  # pixels
_MOST_RATIO = 1.8
_CELL = 5.0  # PSF widths, over which the colour is taken as constant
_UNRELATED = 0.2  # one less the correlation, beyond which a channel shows too little of the scene

# A channel's blur, from its window and about how much wider it is than the reference's.
OwnModel = Callable[[Window, float], Model]


class Difference(NamedTuple):
    ratio: float = 1.0  # of the widths
    shift: complex = 0j  # across + 1j · down


def reference_channel(windows: list[Window]) -> int:
    """Green, unless another has nearly all of the light, as red has behind an Hα filter."""
    cores = [each.cut(_SIDE) for each in windows]
    noise = [each.sigma if each.image.any() else math.inf for each in cores]
    return _GREEN if noise[_GREEN] <= _FAR_NOISIER * min(noise) else int(np.argmin(noise))


def psfs_of_channels(
    windows: list[Window], reference: int, model: Model, own_model: OwnModel | None
) -> tuple[tuple[Psf, ...], Notes]:
    """They put every channel on the reference, whose blur is `model`."""
    psfs, widths, furthest = [], [], 0.0
    for at, window in enumerate(windows):
        found = (
            Difference() if at == reference else difference_of(window, windows[reference], model)
        )
        own = model.scaled(found.ratio)
        if own_model is not None and found != Difference():
            own = own_model(window, found.ratio)
        psf = as_psf(kernel := own.kernel(), (len(kernel) // 2,) * 2)
        if abs(found.shift) > LEAST_SHIFT:
            psf = shifted(psf, Offsets(np.array([found.shift, 0, 0, 0]), window.image.shape), 1)
            furthest = max(furthest, abs(found.shift))
        psfs.append(psf)
        widths.append(own.width)
    notes = []
    if len(set(widths)) > 1:
        each = "{:.1f} (red), {:.1f} (green) and {:.1f} px (blue)".format(*widths)
        notes.append(f"The blur's core is {each} wide.")
    if furthest:
        notes.append(f"The channels were moved by up to {furthest:.2f} px, to line them up.")
    return tuple(psfs), tuple(map(Note, notes))


def difference_of(channel: Window, reference: Window, model: Model) -> Difference:
    """`model` is the reference's. Only seeing is taken to change its width with the colour."""
    pair = _Pair(channel.cut(_SIDE), reference.cut(_SIDE), model)
    start = np.array([*pair.whole_shift(), 0.0][: 3 if model.name == "moffat" else 2])
    simplex = [start, *(start + np.diag([0.4, 0.4, 0.1][: len(start)]))]
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1, "maxfev": 70}
    found = optimize.minimize(pair.unlikeness, start, method="Nelder-Mead", options=options)
    if not found.fun < _UNRELATED:
        return Difference()
    return Difference(_ratio_at(found.x), complex(found.x[1], found.x[0]))


def _ratio_at(point: Array) -> float:
    return float(np.clip(np.exp(point[2:].sum()), 1 / _MOST_RATIO, _MOST_RATIO))


class _Pair:
    def __init__(self, channel: Window, reference: Window, model: Model) -> None:
        shape = reference.image.shape
        padded, self._inside = mirrored(channel.image, _MARGIN)
        self._grid = rows, columns = padded.shape
        self._down, self._across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns)
        # The band passes the detail that the blur has weakened but not lost.
        squares = (2 * np.pi * 0.4 * model.width) ** 2 * (self._down**2 + self._across**2)
        self._model, self._own = model, None
        if model.name == "moffat":
            self._moffat = MoffatTransfer((rows, columns), min(shape) // 2)
            self._own, band = self._moffat(model), (squares * np.exp(-squares / 2)).astype("f4")
        else:
            band = abs(transfer(core_of(model), (rows, columns))) * np.sqrt(squares, dtype="f4")
        self._spectra = [
            fft.forward(each) * band for each in (padded, mirrored(reference.image, _MARGIN)[0])
        ]
        known, reach = np.pad(channel.known & reference.known, 1), 2 * round(2 * model.width) + 1
        self._trusted = ndimage.minimum_filter(known, reach)[1:-1, 1:-1]
        self._cell = (min(max(round(_CELL * model.width), 16), min(shape)),) * 2

    def whole_shift(self) -> Array:
        first, second = (fft.forward(self._picture(each)) for each in self._spectra)
        alike = fft.inverse(first * second.conj(), self._trusted.shape[1])
        near = about_origin(alike, (2 * _MOST_SHIFT + 1,) * 2)
        return np.subtract(np.unravel_index(near.argmax(), near.shape), _MOST_SHIFT)

    def unlikeness(self, point: Array) -> float:
        """At a shift down, one across, and perhaps the logarithm of the ratio."""
        channel, reference = self._spectra
        for shift, frequencies in zip(point, (self._down, self._across), strict=False):
            channel = channel * np.exp(2j * np.pi * shift * frequencies).astype(np.complex64)
        if self._own is not None:
            other = self._moffat(self._model.scaled(_ratio_at(point)))
            both = np.hypot(self._own, other) + 1e-4  # so that the noise stays the same
            channel, reference = channel * (self._own / both), reference * (other / both)
        first, second = self._picture(channel), self._picture(reference)
        mixed, of_first, of_second = (
            in_blocks(each, self._cell).sum(axis=(2, 3), dtype=np.float64)
            for each in (first * second, first * first, second * second)
        )
        return float(1 - mixed.sum() / (np.sqrt(of_first * of_second).sum() + 1e-30))

    def _picture(self, spectrum: Array) -> Array:
        return fft.inverse(spectrum, self._grid[1])[self._inside] * self._trusted

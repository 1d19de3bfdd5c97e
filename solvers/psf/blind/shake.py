"""A free-form kernel, by turns of two steps, from coarse to fine.

The first step redraws the frame with few, sharp edges: it minimises ‖k ∗ x − y‖² + μ ‖∇x‖₀ by
half-quadratic splitting. The second finds the k ≥ 0 that best blurs those edges into the frame's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from solvers.arrays import Array, Shape
from solvers.blur import fft
from solvers.psf.blind.kernels import (
    about_origin,
    enlarged,
    grid_for,
    transfer,
    trimmed,
    without_specks,
)
from solvers.psf.blind.windows import Window

_FIRST_SIDE = 5
_STEP = math.sqrt(2)  # from one level to the next
_TURNS = 5  # at each level
_PRICES = (4e-3, 1e-3)  # μ, at the first turn and the last
_LEAST_PRICE = 15.0  # in variances of the noise, which would otherwise be drawn as edges
_RIDGE = 2.0
_KERNEL_STEPS = 40
_SPECKS = 0.05  # of the kernel's peak


class _Variant(NamedTuple):
    cut: float  # values under this share of the peak are taken for noise
    stiffest: float  # the coupling at which the splitting ends
    softness: float  # the σ of a sharp photograph's own edges, which is no part of the kernel


_SEARCHING = _Variant(0.05, 30, 0.0)
_POLISHING = _Variant(0.005, 300, 0.4)
_POLISHING_PRICES = np.repeat([8e-4, 2.5e-4], 8)

Tell = Callable[[Array], object]


def search(window: Window, reach: int, tell: Tell) -> Array:
    """Starts at the scale where a blur of `reach` pixels is small. It may end at any size."""
    levels = math.ceil(math.log(reach / _FIRST_SIDE, _STEP))
    prices = np.geomspace(*_PRICES, (levels + 1) * _TURNS).reshape(-1, _TURNS)
    kernel = np.pad([[0.5, 0.5]], ((2, 2), (2, 1)))
    for level, own in zip(range(levels, -1, -1), prices, strict=True):
        shape = [round(side / _STEP**level) for side in window.image.shape]
        image, known = (_resized(each, shape) for each in (window.image, window.known))
        own = np.maximum(own, _LEAST_PRICE * (window.sigma / _STEP**level) ** 2)
        kernel = _alternate(image, known > 0.9, kernel, own, _SEARCHING, tell)
        kernel = trimmed(without_specks(kernel, _SPECKS), 2 if level else 0)
        kernel = enlarged(kernel, _STEP) if level else kernel
    return kernel


def continued(window: Window, kernel: Array, tell: Tell) -> Array:
    """From a kernel that was found otherwise, as a search does at its last level."""
    prices = np.maximum(np.full(2 * _TURNS, _PRICES[1]), _LEAST_PRICE * window.sigma**2)
    kernel = _alternate(window.image, window.known, np.pad(kernel, 3), prices, _SEARCHING, tell)
    return trimmed(without_specks(kernel, _SPECKS), 0)


def polished(window: Window, kernel: Array, tell: Tell) -> Array:
    """With fainter edges, and the kernel's fainter parts."""
    prices = np.maximum(_POLISHING_PRICES, _LEAST_PRICE * window.sigma**2)
    kernel = _alternate(window.image, window.known, np.pad(kernel, 4), prices, _POLISHING, tell)
    return trimmed(kernel, 0)


def _resized(image: Array, shape: list[int]) -> Array:
    picture = Image.fromarray(image.astype(np.float32))
    return np.asarray(picture.resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def _alternate(
    image: Array, known: Array, kernel: Array, prices: Array, variant: _Variant, tell: Tell
) -> Array:
    grid = grid_for(image, kernel)
    data, seen = _wrapped(image, grid), np.zeros(grid, bool)
    seen[: len(image), : image.shape[1]] = known
    # Edges that a clipped highlight has touched are not those of the scene.
    trusted = np.ones(grid, bool)
    trusted[: len(image), : image.shape[1]] = ndimage.minimum_filter(
        known, max(kernel.shape) // 3 + 1
    )
    trusted |= trusted.mean() < 0.5
    down, across = np.fft.fftfreq(grid[0])[:, None], np.fft.rfftfreq(grid[1])
    roughness = (4 - 2 * np.cos(2 * np.pi * down) - 2 * np.cos(2 * np.pi * across)).astype("f4")
    softening = np.exp(-2 * (np.pi * variant.softness) ** 2 * (down**2 + across**2)).astype("f4")
    for price in prices.tolist():
        blur = transfer(kernel, grid)
        scene = softening * _sparse_edges(
            data, blur * softening, roughness, price, variant.stiffest
        )
        # What was not seen is taken to be as predicted, so that it pulls neither way.
        model = fft.inverse(scene * blur, grid[1])
        data = np.where(seen, data, model)
        kernel = _kernel_for(fft.inverse(scene, grid[1]), data - model, trusted, kernel)
        kernel[kernel < variant.cut * kernel.max()] = 0
        kernel = without_specks(kernel, _SPECKS) if variant is _POLISHING else kernel / kernel.sum()
        tell(kernel)
    return kernel


def _wrapped(image: Array, grid: Shape) -> Array:
    """Ramps join the opposite edges."""
    for axis, length in enumerate(grid):
        ramp = np.linspace(
            image.take(-1, axis), image.take(0, axis), length - image.shape[axis] + 2, axis=axis
        )
        image = np.concatenate([image, np.delete(ramp, [0, -1], axis)], axis)
    return image.astype(np.float32)


def _slopes(image: Array) -> tuple[Array, Array]:
    return np.roll(image, -1, 0) - image, np.roll(image, -1, 1) - image


def _sparse_edges(
    data: Array, blur: Array, roughness: Array, price: float, stiffest: float
) -> Array:
    """The spectrum of x."""
    pull, power, scene, coupling = blur.conj() * fft.forward(data), abs(blur) ** 2, data, 2 * price
    while True:
        down, across = _slopes(scene)
        kept = down * down + across * across > price / coupling
        down *= kept
        across *= kept
        divergence = np.roll(down, 1, 0) - down + np.roll(across, 1, 1) - across
        spectrum = (pull + coupling * fft.forward(divergence)) / (power + coupling * roughness)
        if (coupling := 2 * coupling) >= stiffest:
            return spectrum
        scene = fft.inverse(spectrum, data.shape[1])


def _kernel_for(scene: Array, residual: Array, trusted: Array, kernel: Array) -> Array:
    """Non-negative least squares on the gradients, by accelerated projected steps from `kernel`."""
    down, across = (fft.forward(each * trusted) for each in _slopes(scene))
    missed_down, missed_across = map(fft.forward, _slopes(residual))
    width = scene.shape[1]
    pull = fft.inverse(down.conj() * missed_down + across.conj() * missed_across, width)
    alike = fft.inverse(down.conj() * down + across.conj() * across, width)
    rows, columns = kernel.shape
    grid = (fft.good_size(2 * rows - 1), fft.good_size(2 * columns - 1))
    curvature = transfer(about_origin(alike, (2 * rows - 1, 2 * columns - 1)), grid).real + _RIDGE
    start = kernel.astype(np.float32)
    pull = about_origin(pull, kernel.shape) - _RIDGE * start
    now = ahead = start
    moved, length = np.zeros(grid, np.float32), 1 / curvature.max()
    for step in range(_KERNEL_STEPS):
        moved[:rows, :columns] = ahead - start
        gradient = fft.inverse(curvature * fft.forward(moved), grid[1])[:rows, :columns] - pull
        now, before = np.maximum(ahead - length * gradient, 0), now
        ahead = now + step / (step + 3) * (now - before)
    return now if now.any() else start

"""A grid of cells over a frame and its margins, each of which can hold a point of light."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.kernels.stamps import LANES, add_stamps, stamp_products
from solvers.stars.catalogue.star_images import StarImages

_FINEST = 3  # cells to a pixel
_MARGIN = 3.0  # in the PSF's σ
_FAINTEST = 0.02  # σ, down to which a point's wings are drawn
_ZONES = 8  # along each side, in each of which a varying PSF is taken as constant


class Cells:
    """Points are drawn one by one, so a blur costs little once most cells are dark."""

    def __init__(self, images: StarImages, largest: float) -> None:
        """`largest` limits a cell's side, in pixels."""
        fine, stride = min(math.ceil(1 / largest), _FINEST), max(int(largest), 1)
        zones = _ZONES if images.psf.values.ndim > 2 else 1
        margin, shifts = math.ceil(_MARGIN * images.sigma), (np.arange(fine) + 0.5) / fine - 0.5
        self._images, self._kernels = images, _kernels(images, zones, shifts)
        self.side, self.origin = stride / fine, shifts[0] - margin
        pixels, kinds = [], []
        for length in images.shape:
            pixels.append(np.arange(-margin, length + margin, stride).repeat(fine))
            zone = (pixels[-1] * zones // length).clip(0, zones - 1)
            kinds.append(zone * fine + np.arange(len(zone)) % fine)
        self.rows, self.columns = pixels
        self.shape = len(self.rows), len(self.columns)
        self.every = np.empty((math.prod(self.shape), 4), np.int32)  # as stamps of dark cells
        grid = self.every.reshape(*self.shape, 4)
        grid[..., 0], grid[..., 1] = self.rows[:, None], self.columns
        grid[..., 2], grid[..., 3] = np.add.outer(kinds[0] * zones * fine, kinds[1]), self._reach(0)

    def stamps(self, chosen: Array, fluxes: Array) -> Array:
        """Of these cells, wide enough for these fluxes."""
        stamps = self.every.take(chosen, axis=0)
        stamps[:, 3] = self._reach(fluxes)
        return stamps

    def _reach(self, fluxes: Array | float) -> Array:
        return self._images.radii(np.asarray(fluxes), _FAINTEST)

    def padded(self, image: Array) -> Array:
        """An image as `blurred` gives it and `products` takes it."""
        height, width = self._images.shape
        padded = np.zeros((height, width + -width % LANES), np.float32)
        padded[:, :width] = image
        return padded

    def blurred(self, stamps: Array, fluxes: Array, out: Array) -> None:
        out.fill(0)
        add_stamps(out, self._kernels, stamps, fluxes)

    def products(self, stamps: Array, image: Array, power: int = 1) -> Array:
        """Of the image with each stamp, or with a power of each."""
        return stamp_products(image, self._kernels**power if power > 1 else self._kernels, stamps)


def _kernels(images: StarImages, zones: int, shifts: Array) -> Array:
    """For each zone and shift down, and each zone and shift across."""
    psf = images.psf
    half = max(*psf.center, *np.subtract(psf.shape, psf.center) - 1)
    rows, columns = ((np.arange(zones) + 0.5) * length / zones - 0.5 for length in images.shape)
    kernels = images.samples_at(rows, columns)
    padded = np.zeros(
        (zones, len(shifts), zones, len(shifts), 2 * half + 1, 2 * (half + LANES) + 1), np.float32
    )
    down, across = (
        np.array([images.sampling(np.arange(n) - shift, n) for shift in shifts], np.float32)
        for n in psf.shape
    )
    shifted = down[:, None, None] @ kernels.astype(np.float32)[:, None, :, None] @ across.mT
    top, left = half - psf.center[0], half + LANES - psf.center[1]
    padded[..., top : top + psf.shape[0], left : left + psf.shape[1]] = shifted.clip(0)
    return padded.reshape(-1, *padded.shape[-2:])

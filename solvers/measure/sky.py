"""The sky: the floor under a scene, on which non-negativity can act.

A sky that is too low lets stars ring; one that is too high cuts into the object. So we take the
level of the empty parts of a frame where it has some, and stay well below the faintest part where
the object, or the wings of its PSF, fill the frame.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from solvers.arrays import Array, Field, Region, Shape
from solvers.measure.mesh import Mesh
from solvers.noise import Noise

_SMOOTH_DEGREE = 4
_LEAST_EMPTY = 0.35  # of the cells, for a constant sky
_LEAST_EMPTY_IF_SMOOTH = 0.5  # a surface could follow a nebula, so it needs more evidence
_PEAK_OF_NOISE = 4.0  # σ
_MOST_DARKER = 0.03  # of the cells: dead columns and dark corners


@dataclass(frozen=True)
class Sky:
    """A surface of Legendre polynomials over the frame; one coefficient makes a constant."""

    coefficients: Array
    shape: Shape
    empty: Array | None = None  # the cells of the mesh that show only sky
    dips: tuple[Array, Array] | None = None  # what each row and column lacks, if an edge is dark

    @classmethod
    def constant(cls, level: float, shape: Shape) -> "Sky":
        return cls(np.array([[level]], dtype=float), shape)

    @property
    def level(self) -> float:
        """The mean over the frame."""
        return float(self.coefficients[0, 0])

    @property
    def smooth(self) -> bool:
        return self.coefficients.size > 1

    @property
    def is_flat(self) -> bool:
        return not self.smooth and self.dips is None

    def at(self, rows: Array, columns: Array) -> Array:
        down = _basis(rows, self.shape[0], self.coefficients.shape[0] - 1)
        across = _basis(columns, self.shape[1], self.coefficients.shape[1] - 1)
        return np.einsum("ik,jk->ij", down @ self.coefficients, across)

    def over(self, window: Region, factor: int = 1) -> Field:
        """The window is on a grid that is `factor` times finer than the frame's."""
        if self.is_flat:
            return self.level
        rows, columns = (np.arange(part.start, part.stop) for part in window)
        sky = self.at((rows + 0.5) / factor - 0.5, (columns + 0.5) / factor - 0.5)
        if self.dips is not None:
            sky -= self.dips[0].take(rows // factor, mode="wrap")[:, None]
            sky -= self.dips[1].take(columns // factor, mode="wrap")
        return sky


def estimate_sky(mesh: Mesh, noise: Noise, kind: str, starry: bool) -> Sky:
    """`kind` is "constant", "smooth", or "auto" for whichever the frame shows."""
    usable = ~np.isnan(mesh.level)
    sigma = np.sqrt(noise.variance(np.where(usable, mesh.level, mesh.mean)))
    # On a sky, sources stand out upwards. Elsewhere texture could pass for noise, and shading
    # for a smooth sky.
    middle = float(np.median(mesh.level[usable]))
    brightest = mesh.highest - _PEAK_OF_NOISE * float(np.sqrt(noise.variance(mesh.highest)))
    has_sources = brightest - middle > 2 * (middle - mesh.lowest)
    hidden = (mesh.scatter / sigma)[usable]
    if has_sources:
        # Resampling hides noise from the finest detail, but not from the quietest cells' scatter.
        sigma *= np.clip(np.quantile(np.nan_to_num(hidden), 0.05), 1, 4) ** 1.5
    constant = _lower_envelope(mesh, sigma, 0)
    share = _empty_share(mesh, constant, sigma)
    if kind == "smooth" or (kind == "auto" and has_sources and share < 0.8 and usable.sum() >= 60):
        smooth = _lower_envelope(mesh, sigma, _SMOOTH_DEGREE)
        enough = max(_LEAST_EMPTY_IF_SMOOTH, share + 0.2)
        if kind == "smooth" or _empty_share(mesh, smooth, sigma) >= enough:
            return smooth
    # Between stars the sky shows through, however many they are.
    return constant if share >= _LEAST_EMPTY else _well_below(mesh, sigma, 0.25 if starry else 1)


def _basis(positions: Array, length: int, degree: int) -> Array:
    return legendre.legvander((2 * positions + 1) / length - 1, degree)


def _lower_envelope(mesh: Mesh, sigma: Array, degree: int) -> Sky:
    """Fit the cells, leaving out in turn those that stand above the fit by more than noise."""
    usable = ~np.isnan(mesh.level)
    degrees = [min(degree, count // 3) for count in mesh.level.shape]
    down, across = (_basis(mesh.centres(a), mesh.shape[a], degrees[a]) for a in (0, 1))
    terms = np.add.outer(np.arange(degrees[0] + 1), np.arange(degrees[1] + 1)) <= degree
    design = np.einsum("ik,jl->ijkl", down, across)[usable][:, terms]
    levels = mesh.level[usable]
    tolerance = (sigma * max(2 / np.sqrt(mesh.samples), 0.1))[usable]
    kept, gaps = np.ones(levels.size, dtype=bool), np.zeros(levels.size)
    for _ in range(30):
        if degree == 0:
            fitted = np.median(levels[kept], keepdims=True)
        else:
            root = kept / np.sqrt(np.maximum(np.abs(gaps) / tolerance, 1))  # towards least |gap|
            fitted = np.linalg.lstsq(design * root[:, None], levels * root, rcond=1e-4)[0]
        gaps = levels - design @ fitted
        before, kept = kept, gaps <= tolerance
        if np.array_equal(before, kept):
            break
    coefficients, empty = np.zeros(terms.shape), np.zeros(usable.shape, dtype=bool)
    coefficients[terms] = fitted
    empty[usable] = np.abs(gaps) <= 2 * tolerance
    return Sky(coefficients, mesh.shape, empty)


def _empty_share(mesh: Mesh, sky: Sky, sigma: Array) -> float:
    """The share of cells that show only this sky; 0 if too much of the frame is darker still."""
    usable = ~np.isnan(mesh.level)
    floor = sky.at(mesh.centres(0), mesh.centres(1)) - 5.5 * sigma / np.sqrt(mesh.block_pixels)
    if sky.empty is None or np.mean((mesh.darkest < floor)[usable]) > _MOST_DARKER:
        return 0.0
    return float(np.mean(sky.empty[usable]))


def _well_below(mesh: Mesh, sigma: Array, caution: float) -> Sky:
    """The darkest part, less the contrast among the dark parts: the blur has filled it in."""
    darkest = np.fmin(mesh.level, mesh.darkest + 2 * sigma / np.sqrt(mesh.block_pixels))
    least, quartile = np.nanquantile(darkest, [0.002, 0.25])
    level = float(least - caution * (quartile - least))
    # Light is not negative, so a frame that stays above zero has no lower sky than that.
    return Sky.constant(max(level, 0.0) if least > -np.min(sigma) / 4 else level, mesh.shape)

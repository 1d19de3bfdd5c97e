"""The one image of a star that all stars share, and the warp that gives each its own shape.

The template is continuous, and includes the blur of the pixels, so it is only ever sampled. It is
a radial profile plus a residual image, both in units of the FWHM.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel
from solvers.compute.lazy import lazy
from solvers.compute.threads import by_rows

# The columns of a table of sources. The size is the logarithm of the FWHM, and the length of the
# elongation that of the axes' ratio. The last three are a plane under the source.
HEIGHT, PLACE, SIZE, ELONGATION, COMA = 0, slice(1, 3), 3, slice(4, 6), slice(6, 8)
SHAPE, PLANE, COLUMNS = slice(3, 8), slice(8, 11), 11
# What a change of 1 in each shape does to a star, beside one in its size.
EFFECTS = np.array([1, 0.5, 0.5, 0.25, 0.25])

RADII = np.arange(10 * 64) / 64
CELLS, REACH = 7, 6  # of the residual image: its cells to a FWHM, and its radius in FWHM
USUAL_SOFTNESS = 0.25  # 1/β of a Moffat profile
USUAL_HALO = -3.3  # the logarithm of its halo's height; these two give the wings of turbulent air
# Smooth changes to the logarithm of that profile, which are finer near the core.
_SPACED, _MIDDLES = np.arcsinh(2 * RADII)[:, None], np.arange(0, 3.3, 0.22)
BUMPS = (
    np.exp(-0.5 * ((_SPACED - np.array([[_MIDDLES], [-_MIDDLES]])) / 0.2) ** 2).sum(axis=0) / 2.3
)
BUMPS[:, 0] /= 2


@dataclass(frozen=True)
class Template:
    softness: float = USUAL_SOFTNESS
    halo: float = USUAL_HALO
    bumps: Array = field(default_factory=lambda: np.zeros(len(_MIDDLES)))
    residual: Array = field(default_factory=lambda: np.zeros((2 * CELLS * REACH + 1,) * 2))

    @lazy
    def profile(self) -> Array:
        taper = np.clip((RADII[-1] - RADII) / 3, 0, 1)
        return self._smooth * np.exp(BUMPS @ self.bumps) * taper

    @property
    def _smooth(self) -> Array:
        core = (1 + 4 * (2**self.softness - 1) * RADII**2) ** (-1 / self.softness)
        return core + np.exp(self.halo) * ((1 + RADII**2 / 2) ** -2.2 - core)

    def changes(self) -> Array:
        """The profile's derivatives by the softness, the halo and the bumps."""
        moved = replace(self, softness=self.softness + 1e-4), replace(self, halo=self.halo + 1e-4)
        slopes = [(each.profile - self.profile) / 1e-4 for each in moved]
        return np.column_stack([*slopes, BUMPS * self.profile[:, None]]).astype(np.float32)

    def sample(self, sources: Array, corners: Array, side: int, out: Array | None = None) -> Array:
        """[source, row, column, k] on squares of pixels.

        At k < 8 are the derivatives by the sources' columns, of which the first is the light at a
        height of 1. The next two are the place in the template.
        """
        out = np.empty((len(sources), side, side, COLUMNS), np.float32) if out is None else out
        _sample(self.profile, self.residual, sources, corners, out)
        return out

    def paint(self, sources: Array, faintest: Array, image: Array) -> None:
        """Add each source's light to the image, as far as it is above `faintest`."""
        outermost = np.maximum.accumulate(self.profile[::-1])
        dim = np.searchsorted(outermost, faintest / sources[:, HEIGHT])
        radii = np.maximum(RADII[np.maximum(len(RADII) - 1 - dim, 0)], 1.5).clip(None, 8)
        radii *= np.exp(sources[:, SIZE] + np.hypot(*sources[:, ELONGATION].T) / 2)
        by_rows(_paint, image, self.profile, self.residual, sources, radii + 1, image)


@inline
def _affine(source: Array) -> tuple[float, float, float]:
    """The symmetric matrix from pixels to the template: its two diagonal entries, and the other."""
    half = 0.5 * np.sqrt(source[4] ** 2 + source[5] ** 2) + 1e-12
    even, odd = np.cosh(half) * np.exp(-source[3]), 0.5 * np.sinh(half) / half * np.exp(-source[3])
    return even + odd * source[4], even - odd * source[4], -odd * source[5]


@inline
def _light(profile: Array, residual: Array, v: float, u: float) -> tuple[float, float, float]:
    """With its slopes down and across."""
    radius = np.sqrt(u * u + v * v) + 1e-9
    at = int(min(radius * 64, len(profile) - 2))
    slope = 64 * (profile[at + 1] - profile[at])
    light = max(profile[at] + slope * (radius - at / 64), 0.0)
    down, across = slope * v / radius, slope * u / radius
    if radius < REACH:
        y, x = (v + REACH) * CELLS, (u + REACH) * CELLS
        i, j = int(y), int(x)
        first, second = (
            residual[i, j + 1] - residual[i, j],
            residual[i + 1, j + 1] - residual[i + 1, j],
        )
        upper, lower = residual[i, j] + (x - j) * first, residual[i + 1, j] + (x - j) * second
        light += upper + (y - i) * (lower - upper)
        down += CELLS * (lower - upper)
        across += CELLS * (first + (y - i) * (second - first))
    return light, down, across


@kernel
def _sample(profile: Array, residual: Array, sources: Array, corners: Array, out: Array) -> None:
    for k in range(len(sources)):
        source = sources[k]
        (yy, xx, xy), height = _affine(source), source[0]
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                dy, dx = corners[k, 0] + i - source[1], corners[k, 1] + j - source[2]
                v, u = yy * dy + xy * dx, xx * dx + xy * dy
                # Coma moves the outer isophotes further to one side than the inner ones.
                near = 1 / (1 + u * u + v * v)
                v_seen, u_seen = v - source[7] * (1 - near), u - source[6] * (1 - near)
                light, down, across = _light(profile, residual, v_seen, u_seen)
                down, across, cell = height * down, height * across, out[k, i, j]
                cell[0], cell[6], cell[7] = light, across * (near - 1), down * (near - 1)
                along = 2 * near * near * (down * source[7] + across * source[6])
                down, across = down - along * v, across - along * u
                cell[1], cell[2] = -(yy * down + xy * across), -(xx * across + xy * down)
                cell[3] = -(down * v + across * u)
                cell[4], cell[5] = (down * v - across * u) / 2, -(down * u + across * v) / 2
                cell[8], cell[9] = v_seen, u_seen


@kernel
def _paint(
    profile: Array,
    residual: Array,
    sources: Array,
    radii: Array,
    image: Array,
    top: int,
    bottom: int,
) -> None:
    for k in range(len(sources)):
        source, radius = sources[k], radii[k]
        yy, xx, xy = _affine(source)
        for i in range(
            max(int(source[1] - radius) + 1, top), min(int(source[1] + radius) + 1, bottom)
        ):
            dy = i - source[1]
            chord = np.sqrt(max(radius * radius - dy * dy, 0.0))
            last = min(int(source[2] + chord) + 1, image.shape[1])
            for j in range(max(int(source[2] - chord) + 1, 0), last):
                dx = j - source[2]
                v, u = yy * dy + xy * dx, xx * dx + xy * dy
                far = 1 - 1 / (1 + u * u + v * v)
                light = _light(profile, residual, v - source[7] * far, u - source[6] * far)[0]
                image[i, j] += source[0] * light

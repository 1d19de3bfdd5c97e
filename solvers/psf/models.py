"""PSF models, integrated over pixels.

Each gives a square float64 array with an odd side, centred on its middle and summing to 1.
Widths are in pixels. Angles are in degrees from the +x (column) axis towards +y (rising rows),
which is anticlockwise with row 0 at the bottom. `size` is the side of the array.
"""

import math
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.errors import InputError
from solvers.parameters import Declared, build
from solvers.psf.declarations import (
    HALO_WIDTHS,
    NARROWEST,
    WIDEST,
    Airy,
    Disk,
    Gaussian,
    Moffat,
    Motion,
    Telescope,
)
from solvers.psf.pixels import circle_coverage, integrate, polygon_coverage

AIRY_NEEDS = "An Airy PSF needs either a radius, or an aperture, a wavelength and a pixel_scale."
_LONGEST_WING = 1024


def airy(
    radius: float | None = None,
    *,
    aperture: float | None = None,
    wavelength: float | None = None,
    pixel_scale: float | None = None,
    obstruction: float = 0.0,
    size: int | None = None,
) -> Array:
    """The diffraction pattern of a round aperture.

    Give the `radius` of the first dark ring; or the `aperture` in metres, the `wavelength` in
    nanometres and the `pixel_scale` in arcseconds. `obstruction` is a ratio of diameters.
    """
    from scipy.special import j1

    optics = {"aperture": aperture, "wavelength": wavelength, "pixel_scale": pixel_scale}
    given = sum(value is not None for value in optics.values())
    if given != (len(optics) if radius is None else 0):
        raise InputError(AIRY_NEEDS)
    if radius is None:
        radius = _dark_ring_radius(_checked(Telescope, **optics, obstruction=obstruction))
    model = _checked(Airy, radius=radius, obstruction=obstruction, size=size)
    hole, scale = model.obstruction, _first_zero(model.obstruction) / model.radius

    def profile(x: Array, y: Array) -> Array:
        phase = np.maximum(scale * np.hypot(x, y), 1e-12)
        return ((j1(phase) - hole * j1(hole * phase)) / phase) ** 2

    # The rings fade slowly: eight radii hold 98% of the light of a clear aperture.
    side = _side(model.size, min(8 * model.radius, _LONGEST_WING))
    return _normalised(integrate(profile, side, 0.8 * model.radius))


def gaussian(
    fwhm: float, fwhm_minor: float | None = None, angle: float = 0.0, *, size: int | None = None
) -> Array:
    """A Gaussian that is `fwhm` wide along `angle` and `fwhm_minor` wide across it."""
    model = _checked(Gaussian, fwhm=fwhm, fwhm_minor=fwhm_minor, angle=angle, size=size)
    widths = model.fwhm, model.fwhm_minor or model.fwhm

    def profile(x: Array, y: Array) -> Array:
        return np.exp2(-half_widths_squared(x, y, *widths, model.angle))

    side = _side(model.size, 4 * max(widths) / FWHM_PER_SIGMA)
    return _normalised(integrate(profile, side, min(widths)))


def moffat(
    fwhm: float,
    beta: float = 2.5,
    fwhm_minor: float | None = None,
    angle: float = 0.0,
    *,
    halo: float = 0.0,
    halo_fwhm: float | None = None,
    size: int | None = None,
) -> Array:
    """The profile (1 + r²/α²)^−β, which suits stars seen through the atmosphere.

    The share `halo` of the light is in a second, round profile with the same β.
    """
    shape = {"fwhm": fwhm, "beta": beta, "fwhm_minor": fwhm_minor, "angle": angle}
    model = _checked(Moffat, **shape, halo=halo, halo_fwhm=halo_fwhm, size=size)
    widths = model.fwhm, model.fwhm_minor or model.fwhm
    wide = model.halo_fwhm or HALO_WIDTHS * model.fwhm
    height = model.halo / (1 - model.halo) * math.prod(widths) / wide**2

    def profile(x: Array, y: Array) -> Array:
        core = moffat_profile(half_widths_squared(x, y, *widths, model.angle), model.beta)
        if not model.halo:
            return core
        return core + height * moffat_profile(4 * (x * x + y * y) / wide**2, model.beta)

    reach = moffat_reach(max(widths), model.beta, model.halo, wide)
    side = _side(model.size, min(reach, _LONGEST_WING))
    return _normalised(integrate(profile, side, 0.6 * min(*widths, wide)))


def moffat_reach(fwhm: float, beta: float, halo: float, halo_fwhm: float) -> float:
    """Out to the circle that holds 99.8% of the light, but no further than ten widths."""

    def in_widths(share: float) -> float:
        spread = max(share / 0.002, 1) ** (1 / max(beta - 1, 0.1)) - 1
        return min(math.sqrt(spread / (2 ** (1 / beta) - 1)) / 2, 10)

    return max(fwhm * in_widths(1), halo_fwhm * in_widths(halo))


def motion(length: float, angle: float = 0.0, *, size: int | None = None) -> Array:
    """A straight, even trail, one pixel wide."""
    model = _checked(Motion, length=length, angle=angle, size=size)
    cos, sin = math.cos(math.radians(model.angle)), math.sin(math.radians(model.angle))
    half = np.array([model.length, min(1.0, model.length)]) / 2
    corners = (half * [(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ [(cos, sin), (-sin, cos)]
    return _normalised(polygon_coverage(corners, _side(model.size, abs(corners).max() - 0.5)))


def disk(radius: float, *, size: int | None = None) -> Array:
    """The even disc of a lens that is out of focus."""
    model = _checked(Disk, radius=radius, size=size)
    return _normalised(circle_coverage(model.radius, _side(model.size, model.radius - 0.5)))


def half_widths_squared(x: Array, y: Array, fwhm: float, fwhm_minor: float, angle: float) -> Array:
    """The squared distance from the origin, in units that make the half-maximum ellipse 1."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return (2 * (x * cos + y * sin) / fwhm) ** 2 + (2 * (y * cos - x * sin) / fwhm_minor) ** 2


def moffat_profile(distance_squared: Array, beta: float) -> Array:
    """A Moffat profile with a peak of 1, at distances from `half_widths_squared`."""
    return (1 + (2 ** (1 / beta) - 1) * distance_squared) ** -beta


def _first_zero(obstruction: float) -> float:
    from scipy.optimize import brentq
    from scipy.special import j1

    return float(brentq(lambda v: j1(v) - obstruction * j1(obstruction * v), 2.0, 4.0))


def _dark_ring_radius(optics: Telescope) -> float:
    resolution = math.degrees(optics.wavelength * 1e-9 / optics.aperture) * 3600
    radius = _first_zero(optics.obstruction) / math.pi * resolution / optics.pixel_scale
    if not NARROWEST <= radius <= WIDEST:
        raise InputError(
            f"These optics put the first dark ring at {radius:.3g} px, outside {NARROWEST} to "
            f"{WIDEST}; the units are metres, nanometres and arcseconds per pixel."
        )
    return radius


def _checked(declaration: type[Declared], **values: Any) -> Declared:
    return build(declaration, values, "The PSF")


def _side(size: int | None, reach: float) -> int:
    if size is None:
        return 2 * max(1, math.ceil(reach - 1e-9)) + 1
    if size % 2 == 0:
        raise InputError(f"size must be odd, so that the PSF has a middle pixel, not {size}.")
    return size


def _normalised(values: Array) -> Array:
    return values / values.sum()

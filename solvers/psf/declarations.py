"""The parameters of each PSF model, with their ranges and help."""

from dataclasses import dataclass
from typing import Any

from solvers.parameters import parameter

LARGEST_SIZE = 4097
NARROWEST, WIDEST = 0.1, 500
HALO_WIDTHS = 5.0
# For a PSF from stars.
STAR_MODELS = ("empirical", "moffat")
LARGEST_GRID = 9


def _width(default: float | None, help: str) -> Any:
    return parameter(default, help, low=NARROWEST, high=WIDEST, unit="px")


def _size() -> Any:
    help = "The side of the PSF's array, an odd number; by default enough to hold its light."
    return parameter(None, help, low=1, high=LARGEST_SIZE, unit="px", advanced=True)


def _angle(of: str) -> Any:
    help = f"The direction of {of}, anticlockwise from the x axis."
    return parameter(0.0, help, low=-360, high=360, unit="°")


def _fwhm() -> Any:
    return _width(3.0, "The full width at half maximum, along the long axis.")


def _fwhm_minor() -> Any:
    return _width(None, "The width across the long axis; by default the PSF is round.")


def _obstruction() -> Any:
    help = "The diameter of the central obstruction, as a fraction of the aperture's."
    return parameter(0.0, help, low=0, high=0.95)


@dataclass(frozen=True)
class Airy:
    radius: float = _width(4.0, "The radius of the first dark ring.")
    obstruction: float = _obstruction()
    size: int | None = _size()


@dataclass(frozen=True)
class Telescope:
    aperture: float = parameter(
        2.4, "The diameter of the mirror or lens.", low=1e-4, high=1e4, unit="m"
    )
    wavelength: float = parameter(
        550.0, "The wavelength of the light.", low=1, high=1e10, unit="nm"
    )
    pixel_scale: float = parameter(
        0.02, "The angle on the sky that one pixel covers.", low=1e-5, high=1e4, unit="″/px"
    )
    obstruction: float = _obstruction()
    size: int | None = _size()


@dataclass(frozen=True)
class Gaussian:
    fwhm: float = _fwhm()
    fwhm_minor: float | None = _fwhm_minor()
    angle: float = _angle("the long axis")
    size: int | None = _size()


@dataclass(frozen=True)
class Moffat:
    fwhm: float = _fwhm()
    beta: float = parameter(
        2.5, "How fast the wings fall: about 2.5 for seeing; large is Gaussian.", low=1, high=100
    )
    fwhm_minor: float | None = _fwhm_minor()
    angle: float = _angle("the long axis")
    halo: float = parameter(
        0.0,
        "The share of the light in a halo round the core, as adaptive optics leaves.",
        low=0,
        high=0.99,
        advanced=True,
    )
    halo_fwhm: float | None = parameter(
        None,
        f"The halo's width; by default {HALO_WIDTHS:g} times the core's.",
        low=NARROWEST,
        high=WIDEST,
        unit="px",
        advanced=True,
    )
    size: int | None = _size()


@dataclass(frozen=True)
class Motion:
    length: float = parameter(15.0, "The length of the trail.", low=NARROWEST, high=2000, unit="px")
    angle: float = _angle("the trail")
    size: int | None = _size()


@dataclass(frozen=True)
class Disk:
    radius: float = _width(5.0, "The radius of the out-of-focus disc.")
    size: int | None = _size()

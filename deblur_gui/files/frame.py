"""An image in memory, with all that its file said about it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.arrays import Array, Shape, float_type
from solvers.errors import InputError
from solvers.notes import Notes

if TYPE_CHECKING:
    from astropy.io.fits import Header, ImageHDU
    from astropy.wcs import WCS

# The fields of a frame that hold a value for each pixel of each plane.
LAYERS = ("pixels", "mask", "hot", "sigma_map", "truth")


def working_dtype(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The smaller native float type that holds every value of a stored type."""
    if stored.kind not in "buif":
        raise InputError(
            f"The values are of type {stored.name}, and only real numbers can be restored."
        )
    return float_type(stored)


def as_planes(values: Array) -> Array:
    """Native floats as (planes, rows, columns), without a copy if they are floats already."""
    values = np.atleast_2d(values)
    with np.errstate(invalid="ignore", over="ignore"):
        floats = np.ascontiguousarray(values, working_dtype(values.dtype))
    return floats.reshape(-1, *values.shape[-2:])


@dataclass(frozen=True, eq=False)
class Frame:
    """Arrays of any rank and real type are converted on creation, so `Frame(array)` works."""

    pixels: Array  # (planes, rows, columns), in the file's own row order; NaN where blank
    name: str = "image"
    source: Path | None = None
    format: str = ""
    hdu: int | None = None  # which of the file's images this is
    top_down: bool = False  # row 0 is the top
    has_row_order: bool = True  # False for bare arrays, which do not say which way is up
    colour: bool = False  # the three planes are red, green and blue
    alpha: Array | None = None  # (rows, columns), from 0 to 1
    gamma_encoded: bool = False
    icc_profile: bytes | None = None
    mask: Array | None = None  # shaped like pixels; True where the file flags a pixel as bad
    hot: Array | None = None  # shaped like pixels; True where a mosaic's hot pixel was spread
    sigma_map: Array | None = None  # shaped like pixels; finite and positive
    uncertainty: Array | None = None  # shaped like pixels; the 1σ noise of a result
    truth: Array | None = None  # shaped like pixels
    header: Header | None = None
    wcs_tables: tuple[ImageHDU, ...] = ()  # that the header refers to: coordinates, or beams
    gain: float | None = None
    read_noise: float | None = None
    saturation: float | None = None
    psf_center: tuple[int, int] | None = None
    bayer: str | None = None  # a colour mosaic's pattern, from the first stored pixel
    stored_dtype: str = ""
    stored_shape: tuple[int, ...] = ()  # planes first; saving gives a stack these axes again
    white: float | None = None  # the largest value of the file's type, if plain integers
    # What else the format said that the values mean, as plain data for its writer.
    tags: dict[str, Any] = field(default_factory=dict)
    notes: Notes = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixels", as_planes(self.pixels))
        for name in ("sigma_map", "truth"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_planes(values))
        for name in ("mask", "hot"):
            if (flags := getattr(self, name)) is not None:
                object.__setattr__(self, name, flags.reshape(-1, *self.shape))

    @property
    def planes(self) -> int:
        return self.pixels.shape[0]

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[1], self.pixels.shape[2]

    @property
    def file_shape(self) -> tuple[int, ...]:
        """The axes to save: those of the source, as far as the pixels still fit them."""
        rows, columns = self.shape
        if len(self.stored_shape) == 1 and self.planes == rows == 1:
            return (columns,)
        if np.prod(self.stored_shape[:-2], dtype=int) == self.planes:
            return (*self.stored_shape[:-2], rows, columns)
        return self.shape if self.planes == 1 else self.pixels.shape

    def is_upside_down_to(self, other: Frame) -> bool:
        """Whether the rows must be reversed to line up with another frame's."""
        return self.has_row_order and other.has_row_order and self.top_down != other.top_down

    def wcs(self) -> WCS | None:
        """The celestial coordinates of the stored pixels, if the header has usable ones."""
        if self.header is None:
            return None
        from deblur_gui.files.wcs import celestial_wcs

        return celestial_wcs(self.header, self.wcs_tables)

    def plane(self, index: int) -> Frame:
        """One plane, counted from 0, as a frame of its own."""
        if not 0 <= index < self.planes:
            raise InputError(f"{self.name} has no plane {index}: the last is {self.planes - 1}.")
        if self.planes == 1:
            return self
        header, tables = self.header, self.wcs_tables
        if header is not None:
            from deblur_gui.files.cards.plane import header_of_plane

            header, tables = header_of_plane(header, tables, index, self.file_shape[:-2])
        layers: dict[str, Any] = {
            name: values[index] for name in LAYERS if (values := getattr(self, name)) is not None
        }
        return replace(self, header=header, wcs_tables=tables, bayer=None, colour=False, **layers)

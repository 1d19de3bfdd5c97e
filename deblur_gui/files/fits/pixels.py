"""Reading an HDU's pixels, whole or by rectangle, into one array of native floats."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.hints import number
from deblur_gui.files.frame import working_dtype
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import damaged
from solvers.arrays import Array

_BAND_VALUES = 2**18  # converted at a time: few enough to stay in the cache
_SAMPLE_ROWS = 32
_STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


def bands(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, _BAND_VALUES // max(1, columns))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def stored_dtype(header: fits.Header) -> np.dtype[Any]:
    """The type that the file means: FITS keeps unsigned integers as signed ones with BZERO."""
    raw = np.dtype(_STORED[header["BITPIX"]]).newbyteorder("=")
    zero = number(header, "BZERO")
    if raw.kind == "i" and zero == -np.iinfo(raw).min:
        return np.dtype(f"u{raw.itemsize}")
    return np.dtype("i1") if raw.kind == "u" and zero == -128 else raw


class Pixels:
    """Plain reads, not a memory map, whose pages would pile up in the resident set."""

    def __init__(self, hdu: Any, stream: BinaryIO, name: str) -> None:
        header = hdu.header
        self.stored_shape: tuple[int, ...] = tuple(hdu.shape)
        check_shape(self.stored_shape, name)
        *leading, rows, columns = (1, *self.stored_shape)
        self.shape = (math.prod(leading), rows, columns)
        self._hdu, self._stream, self._name = hdu, stream, name
        self._raw = np.dtype(_STORED[header["BITPIX"]])
        self._scale = number(header, "BSCALE") or 1.0
        self._zero = number(header, "BZERO") or 0.0
        self._blank = number(header, "BLANK") if self._raw.kind != "f" else None
        self._compressed = isinstance(hdu, fits.CompImageHDU)
        self._start = hdu.fileinfo()["datLoc"]
        self.stored_dtype = stored_dtype(header)
        plain = self._scale == 1 and (self._zero == 0 or self.stored_dtype.kind != self._raw.kind)
        self.white = (
            float(np.iinfo(self.stored_dtype).max) if plain and self._raw.kind != "f" else None
        )
        # A large offset would swallow the small steps in single precision.
        offset_fits = abs(self._zero / self._scale) < 2**20
        self.dtype = working_dtype(self._raw) if offset_fits else np.dtype(np.float64)

    def read_all(self) -> Array:
        check_room(self.shape, self.dtype.itemsize, self._name)
        values = np.empty(self.shape, self.dtype)
        for plane, out in enumerate(values):
            self._fill(out, plane, 0, 0)
        return values

    def read(self, rows: slice, columns: slice, plane: int = 0) -> Array:
        down, across = range(self.shape[1])[rows], range(self.shape[2])[columns]
        out = np.empty((len(down), len(across)), self.dtype)
        if out.size:
            self._fill(out, range(self.shape[0])[plane], down.start, across.start)
        return out

    def sample(self) -> Array:
        """A few rows, spread evenly through all the planes."""
        planes, rows, _ = self.shape
        chosen = np.unique(np.linspace(0, planes * rows - 1, _SAMPLE_ROWS, dtype=int)).tolist()
        places = (divmod(each, rows) for each in chosen)
        return np.vstack(
            [self.read(slice(row, row + 1), slice(None), plane) for plane, row in places]
        )

    def _fill(self, out: Array, plane: int, top: int, left: int) -> None:
        read_raw = self._decompress if self._compressed else self._read_plain
        height, width = out.shape
        for band in bands(height, width):
            raw = read_raw(plane, range(top + band.start, top + band.stop), left, width)
            with np.errstate(invalid="ignore", over="ignore"):
                if self._scale == 1 and self._zero == 0:
                    out[band] = raw
                elif self.stored_dtype == np.uint64 and self._scale == 1:
                    out[band] = raw.astype(np.uint64) + np.uint64(2**63)
                else:
                    out[band] = raw.astype(np.float64) * self._scale + self._zero
            if self._blank is not None:
                out[band][raw == self._blank] = np.nan

    def _read_plain(self, plane: int, rows: range, left: int, width: int) -> Array:
        raw = np.empty((len(rows), width), self._raw)
        _, height, columns = self.shape
        runs = raw.reshape(1, -1) if width == columns else raw
        for row, run in zip(rows, runs, strict=False):
            self._stream.seek(
                self._start + ((plane * height + row) * columns + left) * raw.itemsize
            )
            if self._stream.readinto(run) != run.nbytes:  # type: ignore[attr-defined]
                raise damaged(self._name, "it ends before its last pixel")
        return raw

    def _decompress(self, plane: int, rows: range, left: int, width: int) -> Array:
        across = slice(left, left + width)
        if len(self.stored_shape) == 1:
            return self._hdu.section[across][np.newaxis]
        leading = (int(each) for each in np.unravel_index(plane, self.stored_shape[:-2]))
        return self._hdu.section[*leading, rows.start : rows.stop, across]

"""Reading and writing rectangles of a FITS image that is too large to hold in memory."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.cards.headers import BLOCK
from deblur_gui.files.contents import Choice, choose
from deblur_gui.files.fits.checksums import chunks_of, signed, word_sum
from deblur_gui.files.fits.read import FitsImage, open_fits
from deblur_gui.files.fits.write import error_header, primary_header, wcs_tables
from deblur_gui.files.frame import Frame
from deblur_gui.files.source import explained, holds_fits, open_source, split_extension
from deblur_gui.files.write import output_format
from solvers.arrays import Array, Shape
from solvers.errors import InputError
from solvers.notes import Notes


class LargeImage:
    """An open FITS image. Threads may share it."""

    def __init__(self, image: FitsImage, path: Path, hdu: int) -> None:
        self._image, self._path, self._hdu = image, path, hdu
        self._lock = threading.Lock()
        self.planes = image.pixels.shape[0]
        self.shape: Shape = image.pixels.shape[1:]

    def read(self, rows: slice, columns: slice, plane: int = 0) -> Frame:
        """A rectangle with its flags and errors. The header stays that of the whole image."""
        image, name = self._image, self._path.name
        if not 0 <= plane < self.planes:
            raise InputError(f"{name} has no plane {plane}: the last is {self.planes - 1}.")
        with self._lock, explained(name):
            frame = image.frame(lambda hdu: hdu.read(rows, columns, plane))
        return replace(frame, name=name, source=self._path.absolute(), format="FITS", hdu=self._hdu)

    def verify(self) -> Notes:
        with self._lock, explained(self._path.name):
            return self._image.verify()


class LargeOutput:
    """A float FITS image being filled in. Threads may share it."""

    def __init__(self, stream: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._stream, self._start, self._dtype = stream, stream.tell(), dtype
        self._rows, self._columns = (1, *shape)[-2:]
        self._planes = math.prod(shape[:-2])
        self.errors: LargeOutput | None = None  # its extension, for the same thread alone
        self._lock = threading.Lock()

    def write(self, values: Array, top: int, left: int, plane: int = 0) -> None:
        """Put a 2-D array with its element [0, 0] at [top, left]."""
        with self._lock:
            for line, offset in zip(values, self._offsets(values, top, left, plane), strict=True):
                self._stream.seek(offset)
                self._stream.write(np.ascontiguousarray(line, self._dtype).data)

    def read(self, rows: slice, columns: slice, plane: int = 0) -> Array:
        """What has been written so far, with 0 elsewhere."""
        down, across = range(self._rows)[rows], range(self._columns)[columns]
        values = np.empty((len(down), len(across)), self._dtype.newbyteorder("="))
        offsets = self._offsets(values, down.start, across.start, plane)
        with self._lock:
            for line, offset in zip(values, offsets, strict=True):
                self._stream.seek(offset)
                line[:] = np.frombuffer(self._stream.read(line.nbytes), self._dtype)
        return values

    def _offsets(self, values: Array, top: int, left: int, plane: int) -> range:
        """Where in the file each row of a rectangle starts."""
        height, width = values.shape
        inside = 0 <= top <= self._rows - height and 0 <= left <= self._columns - width
        if not (inside and 0 <= plane < self._planes):
            raise IndexError(f"{values.shape} at {(plane, top, left)} is outside the image")
        size = self._dtype.itemsize
        first = self._start + ((plane * self._rows + top) * self._columns + left) * size
        return range(first, first + height * self._columns * size, self._columns * size)


def is_fits(path: Path | str) -> bool:
    return holds_fits(split_extension(path)[0])


@contextmanager
def open_large(path: Path | str, hdu: Choice = None) -> Iterator[LargeImage]:
    """Only headers are read here."""
    path, hdu = split_extension(path, hdu)
    with open_source(path) as source, ExitStack() as stack:
        if source.format != "FITS":
            raise InputError(f"Only FITS can be read in tiles, and {path.name} is {source.format}.")
        with explained(source.name):
            file = stack.enter_context(open_fits(source))
            index = choose(file.entries, hdu, source.name).index
            image = FitsImage(file, index)
        yield LargeImage(image, path, index)


@contextmanager
def create_large(
    path: Path | str,
    like: Frame,
    shape: tuple[int, ...],
    *,
    history: Sequence[str] = (),
    bits: int = 32,
    with_errors: bool = False,
) -> Iterator[LargeOutput]:
    """A file with the header of `like`, which appears at `path` only if the block succeeds."""
    if output_format(path, bits).title != "FITS":
        raise InputError(f"An image restored in tiles is saved as plain FITS, not as {path}.")
    dtype = np.dtype(f">f{bits // 8}")
    headers = [primary_header(like, shape, dtype, history)]
    headers += [error_header(like, shape, dtype)] * with_errors
    size, places, outputs = math.prod(shape) * dtype.itemsize, [], []
    with atomic_path(path) as partial, partial.open("rb+") as stream:
        for header in headers:
            places.append((stream.tell(), stream.tell() + stream.write(signed(header, 0))))
            outputs.append(LargeOutput(stream, shape, dtype))
            stream.seek(stream.truncate(stream.tell() + size + -size % BLOCK))
        stream.write(wcs_tables(like))
        outputs[0].errors = outputs[1] if with_errors else None
        yield outputs[0]
        for header, (begins, start) in zip(headers, places, strict=True):
            data_sum = word_sum(chunks_of(stream, start, size))
            stream.seek(begins)
            stream.write(signed(header, data_sum))

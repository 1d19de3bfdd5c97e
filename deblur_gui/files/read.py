"""Reading any supported file. The format is told by the content, never by the name."""

from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from deblur_gui.files.contents import Choice, ImageEntry, choice_notes, choose
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import MAX_PSF_SIDE
from deblur_gui.files.source import Source, explained, open_source
from solvers.arrays import Array
from solvers.errors import InputError

# For file dialogs and for finding the frames in a folder.
IMAGE_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz", ".fits.bz2"),
    *(".tif", ".tiff", ".png", ".jpg", ".jpeg", ".xisf", ".npy"),
)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")

# Each module has read(source); or, if its files can hold several images,
# list_images(source) and read(source, index).
_READERS = {
    "FITS": "fits.read",
    "TIFF": "formats.tiff",
    "PNG": "formats.png",
    "JPEG": "formats.jpeg",
    "XISF": "formats.xisf",
    "NumPy": "formats.npy",
    "text": "formats.text",
}
_CONTAINERS = ("FITS", "TIFF", "XISF")


@dataclass(frozen=True, eq=False)
class PsfFile:
    values: Array  # 2-D, a plane each (3-D), or a grid over the field (4-D)
    center: tuple[int, int] | None
    frame: Frame  # for its row order and its header


def read_frame(path: Path | str, hdu: Choice = None) -> Frame:
    path = Path(path)
    with open_source(path) as source, explained(source.name):
        if source.format in _CONTAINERS:
            entries = _entries(source)
            entry = choose(entries, hdu, source.name)
            frame = _reader(source).read(source, entry.index)
            frame = replace(
                frame, hdu=entry.index, notes=choice_notes(entries, entry) + frame.notes
            )
        elif hdu in (None, 0, "0"):
            frame = _reader(source).read(source)
        else:
            raise InputError(f"{source.name} holds a single image, so there is no image '{hdu}'.")
    return replace(frame, name=path.name, source=path.absolute(), format=source.format)


def list_images(path: Path | str) -> list[ImageEntry]:
    """The images to pick from. Empty for the formats that only ever hold one."""
    with open_source(Path(path)) as source, explained(source.name):
        return _entries(source) if source.format in _CONTAINERS else []


def read_psf(path: Path | str) -> PsfFile:
    frame = read_frame(path)
    values = frame.pixels
    if max(frame.shape) > MAX_PSF_SIDE:
        raise InputError(
            f"The PSF in {frame.name} is {max(frame.shape)} pixels across, "
            f"and the limit is {MAX_PSF_SIDE}."
        )
    if frame.planes == 1 or (frame.colour and np.all(values == values[0])):
        values = values[0]
    elif len(frame.file_shape) == 4:
        values = values.reshape(frame.file_shape)
    return PsfFile(values, frame.psf_center, frame)


def _reader(source: Source) -> ModuleType:
    return import_module(f"deblur_gui.files.{_READERS[source.format]}")


def _entries(source: Source) -> list[ImageEntry]:
    if entries := _reader(source).list_images(source):
        return entries
    raise InputError(f"{source.name} holds no image.")

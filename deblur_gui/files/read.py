"""Reading any supported file. The format is told by the content, never by the name."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from deblur_gui.files.contents import Choice, ImageEntry, choice_notes, choose
from deblur_gui.files.frame import Frame
from deblur_gui.files.source import RAW_SUFFIXES, Source, explained, open_source, split_extension
from solvers.errors import InputError

# For file dialogs and for finding the frames in a folder.
IMAGE_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz", ".fits.bz2"),
    *(".tif", ".tiff", ".png", ".jpg", ".jpeg", ".xisf", ".npy"),
    *RAW_SUFFIXES,
)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")

# Each module has read(source); or, if its files can hold several images,
# list_images(source) and read(source, index).
_READERS = {
    "FITS": "fits.read",
    "TIFF": "tiff.read",
    "PNG": "formats.png",
    "JPEG": "formats.jpeg",
    "XISF": "xisf.read",
    "camera raw": "formats.camera_raw",
    "NumPy": "formats.npy",
    "text": "formats.text",
}
_CONTAINERS = ("FITS", "TIFF", "XISF")


def read_frame(path: Path | str, hdu: Choice = None) -> Frame:
    """The name may end in [EXT], which chooses the image as `hdu` does."""
    path, hdu = split_extension(path, hdu)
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
    with open_source(split_extension(path)[0]) as source, explained(source.name):
        return _entries(source) if source.format in _CONTAINERS else []


def _reader(source: Source) -> ModuleType:
    return import_module(f"deblur_gui.files.{_READERS[source.format]}")


def _entries(source: Source) -> list[ImageEntry]:
    if entries := _reader(source).list_images(source):
        return entries
    raise InputError(f"{source.name} holds no image.")

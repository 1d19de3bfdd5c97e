"""Saving a frame in the format that the file's name asks for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import combinations
from os.path import realpath
from pathlib import Path

from deblur_gui.files.atomic import atomic_path, check_writable
from deblur_gui.files.frame import Frame
from deblur_gui.files.losses import losses
from deblur_gui.files.source import split_extension
from solvers.errors import InputError


@dataclass(frozen=True)
class OutputFormat:
    title: str
    suffixes: tuple[str, ...]
    module: str  # has write(stream, frame, history, bits) -> warnings
    bits: tuple[int, ...] = ()  # 8 and 16 are integers, 32 and 64 floats
    holds_stacks: bool = True
    holds_colour: bool = True
    is_for_pictures: bool = False  # it may hold a stretched one


_PICTURE = {"holds_stacks": False, "is_for_pictures": True}
OUTPUT_FORMATS = (
    OutputFormat("FITS", (".fits", ".fit", ".fts"), "fits.write", (32, 64)),
    OutputFormat("TIFF", (".tif", ".tiff"), "tiff.write", (8, 16, 32, 64), is_for_pictures=True),
    OutputFormat("XISF", (".xisf",), "xisf.write", (8, 16, 32, 64), holds_stacks=False),
    OutputFormat("PNG", (".png",), "formats.png", (8, 16), **_PICTURE),
    OutputFormat("JPEG", (".jpg", ".jpeg"), "formats.jpeg", (8,), **_PICTURE),
    OutputFormat("NumPy", (".npy",), "formats.npy", (32, 64)),
    OutputFormat("CSV", (".csv", ".txt"), "formats.text", holds_stacks=False, holds_colour=False),
    OutputFormat("Packed FITS", (".fits.gz", ".fit.gz"), "fits.packed", (32, 64)),
)


def output_format(
    path: Path | str, bits: int | None = None, frame: Frame | None = None
) -> OutputFormat:
    """The format that a name asks for, provided that it can hold these bits and this frame."""
    name = Path(path).name
    chosen = next((each for each in OUTPUT_FORMATS if name.lower().endswith(each.suffixes)), None)
    if chosen is None:
        known = ", ".join(each.suffixes[0] for each in OUTPUT_FORMATS)
        raise InputError(
            f"Cannot tell which format to give {name}: end its name in one of {known}."
        )
    if bits is not None and bits not in chosen.bits:
        raise InputError(f"{chosen.title} cannot be saved with {bits} bits per value.")
    if frame is not None and frame.planes > 1:
        fits = chosen.holds_colour if frame.colour else chosen.holds_stacks
        if not fits:
            raise InputError(
                f"{chosen.title} cannot hold {frame.planes} planes: "
                "save as FITS, TIFF or .npy, or choose one plane."
            )
    return chosen


def check_output(
    path: Path | str, overwrite: bool = False, inputs: Iterable[Path | str | None] = ()
) -> None:
    """Refuse, before any work is done, a destination that is taken or cannot be written."""
    path = Path(path)
    check_writable(path)
    if not path.exists():
        return
    for each in inputs:
        if each is not None and _same_file(path, each):
            raise InputError(f"{path} is an input and is never written over: choose another name.")
    if not overwrite:
        raise InputError(f"{path} already exists: choose another name, or use --overwrite.")


def check_distinct(outputs: Iterable[Path]) -> None:
    for one, other in combinations(outputs, 2):
        if realpath(one) == realpath(other):
            raise InputError(f"{one} is named as two different outputs.")


def write_frame(
    path: Path | str,
    frame: Frame,
    *,
    history: Sequence[str] = (),
    overwrite: bool = False,
    inputs: Iterable[Path | str | None] = (),
    bits: int | None = None,
) -> list[str]:
    """Save atomically. Returns a warning for each thing that the format could not keep."""
    chosen = output_format(path, bits, frame)
    check_output(path, overwrite, (frame.source, *inputs))
    writer = import_module(f"deblur_gui.files.{chosen.module}")
    with atomic_path(path) as partial, partial.open("wb") as stream:
        warnings = writer.write(stream, frame, history, bits)
    return [*warnings, *losses(frame, chosen.title)]


def _same_file(path: Path, other: Path | str) -> bool:
    try:
        return path.samefile(split_extension(other)[0])
    except OSError:
        return False

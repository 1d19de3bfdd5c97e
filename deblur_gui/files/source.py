"""Opening an input: what format it has, unpacking it, and one sentence for whatever goes wrong."""

import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from deblur_gui.files.cells import decode
from deblur_gui.files.packed import opener_for, unpack
from solvers.errors import InputError

_SIGNATURES = {
    "FITS": (b"SIMPLE  =", b"SIMPLE =", b"SIMPLE="),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "PNG": (b"\x89PNG",),
    "JPEG": (b"\xff\xd8\xff",),
    "XISF": (b"XISF0100",),
    "NumPy": (b"\x93NUMPY",),
}
RAW_SUFFIXES = (".dng", ".cr2", ".cr3", ".nef", ".arw", ".raf", ".orf", ".rw2", ".pef")
_RAW = re.compile(rb"II\*\0.{4}CR|.{4}ftypcrx|FUJIFILMCCD|IIR[OS]|MMOR|IIU\0", re.DOTALL)
_DNG_VERSION, _MAKE, _SUB_IMAGES = 50706, 271, 330  # TIFF tags
_NAMED_EXTENSION = re.compile(r"(.+)\[([^][/]+)\]", re.DOTALL)
_VIDEO = re.compile(
    rb"LUCAM-RECORDER|RIFF.{4}AVI |.{4}(ftyp(isom|mp4|qt|avc|M4V)|moov)|\x1aE\xdf\xa3", re.DOTALL
)
_TELLING_BYTES = 2**16
_STACK_FIRST = "Stack its frames first, with AutoStakkert or Siril, say, and restore the stack"

# Without a handler, these libraries' complaints would be printed beside our one sentence.
for _library in ("tifffile", "imagecodecs", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Source:
    path: Path  # the bytes to read: for a packed file, a temporary unpacked copy
    name: str
    format: str


def split_extension(named: Path | str, default: Any = None) -> tuple[Path, Any]:
    """The file and the EXT of FILE[EXT]. A file that really has that name wins."""
    found = _NAMED_EXTENSION.fullmatch(str(named))
    if found is None or os.path.lexists(named):
        return Path(named), default
    return Path(found[1]), found[2]


def stem_of(path: Path | str) -> str:
    """A file's name without its ending, which may be double as in .fits.gz."""
    path = split_extension(path)[0]
    packed = path.suffix.lower() in (".gz", ".fz", ".bz2", ".xz")
    return Path(path.stem).stem if packed else path.stem


def unknown_format(name: str) -> InputError:
    formats = "FITS, TIFF, PNG, JPEG, XISF or .npy"
    return InputError(f"{name} is not {formats}, and holds no table of numbers.")


def damaged(name: str, cause: str) -> InputError:
    return InputError(f"{name} is damaged or truncated: {cause}.")


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn a failure to read into an InputError. On bad bytes, decoders raise all kinds."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"There is not enough memory to read {name}.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {name}: {error.strerror.lower()}.") from error
        words = "".join(each if each.isprintable() else " " for each in str(error)).split()
        cause = " ".join(words).split(". ")[0][:120].rstrip(".")
        raise damaged(name, cause or "it cannot be decoded") from error


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    start, opener = _first_bytes(path)
    if opener is None:
        yield Source(path, path.name, _format(path, start))
        return
    # Unpacking once is quicker than seeking in a packed stream, and verifies its checksum.
    with tempfile.TemporaryDirectory(prefix="deblur-") as folder:
        plain = Path(folder) / "unpacked"
        with explained(path.name), opener(path) as packed:
            unpack(packed, plain, path.name, path.stat().st_size, _signed(start) == "FITS")
        yield Source(plain, path.name, _format(plain, start))


def holds_fits(path: Path) -> bool:
    """Without unpacking it."""
    return _signed(_first_bytes(path)[0]) == "FITS"


def _first_bytes(path: Path) -> tuple[bytes, Callable[[Path], Any] | None]:
    """Of its content, with what unpacks that if it is packed."""
    with explained(str(path)):
        if not path.exists():
            raise InputError(f"The file {path} does not exist.")
        if path.is_dir():
            raise InputError(
                f"{path} is a folder. {_STACK_FIRST}; or restore each with 'deblur batch'."
            )
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file.")
        start = _start(partial(Path.open, mode="rb"), path)
    if (opener := opener_for(start)) is not None:
        with explained(path.name):
            start = _start(opener, path)
        if _signed(start) is None and not (
            _RAW.match(start) or _VIDEO.match(start) or _has_numbers(start)
        ):
            raise unknown_format(path.name)
    if _VIDEO.match(start):
        raise InputError(f"{path.name} is a video. {_STACK_FIRST}.")
    return start, opener


def _start(opener: Callable[[Path], Any], path: Path) -> bytes:
    with opener(path) as stream:
        if start := stream.read(_TELLING_BYTES):
            return start
    raise InputError(f"{path.name} is empty.")


def _signed(start: bytes) -> str | None:
    return next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), None)


def _has_numbers(start: bytes) -> bool:
    return re.search(r"\d", decode(start) or "") is not None


def _format(path: Path, start: bytes) -> str:
    named = _signed(start) or "text"
    return "camera raw" if _RAW.match(start) or (named == "TIFF" and _is_raw(path)) else named


def _is_raw(tiff: Path) -> bool:
    """DNG, NEF, ARW and PEF files are TIFF files, whose first picture is a preview."""
    from tifffile import PHOTOMETRIC, TiffFile

    with suppress(Exception), TiffFile(tiff) as file:  # the reader will say what is wrong
        page = file.pages.first
        if _DNG_VERSION in page.tags:
            return True
        pages = [page, *(page.pages or () if _SUB_IMAGES in page.tags else ())]
        return _MAKE in page.tags and any(each.photometric == PHOTOMETRIC.CFA for each in pages)
    return False

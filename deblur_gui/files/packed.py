"""Unpacking gzip, bzip2 and xz, as far as the content's own headers account for."""

import bz2
import gzip
import lzma
import math
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from deblur_gui.files.limits import MAX_UNPACKED_BYTES, check_shape
from solvers.errors import InputError

_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FITS_BLOCK, _CARD, _LONGEST_HEADER = 2880, 80, 2**24
_SIZE_CARD = re.compile(rb"(BITPIX|NAXIS\d*|[PG]COUNT) *= *([-+]?\d+)")
_CHUNK = 2**20
# Other formats have no header that is as simply read. Only what is nearly constant packs so well.
_MOST_GROWTH, _HARMLESS_BYTES = 300, 2**28


def opener_for(start: bytes) -> Callable[[Path], Any] | None:
    """None if a file that begins so is not packed."""
    return next((opener for mark, opener in _PACKERS.items() if start.startswith(mark)), None)


def unpack(packed: BinaryIO, plain: Path, name: str, packed_bytes: int, is_fits: bool) -> None:
    with plain.open("wb", buffering=0) as out:
        if is_fits:
            _unpack_fits(packed, out, plain.parent, name)
        elif _copy(packed, out, most := max(_MOST_GROWTH * packed_bytes, _HARMLESS_BYTES)) == most:
            raise InputError(
                f"{name} grows more than {_MOST_GROWTH} times as it is unpacked: unpack it "
                "yourself if you trust it."
            )


def _unpack_fits(packed: BinaryIO, out: BinaryIO, folder: Path, name: str) -> None:
    """Whatever follows the last HDU is left packed. The reader names any other fault."""
    while (cards := _copy_header(packed, out)) is not None:
        axes = [cards.get(f"NAXIS{n}", 0) for n in range(min(cards.get("NAXIS", 0), 999), 0, -1)]
        if axes and min(axes) > 0 and not cards.get("PCOUNT"):
            check_shape(tuple(axes), name)
        values = (math.prod(axes) if axes else 0) + cards.get("PCOUNT", 0)
        size = max(abs(cards.get("BITPIX", 8)) // 8 * cards.get("GCOUNT", 1) * values, 0)
        if out.tell() + size > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**30
            raise InputError(f"{name} unpacks to more than the limit of {limit} GiB.")
        if size > shutil.disk_usage(folder).free:
            raise _no_room(name, folder)
        _copy(packed, out, size + -size % _FITS_BLOCK)
    packed.read(_CHUNK)  # at the stream's end its checksum is verified


def _copy_header(packed: BinaryIO, out: BinaryIO) -> dict[str, int] | None:
    """The cards that give the data's size. None if no whole header follows."""
    cards: dict[str, int] = {}
    for count in range(_LONGEST_HEADER // _FITS_BLOCK):
        block = packed.read(_FITS_BLOCK)
        if not count and out.tell() and not (block and b"XTENSION".startswith(block[:8])):
            return None
        _write(out, block)
        for card in (block[at : at + _CARD] for at in range(0, len(block), _CARD)):
            if card.rstrip(b" \0") == b"END":
                return cards
            if found := _SIZE_CARD.match(card):
                cards.setdefault(found[1].decode(), int(found[2]))
        if len(block) < _FITS_BLOCK or not any(block):
            break
    return None


def _copy(packed: BinaryIO, out: BinaryIO, most: int) -> int:
    left = most
    while left and (chunk := packed.read(min(left, _CHUNK))):
        _write(out, chunk)
        left -= len(chunk)
    return most - left


def _write(out: BinaryIO, content: bytes) -> None:
    with suppress(OSError):
        if out.write(content) == len(content):
            return
    raise _no_room("the file", Path(out.name).parent)


def _no_room(name: str, folder: Path) -> InputError:
    return InputError(
        f"The temporary folder {folder.parent} has no room to unpack {name}: free some, or set "
        "TMPDIR to another folder."
    )

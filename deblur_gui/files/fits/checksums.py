"""The FITS checksums: ones' complement sums of 32-bit words."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.hints import number
from solvers.notes import Note, Notes, warning

_ALL_ONES = 0xFFFFFFFF
_PUNCTUATION = (*range(0x3A, 0x41), *range(0x5B, 0x61))
_CHUNK = 2**22


def word_sum(chunks: Iterable[bytes | memoryview], total: int = 0) -> int:
    """Each chunk holds whole words."""
    for chunk in chunks:
        total += int(np.frombuffer(chunk, ">u4").sum(dtype=np.uint64))
    return (total - 1) % _ALL_ONES + 1 if total else 0


def chunks_of(stream: BinaryIO, start: int, length: int) -> Iterator[bytes]:
    stream.seek(start)
    for done in range(0, length, _CHUNK):
        chunk = stream.read(min(_CHUNK, length - done))
        yield chunk + bytes(-len(chunk) % 4)


def signed(header: fits.Header, data_sum: int) -> bytes:
    """The header with both checksums. They name no time, so equal images give equal files."""
    header = header.copy()
    header["CHECKSUM"] = ("0" * 16, "of the HDU")
    header["DATASUM"] = (str(data_sum), "of the data")
    total = word_sum([header.tostring().encode("ascii")], data_sum)
    header["CHECKSUM"] = _as_text(_ALL_ONES - total)
    return header.tostring().encode("ascii")


def verify(stream: BinaryIO, header_start: int, data_start: int, data_length: int) -> Notes:
    """A mismatch is no reason to refuse: many programs change a file and leave its checksums."""
    stream.seek(header_start)
    stored = stream.read(data_start - header_start)
    header = fits.Header.fromstring(stored.decode("latin-1"))
    try:
        stated, of_all = number(header, "DATASUM"), bool(header.get("CHECKSUM"))
    except fits.VerifyError:
        return ()
    if stated is None and not of_all:
        return ()
    data_sum = word_sum(chunks_of(stream, data_start, data_length))
    if of_all and word_sum([stored], data_sum) == _ALL_ONES:
        return ()
    if stated == data_sum:
        return (Note("The header has changed since its checksum was written."),) * of_all
    return (warning("The file's checksum is wrong: it is damaged, or was changed afterwards."),)


def _as_text(value: int) -> str:
    """Sixteen letters and digits that add `value` to the sum, by the standard's appendix J."""
    columns = []
    for byte in value.to_bytes(4, "big"):
        codes = [byte // 4 + ord("0")] * 4
        codes[0] += byte % 4
        for first in (0, 2):
            while codes[first] in _PUNCTUATION or codes[first + 1] in _PUNCTUATION:
                codes[first], codes[first + 1] = codes[first] + 1, codes[first + 1] - 1
        columns.append(codes)
    text = "".join(chr(code) for word in zip(*columns, strict=True) for code in word)
    return text[-1] + text[:-1]

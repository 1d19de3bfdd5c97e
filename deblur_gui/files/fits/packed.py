"""Writing FITS through gzip."""

import gzip
from collections.abc import Sequence
from typing import BinaryIO, cast

from deblur_gui.files.fits import write as plain
from deblur_gui.files.frame import Frame


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    # With no name and no time in the gzip header, equal frames give equal files.
    with gzip.GzipFile("", "wb", compresslevel=4, fileobj=stream, mtime=0) as packed:
        return plain.write(cast(BinaryIO, packed), frame, history, bits)

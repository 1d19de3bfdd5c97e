"""A zip file of one JSON manifest and the .npy arrays that it names. Nothing is ever pickled."""

import json
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from deblur_gui.files.limits import MAX_UNPACKED_BYTES, check_room
from solvers.arrays import Array
from solvers.errors import InputError

MANIFEST = "project.json"
_LARGEST_MANIFEST = 2**28


class ArchiveWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Each array is held, so that its id stays its own.
        self._written: dict[int, tuple[Array, str]] = {}

    def array(self, values: Array | None) -> str | None:
        """Store an array once, however often it is given, and return its name."""
        if values is None:
            return None
        if id(values) not in self._written:
            name = f"arrays/{len(self._written)}.npy"
            with self._archive.open(name, "w", force_zip64=True) as stream:
                npy.write_array(stream, values, version=(1, 0), allow_pickle=False)
            self._written[id(values)] = values, name
        return self._written[id(values)][1]

    def data(self, content: bytes | None) -> str | None:
        return self.array(np.frombuffer(content, np.uint8)) if content else None

    def manifest(self, content: dict[str, Any]) -> None:
        self._archive.writestr(MANIFEST, json.dumps(content), zipfile.ZIP_DEFLATED)


class ArchiveReader:
    """Sizes are checked before anything is unpacked or allocated."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        self._read: dict[str, Array] = {}
        if MANIFEST not in archive.namelist():
            raise InputError(f"{name} is a zip file, but not a project.")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**30
            raise InputError(f"{name} unpacks to more than the limit of {limit} GiB.")

    def manifest(self) -> dict[str, Any]:
        if self._archive.getinfo(MANIFEST).file_size > _LARGEST_MANIFEST:
            raise ValueError("its manifest is far too large")
        return json.loads(self._archive.read(MANIFEST))

    def array(self, member: str, shape: tuple[int, ...] | None = None, kinds: str = "f") -> Array:
        if member not in self._read:
            self._read[member] = self._load(member)
        values = self._read[member]
        if values.dtype.kind not in kinds or (shape is not None and values.shape != shape):
            raise ValueError(f"{member} has the wrong shape or type")
        return values

    def data(self, member: str | None) -> bytes | None:
        return None if member is None else self.array(member, kinds="u").tobytes()

    def _load(self, member: str) -> Array:
        with self._archive.open(member) as stream:
            npy.read_magic(stream)
            shape, _, dtype = npy.read_array_header_1_0(stream)
            if math.prod(shape) * dtype.itemsize > self._archive.getinfo(member).file_size:
                raise ValueError(f"{member} is shorter than it claims")
            if math.prod(shape):
                check_room((math.prod(shape[:-1]), *shape[-1:]), dtype.itemsize, self._name)
        with self._archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

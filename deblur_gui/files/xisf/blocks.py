"""XISF's data blocks: where they lie, and their checksums and compression."""

import base64
import hashlib
from typing import BinaryIO
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np

from deblur_gui.files.source import damaged
from solvers.errors import InputError

_DECODERS = {
    "zlib": "zlib_decode",
    "lz4": "lz4_decode",
    "lz4hc": "lz4_decode",
    "zstd": "zstd_decode",
}
_HASHES = {"sha1", "sha256", "sha512", "sha3256", "sha3512"}


def read_block(element: Element, stream: BinaryIO, name: str, most: int) -> bytes:
    """`most` bounds its size once it is unpacked."""
    kind, *details = element.attrib["location"].split(":")
    about = dict(element.attrib)
    if kind == "attachment":
        start, size = map(int, details)
        if not 0 <= start <= start + size <= stream.seek(0, 2):
            raise damaged(name, "it ends before its last pixel")
        stream.seek(start)
        content = stream.read(size)
    elif kind == "inline":
        content = _from_text(element.text, details[0])
    elif kind == "embedded" and (data := element.find("{*}Data")) is not None:
        content, about = _from_text(data.text, data.attrib["encoding"]), about | data.attrib
    else:
        raise InputError(f"{name} keeps its data in another file: save it as a single XISF file.")
    if "checksum" in about and not _matches(content, about["checksum"]):
        raise damaged(name, "its checksum is wrong")
    return _unpacked(content, about, name, most) if "compression" in about else content


def _from_text(text: str | None, encoding: str) -> bytes:
    return bytes.fromhex(text or "") if encoding == "hex" else base64.b64decode(text or "")


def _matches(content: bytes, checksum: str) -> bool:
    kind, digest = checksum.lower().replace("-", "").split(":")
    if kind not in _HASHES:
        return True
    return hashlib.new(kind.replace("sha3", "sha3_"), content).hexdigest() == digest


def _unpacked(content: bytes, about: dict[str, str], name: str, most: int) -> bytes:
    method, size, *item_size = about["compression"].split(":")
    codec = method.removesuffix("+sh")
    if codec not in _DECODERS:
        raise InputError(f"{name} has an unknown compression: use zlib, LZ4 or Zstandard.")
    subblocks = about.get("subblocks", f"{len(content)},{size}").split(":")
    sizes = np.array([each.split(",") for each in subblocks], np.int64)
    if sizes.min() < 0 or not sizes[:, 1].sum() == int(size) <= most:
        raise damaged(name, "its pixels do not fill the size that it claims")
    decode, parts, start = getattr(imagecodecs, _DECODERS[codec]), [], 0
    for packed, plain in sizes.tolist():
        part, start = content[start : start + packed], start + packed
        # A subblock that would not shrink may be stored as it is.
        stored = packed == plain and len(sizes) > 1
        parts.append(part if stored else decode(part, out=plain))
    content = b"".join(parts)
    if not item_size:
        return content
    whole = len(content) - len(content) % int(item_size[0])
    shuffled = np.frombuffer(content, np.uint8, whole).reshape(int(item_size[0]), -1)
    return shuffled.T.tobytes() + content[whole:]

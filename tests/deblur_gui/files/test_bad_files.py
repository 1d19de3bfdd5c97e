import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from xisf import XISF

from deblur_gui.files import limits
from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import write_frame
from solvers.errors import InputError

VALUES = np.random.default_rng(5).integers(0, 256, (3, 24, 30)).astype(np.uint8)
CUBE, COLOUR = Frame(VALUES), Frame(VALUES, colour=True, white=255)
SAMPLES = np.moveaxis(VALUES, 0, -1)
MAKERS = {
    "a.fits": lambda path: write_frame(path, CUBE),
    "a.fits.gz": lambda path: write_frame(path, CUBE),
    "a.fz": lambda path: fits.CompImageHDU(VALUES.astype(np.int16)).writeto(path),
    "a.tif": lambda path: write_frame(path, CUBE),
    "lzw.tif": lambda path: tifffile.imwrite(
        path, VALUES, photometric="minisblack", compression="lzw", metadata=None
    ),
    "a.png": lambda path: write_frame(path, COLOUR),
    "a.npy": lambda path: write_frame(path, CUBE),
    "a.jpg": lambda path: Image.fromarray(SAMPLES).save(path),
    "a.xisf": lambda path: XISF.write(str(path), SAMPLES),
}


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_frame(path)
    return assert_one_sentence(caught.value, path)


def assert_one_sentence(error, path):
    message = str(error)
    assert path.name in message and message.endswith(".") and "\n" not in message
    return message


@pytest.mark.parametrize("name", MAKERS)
def test_a_truncated_file_is_refused_unless_only_padding_is_lost(tmp_path, rng, capfd, name):
    path = tmp_path / name
    MAKERS[name](path)
    content, whole = path.read_bytes(), read_frame(path).pixels
    refused = 0
    for length in [0, 1, 7, 12, *rng.integers(0, len(content), 30)]:
        path.write_bytes(content[:length])
        try:
            assert_array_equal(read_frame(path).pixels, whole)
        except InputError as error:
            assert_one_sentence(error, path)
            refused += 1
    assert refused > 20
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", MAKERS)
def test_a_corrupt_file_is_read_or_refused_and_never_crashes(tmp_path, rng, capfd, name):
    path = tmp_path / name
    MAKERS[name](path)
    content, whole = np.frombuffer(path.read_bytes(), np.uint8), read_frame(path).pixels
    refused = 0
    for reach in (100, 600, len(content)) * 15:
        corrupt = content.copy()
        corrupt[rng.integers(0, reach, 4)] = rng.integers(0, 256, 4)
        path.write_bytes(corrupt.tobytes())
        try:
            pixels = read_frame(path).pixels
        except InputError as error:
            assert_one_sentence(error, path)
            refused += 1
        else:
            if name in ("a.png", "a.fits.gz"):  # the only ones with a checksum
                assert_array_equal(pixels, whole)
    assert refused > 3
    assert capfd.readouterr() == ("", "")


def test_files_that_hold_no_image(tmp_path):
    assert "does not exist" in refusal(tmp_path / "missing.fits")
    assert "is a folder" in refusal(tmp_path)
    (tmp_path / "empty.fits").touch()
    assert "is empty" in refusal(tmp_path / "empty.fits")
    fits.PrimaryHDU().writeto(tmp_path / "header.fits")
    assert "no image, only a header" in refusal(tmp_path / "header.fits")
    fits.BinTableHDU(np.zeros(3, [("flux", "f4")])).writeto(tmp_path / "table.fits")
    assert "no image, only tables" in refusal(tmp_path / "table.fits")


def claim(path, *lengths):
    """A header with almost nothing behind it."""
    if path.suffix == ".fits":
        axes = {f"NAXIS{axis}": length for axis, length in enumerate(lengths[::-1], 1)}
        fits.Header({"SIMPLE": True, "BITPIX": -32, "NAXIS": len(lengths), **axes}).tofile(path)
    elif path.suffix == ".npy":
        with path.open("wb") as stream:
            about = {"descr": "<f4", "fortran_order": False, "shape": lengths}
            np.lib.format.write_array_header_1_0(stream, about)
    else:
        Image.new("L", (1, 1)).save(path)
        content = path.read_bytes()
        chunk = b"IHDR" + struct.pack(">II", *lengths) + content[24:29]
        path.write_bytes(content[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + content[33:])
    return path


@pytest.mark.parametrize("name", ["a.fits", "a.npy", "a.png"])
@pytest.mark.parametrize("side", [10**5, 2 * 10**9])
def test_a_header_that_claims_too_many_pixels(tmp_path, name, side):
    assert f"claims {side} × {side} pixels" in refusal(claim(tmp_path / name, side, side))


@pytest.mark.parametrize("name", ["a.fits", "a.npy"])
def test_a_header_that_claims_too_many_planes_or_more_than_is_there(tmp_path, name):
    assert "claims 100,000 planes" in refusal(claim(tmp_path / name, 10**5, 8, 8))
    assert "truncated" in refusal(claim(tmp_path / f"b{name}", 60000, 60000))


@pytest.mark.parametrize("name", MAKERS)
def test_a_file_beyond_the_free_memory(tmp_path, monkeypatch, name):
    MAKERS[name](tmp_path / name)
    monkeypatch.setattr(limits, "free_memory", lambda: 999)
    assert "of memory" in refusal(tmp_path / name)


def test_a_negative_length_in_a_fits_header(tmp_path):
    assert "header is incomplete or invalid" in refusal(claim(tmp_path / "a.fits", -720, 1))


def test_a_packed_file_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("deblur_gui.files.packed.MAX_UNPACKED_BYTES", 1000)
    fits.writeto(tmp_path / "a.gz", np.zeros((40, 40)))
    assert "unpacks to more than" in refusal(tmp_path / "a.gz")


def test_a_psf_beyond_the_limit(tmp_path):
    np.save(tmp_path / "psf.npy", np.ones(limits.MAX_PSF_SIDE + 1))
    with pytest.raises(InputError, match="16385 pixels across"):
        read_psf(tmp_path / "psf.npy")


def test_a_format_library_is_imported_only_when_needed(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    script = (
        "import sys; from deblur_gui.files import read, write; read.read_frame(sys.argv[1]);"
        "print(*{'astropy', 'tifffile', 'imagecodecs', 'PIL', 'xisf'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.npy"]).strip()

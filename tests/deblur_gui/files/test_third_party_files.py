"""Files written by other programs, each against a reader that ours does not go through."""

import re
import warnings
import zlib

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, ImageSequence

from deblur_gui.files.read import read_frame
from solvers.errors import InputError


def with_alpha(frame):
    alpha = [] if frame.alpha is None else [np.rint(frame.alpha * frame.white)]
    return np.stack([*frame.pixels, *alpha])


def by_pillow(path):
    planes = []
    with Image.open(path) as file:
        for page in ImageSequence.Iterator(file):
            page = ImageOps.exif_transpose(page.convert("RGB") if page.mode == "P" else page)
            planes += list(np.moveaxis(np.atleast_3d(page), -1, 0))
    return np.stack(planes)


def unfiltered_png(content, height, width, step):
    """The PNG specification's decoding of 16-bit samples; `step` is the bytes in a pixel."""
    data = zlib.decompressobj().decompress(content[content.index(b"IDAT") + 4 :])
    lines = np.frombuffer(data, np.uint8).reshape(height, -1)
    out = np.zeros((height + 1, (width + 1) * step), int)
    for y, x in np.ndindex(height, width * step):
        left, up, corner = out[y + 1, x], out[y, x + step], out[y, x]
        paeth = min((left, up, corner), key=lambda each: abs(left + up - corner - each))
        guess = (0, left, up, (left + up) // 2, paeth)[lines[y, 0]]
        out[y + 1, x + step] = (guess + int(lines[y, x + 1])) % 256
    return (256 * out[1:, step::2] + out[1:, step + 1 :: 2]).reshape(height, width, -1)


def test_fits_files(shared_data):
    only_tables = ("tb.fits", "decam_z_psfex.fits")
    paths = [path for path in shared_data.glob("*/*.fits*") if path.name not in only_tables]
    assert len(paths) > 30
    for path in paths:
        frame = read_frame(path)
        with warnings.catch_warnings(action="ignore"), fits.open(path) as hdus:
            expected = next(hdu.data for hdu in hdus if hdu.data is not None)
            rounding = 1e-6 * np.abs(np.nan_to_num(expected)).max() * (frame.white is None)
            values = with_alpha(frame).reshape(expected.shape)
            assert_allclose(values, expected, rtol=0, atol=rounding, err_msg=path.name)


def test_pictures(shared_data):
    paths = [
        path
        for path in (shared_data / "formats").iterdir()
        if path.suffix in (".tif", ".tiff", ".png", ".jpg")
    ]
    assert len(paths) == 12
    for path in paths:
        frame, expected = read_frame(path), by_pillow(path)
        values = with_alpha(frame)
        if frame.stored_dtype == "int8":
            expected = expected.view(np.int8)
        elif frame.white == 65535 and expected.dtype == np.uint8:
            values = values // 256  # Pillow gives only the high byte of 16-bit colour
        assert_array_equal(values, expected, err_msg=path.name)


def test_the_low_bytes_of_a_colour_png(shared_data):
    path = shared_data / "formats" / "basn2c16.png"
    expected = unfiltered_png(path.read_bytes(), 32, 32, 6)
    assert_array_equal(np.moveaxis(read_frame(path).pixels, 0, -1), expected)


@pytest.mark.parametrize(
    ("name", "dtype"), [("gray-256x256-float-32bits", "<f4"), ("rgb-256x256-16bits", "<u2")]
)
def test_xisf_files(shared_data, name, dtype):
    path = shared_data / "formats" / f"xisf-image-{name}.xisf"
    content = path.read_bytes()
    start, size = map(int, re.search(rb"attachment:(\d+):(\d+)", content).groups())
    assert_array_equal(
        read_frame(path).pixels.ravel(), np.frombuffer(content[start:][:size], dtype)
    )


def test_a_table_is_refused(shared_data):
    with pytest.raises(InputError, match="no image, only tables"):
        read_frame(shared_data / "formats" / "tb.fits")


def test_the_nucleus_of_a_nicmos_galaxy_is_not_masked(shared_data):
    frame = read_frame(shared_data / "real" / "hst_nicmos_ngc4151.fits")
    assert frame.mask.sum() == 53
    assert not frame.mask.flat[frame.pixels.argmax()]

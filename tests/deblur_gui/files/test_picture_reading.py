import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from xisf import XISF

from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.read import list_images, read_frame
from solvers.errors import InputError


def channels_last(frame):
    return np.moveaxis(frame.pixels, 0, -1)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize(("order", "compression"), [("<", None), (">", "lzw")])
def test_tiff_types(tmp_path, rng, dtype, order, compression):
    top = np.iinfo(dtype).max if dtype[0] in "ui" else 1e3
    values = (rng.random((6, 9)) * top).astype(dtype)
    tifffile.imwrite(tmp_path / "a", values, byteorder=order, compression=compression)
    frame = read_frame(tmp_path / "a")
    assert_array_equal(frame.pixels[0], values)
    assert frame.top_down and not frame.colour and not frame.gamma_encoded


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_tiff_colour_with_alpha(tmp_path, rng, layout):
    planes = rng.integers(0, 65536, (4, 6, 9)).astype(np.uint16)
    stored = np.moveaxis(planes, 0, -1) if layout == "contig" else planes
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=layout)
    frame = read_frame(tmp_path / "a.tif")
    assert frame.colour
    assert_array_equal(frame.pixels, planes[:3])
    assert_allclose(frame.alpha, planes[3] / 65535, rtol=1e-6)


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_tiff_stacks(tmp_path, rng, flavour):
    stack = rng.integers(0, 4096, (2, 3, 6, 9)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", stack, metadata={"axes": "ZCYX"}, **{flavour: True})
    frame = read_frame(tmp_path / "a.tif")
    assert frame.planes == 6 and not frame.colour
    assert_array_equal(frame.pixels.reshape(frame.file_shape), stack)


def test_a_tiff_thumbnail_is_passed_over(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(np.zeros((5, 7), np.uint8), subfiletype=1)
        writer.write(np.ones((60, 90), np.uint16))
    assert len(list_images(tmp_path / "a.tif")) == 2
    assert read_frame(tmp_path / "a.tif").shape == (60, 90)
    assert read_frame(tmp_path / "a.tif", 0).shape == (5, 7)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("grey", [False, True])
def test_a_palette_gives_colours_and_not_indices(tmp_path, rng, name, grey):
    palette = rng.integers(0, 256, (256, 1 if grey else 3)).astype(np.uint8)
    indices = rng.integers(0, 256, (6, 9)).astype(np.uint8)
    picture = Image.fromarray(indices)
    picture.putpalette(np.broadcast_to(palette, (256, 3)).tobytes())
    picture.save(tmp_path / name)
    assert_array_equal(channels_last(read_frame(tmp_path / name)), palette[indices])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_keeps_all_sixteen_bits(tmp_path, rng, channels):
    samples = rng.integers(0, 65536, (6, 9, channels)).astype(np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(samples))
    frame = read_frame(tmp_path / "a.png")
    assert_array_equal(channels_last(frame), samples[..., : 1 if channels < 3 else 3])
    assert (frame.alpha is not None, frame.white) == (channels % 2 == 0, 65535)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_tags_are_obeyed(tmp_path, rng, name, orientation):
    samples = rng.integers(0, 256, (6, 9, 3)).astype(np.uint8)
    picture = Image.fromarray(samples)
    picture.getexif()[274] = orientation
    picture.save(tmp_path / name, exif=picture.getexif())
    with Image.open(tmp_path / name) as saved:
        expected = ImageOps.exif_transpose(saved if name == "a.jpg" else picture)
    frame = read_frame(tmp_path / name)
    assert_array_equal(channels_last(frame), np.asarray(expected))
    assert frame.gamma_encoded


def test_a_grey_psf_saved_in_colour_is_one_kernel(tmp_path, rng):
    kernel = rng.integers(0, 256, (5, 5)).astype(np.uint8)
    Image.fromarray(kernel).convert("RGB").save(tmp_path / "psf.png")
    assert_array_equal(read_psf(tmp_path / "psf.png").values, kernel)


@pytest.mark.parametrize("codec", [None, "zlib", "lz4"])
def test_xisf_with_its_fits_keywords(tmp_path, codec):
    samples = (np.arange(40 * 50 * 3) % 97).astype(np.uint16).reshape(40, 50, 3)
    cards = {"EGAIN": "1.5", "OBJECT": "'Ω Cen'", "HISTORY": ""}
    keywords = {key: [{"value": value, "comment": "noted"}] for key, value in cards.items()}
    path = str(tmp_path / "a.xisf")
    XISF.write(path, samples, image_metadata={"FITSKeywords": keywords}, codec=codec, shuffle=True)
    # The library's writer misspells the encoding's name.
    content = (tmp_path / "a.xisf").read_bytes().replace(b"'utf8'?>\n", b"'utf-8'?>")
    (tmp_path / "a.xisf").write_bytes(content)
    frame = read_frame(path)
    assert_array_equal(channels_last(frame), samples)
    assert (frame.colour, frame.top_down, frame.gain) == (True, True, 1.5)
    assert (frame.header["OBJECT"], frame.header["HISTORY"][0]) == (r"\u03a9 Cen", "noted")


def test_xisf_big_endian_and_interleaved(tmp_path, rng):
    samples = rng.random((4, 5, 3)).astype(">f4")
    header = (
        b'<xisf version="1.0" xmlns="http://www.pixinsight.com/xisf"><Image geometry="5:4:3" '
        b'sampleFormat="Float32" colorSpace="RGB" byteOrder="big" pixelStorage="Normal" '
        b'location="attachment:512:240"/><Metadata/></xisf>'
    )
    start = b"XISF0100" + len(header).to_bytes(8, "little") + header
    (tmp_path / "a.xisf").write_bytes(start.ljust(512, b"\0") + samples.tobytes())
    assert_array_equal(channels_last(read_frame(tmp_path / "a.xisf")), samples)


@pytest.mark.parametrize(
    ("shape", "planes", "colour"), [((9,), 1, False), ((3, 6, 9), 3, False), ((6, 9, 3), 3, True)]
)
def test_npy_axes(tmp_path, rng, shape, planes, colour):
    values = np.asfortranarray(rng.random(shape).astype(">f8"))
    np.save(tmp_path / "a.npy", values)
    frame = read_frame(tmp_path / "a.npy")
    assert (frame.planes, frame.colour, frame.has_row_order) == (planes, colour, False)
    assert_array_equal(channels_last(frame) if colour else frame.pixels.reshape(shape), values)


@pytest.mark.parametrize("values", [np.array([{}], object), np.ones(3, complex), np.array(["a"])])
def test_npy_of_anything_but_real_numbers_is_refused(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match="not real numbers"):
        read_frame(tmp_path / "a.npy")

import bz2
import gzip
import pickle
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.read import list_images, read_frame
from solvers.errors import InputError

RAMP = np.arange(35, dtype=np.float32).reshape(5, 7)


@pytest.fixture
def save(tmp_path):
    def save(*extensions, data=None, **cards):
        primary = fits.PrimaryHDU(data)
        primary.header.update(cards)
        fits.HDUList([primary, *extensions]).writeto(tmp_path / "in.fits", overwrite=True)
        return tmp_path / "in.fits"

    return save


def extension(name, data, ver=1, **cards):
    hdu = fits.ImageHDU(data, name=name, ver=ver)
    hdu.header.update(cards)
    return hdu


@given(
    dtype=st.sampled_from(["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]),
    shape=st.lists(st.integers(1, 6), min_size=1, max_size=4),
)
def test_every_type_and_rank_gives_native_floats(tmp_path_factory, dtype, shape):
    stored = np.random.default_rng(1).integers(0, 127, shape).astype(dtype)
    path = tmp_path_factory.mktemp("types") / "in.fits"
    fits.writeto(path, stored)
    frame = read_frame(path)
    assert frame.pixels.dtype in (np.float32, np.float64) and frame.pixels.dtype.isnative
    assert frame.stored_dtype == stored.dtype.name
    assert_array_equal(frame.pixels.reshape(frame.file_shape), stored, strict=False)
    assert frame.file_shape == stored.shape


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("zero", [100.0, 32768, 1e9])
def test_scaled_integers_and_blank(save, kind, zero):
    hdu = kind(np.array([[1, -99], [3, 4]], np.int16))
    hdu.header.update(BSCALE=0.5, BZERO=zero, BLANK=-99)
    frame = read_frame(save(hdu))
    assert_array_equal(frame.pixels[0], np.array([[0.5, np.nan], [1.5, 2]]) + zero)
    assert frame.white is None


@pytest.mark.parametrize("method", ["RICE_1", "GZIP_2", "HCOMPRESS_1"])
def test_tile_compression(save, rng, method):
    cube = rng.integers(0, 65536, (2, 40, 33)).astype(np.uint16)
    assert_array_equal(
        read_frame(save(fits.CompImageHDU(cube, compression_type=method))).pixels, cube
    )


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, bytes])
def test_content_decides_and_not_the_name(save, tmp_path, pack):
    (tmp_path / "picture.png").write_bytes(pack(save(data=RAMP).read_bytes()))
    frame = read_frame(tmp_path / "picture.png")
    assert (frame.format, frame.name) == ("FITS", "picture.png")
    assert_array_equal(frame.pixels[0], RAMP)


def test_the_science_image_is_the_default_and_others_can_be_picked(save):
    flags = np.zeros((5, 7), np.int16)
    flags[1, 2] = 4
    path = save(
        extension("PREVIEW", RAMP[:2]),
        extension("SCI", RAMP),
        extension("SCI", RAMP + 1, ver=2),
        extension("ERR", RAMP + 9, ver=2),
        extension("DQ", flags, ver=2),
        TARGNAME="M 13",
    )
    first = read_frame(path)
    assert (first.hdu, first.mask, first.sigma_map) == (2, None, None)
    assert first.header["TARGNAME"] == "M 13"
    assert "3 images" in first.notes[0]
    for choice in (3, "3", "sci, 2"):
        second = read_frame(path, choice)
        assert_array_equal(second.pixels[0], RAMP + 1)
        assert_array_equal(second.sigma_map[0], RAMP + 9)
        assert_array_equal(second.mask[0], flags != 0)
    assert [entry.auxiliary for entry in list_images(path)] == [False] * 3 + [True] * 2
    with pytest.raises(InputError, match=r"no image '0'; it holds 1: PREVIEW \(7×2 float32\)"):
        read_frame(path, 0)


@pytest.mark.parametrize(
    ("name", "value", "cards"),
    [("VAR", 9, {}), ("IVAR", 1 / 9, {}), ("UNCERT", 9, {"UTYPE": "VarianceUncertainty"})],
)
def test_variances_become_deviations_and_unknown_errors_are_masked(save, name, value, cards):
    errors = np.full((5, 7), value, float)
    errors[0, :2] = 0, np.nan
    frame = read_frame(save(extension(name, errors, **cards), data=RAMP))
    assert_allclose(frame.sigma_map, 3)
    assert np.argwhere(frame.mask[0]).tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize(
    ("cards", "flag_cards", "bad"),
    [
        ({}, {}, [1, 4, 32, 1024]),
        ({"INSTRUME": "NICMOS"}, {}, [1, 4, 32]),
        ({"SDQFLAGS": 36}, {}, [4, 32]),
        ({"TELESCOP": "JWST"}, {}, [1]),
        ({}, {"MP_BAD": 0, "MP_SAT": 2, "HIERARCH MP_DETECTED": 5}, [1, 4]),
    ],
)
def test_flags_that_only_inform_mask_nothing(save, cards, flag_cards, bad):
    flags = np.zeros((5, 7), np.int32)
    flags[0, :4] = 1, 4, 32, 1024
    frame = read_frame(save(extension("DQ", flags, **flag_cards), data=RAMP, **cards))
    assert flags[frame.mask[0]].tolist() == bad


def test_each_detector_gets_its_own_errors(save):
    names = ("A.SCI", "A.ERR", "B.SCI", "B.ERR", "MODEL")
    path = save(*(extension(name, RAMP + index) for index, name in enumerate(names)))
    assert_array_equal(read_frame(path, "B.SCI").sigma_map[0], RAMP + 3)
    assert read_frame(path, "MODEL").sigma_map is None


def test_placeholder_errors_and_flags_are_not_used(save):
    frame = read_frame(save(extension("ERR", 0 * RAMP), extension("MASK", RAMP + 1), data=RAMP))
    assert frame.mask is None and frame.sigma_map is None
    assert len(frame.notes) == 2


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"GAIN": "2.5", "RDNOISE": 4, "SATURATE": 6e4}, (2.5, 4, 6e4)),
        ({"GAIN": 120, "XPIXSZ": 3.76}, (None, None, None)),
        ({"GAIN": 120, "XPIXSZ": 3.76, "EGAIN": 0.25}, (0.25, None, None)),
        ({"GAIN": 3.7, "SATURATE": 6e4, "BUNIT": "MJy/sr"}, (None, None, None)),
        ({"CCDGAIN": 2, "BUNIT": "ELECTRONS"}, (1, None, None)),
        ({"GAIN": 2, "RDNOISE": 4, "NCOMBINE": 12}, (None, None, None)),
        ({"GAIN": "high", "RDNOISE": -1, "SATURATE": True}, (None, None, None)),
    ],
)
def test_only_trustworthy_detector_cards_are_used(save, cards, expected):
    frame = read_frame(save(data=RAMP, **cards))
    assert (frame.gain, frame.read_noise, frame.saturation) == expected


def test_row_order_and_bayer_pattern(save):
    frame = read_frame(save(data=RAMP, ROWORDER="TOP-DOWN", BAYERPAT="grbg"))
    assert (frame.top_down, frame.bayer) == (True, "GRBG")
    assert_array_equal(frame.pixels[0], RAMP)
    assert read_frame(save(data=RAMP)).is_upside_down_to(frame)


@pytest.mark.parametrize(
    ("planes", "cards", "expected"),
    [
        (3, {}, (3, True, False)),
        (3, {"CTYPE3": "FREQ"}, (3, False, False)),
        (4, {}, (4, False, False)),
        (4, {"COLORSPC": "RGB"}, (3, True, True)),
    ],
)
def test_colour_is_told_from_a_cube(save, planes, cards, expected):
    frame = read_frame(save(data=np.ones((planes, 5, 7), np.uint8), **cards))
    assert (frame.planes, frame.colour, frame.alpha is not None) == expected


def test_a_sloppy_header_is_mended(save):
    path = save(data=RAMP, AAA=1, BBB=1, CCC=1, DDD=1, OBJECT="M 51")
    content = path.read_bytes().replace(b"SIMPLE  =                    T", b"SIMPLE  = T".ljust(30))
    for key, card in {
        b"AAA": b"exptime = 1.5e3",
        b"BBB": b"DATE-OBS= 2020-01-01 no quotes",
        b"CCC": b"OBSERVER= 'Andr\xe9'",
        b"DDD": b"BAD KEY!= \x01\x02",
    }.items():
        start = content.index(key)
        content = content[:start] + card.ljust(80) + content[start + 80 :]
    path.write_bytes(content[: 2880 + RAMP.nbytes])  # and no padding at the end
    frame = pickle.loads(pickle.dumps(read_frame(path)))
    assert_array_equal(frame.pixels[0], RAMP)
    assert (frame.header["EXPTIME"], frame.header["OBJECT"]) == (1500, "M 51")
    fits.PrimaryHDU(RAMP, frame.header).verify("exception")


def test_one_plane_keeps_its_place_on_the_third_axis(save):
    cube = read_frame(save(data=np.stack([RAMP, RAMP + 1, RAMP + 2]), CRPIX3=1.0, CTYPE3="FREQ"))
    assert_array_equal(cube.plane(2).pixels[0], RAMP + 2)
    assert (cube.plane(2).header["CRPIX3"], cube.header["CRPIX3"]) == (-1, 1)
    with pytest.raises(InputError, match="no plane 3"):
        cube.plane(3)


@pytest.mark.parametrize("shape", [(5, 7), (2, 5, 7), (3, 2, 5, 7)])
def test_a_psf_file_keeps_its_axes_and_centre(save, rng, shape):
    values = rng.random(shape)
    psf = read_psf(save(data=values, CENTROW=1, CENTCOL=4))
    assert_array_equal(psf.values, values, strict=True)
    assert psf.center == (1, 4)


def test_reading_makes_no_second_copy(save):
    image = np.ones((2000, 2000), np.float32)
    path = save(data=image)
    tracemalloc.start()
    read_frame(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * image.nbytes

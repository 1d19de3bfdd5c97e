"""What is saved means what was read."""

import base64
import zlib

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin
from xisf import XISF

from deblur_gui.files.bayer import demosaiced
from deblur_gui.files.cards.patterns import PATTERNS
from deblur_gui.files.frame import Frame
from deblur_gui.files.large import create_large
from deblur_gui.files.read import read_frame
from deblur_gui.files.wcs import with_rows_reversed
from deblur_gui.files.write import write_frame
from solvers.errors import InputError

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.0, "CRVAL2": 20.0}
SKY |= {"CRPIX1": 3.0, "CRPIX2": 2.0}
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved_again(path, name, plane=None, **options):
    frame = read_frame(path)
    write_frame(path.with_name(name), frame if plane is None else frame.plane(plane), **options)
    return path.with_name(name)


def xisf(path, attributes, inside="", content=b""):
    header = f"<?xml version='1.0' encoding='utf8'?><xisf xmlns='http://www.pixinsight.com/xisf'><Image {attributes}>{inside}</Image></xisf>".encode()  # noqa: E501
    path.write_bytes(
        (b"XISF0100" + len(header).to_bytes(8, "little") + header).ljust(8192, b"\0") + content
    )
    return path


def test_checksums_are_written_and_a_changed_pixel_is_noticed(tmp_path, rng):
    frame = Frame(rng.random((7, 9), "f4"), truth=rng.random((7, 9), "f4"))
    write_frame(tmp_path / "a.fits", frame)
    with create_large(tmp_path / "tiled.fits", frame, (7, 9)) as output:
        output.write(frame.pixels[0], 0, 0)
    for name in ("a.fits", "tiled.fits"):
        with fits.open(tmp_path / name) as hdus:
            assert {(hdu.verify_checksum(), hdu.verify_datasum()) for hdu in hdus} == {(1, 1)}
        assert not read_frame(tmp_path / name).notes
    fits.writeto(tmp_path / "b.fits", frame.pixels[0], checksum=True)
    assert not read_frame(tmp_path / "b.fits").notes
    content = bytearray((tmp_path / "b.fits").read_bytes())
    content[2890] ^= 1
    (tmp_path / "b.fits").write_bytes(content)
    assert [note.weight for note in read_frame(tmp_path / "b.fits").notes] == ["warning"]


def test_an_extension_can_be_named_unless_a_file_has_that_name(tmp_path):
    images = [fits.ImageHDU(np.full((3, 3), n), name=name) for n, name in enumerate(["A", "B"])]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(tmp_path / "a.fits")
    assert (
        read_frame(tmp_path / "a.fits[B]").pixels.max()
        == read_frame(tmp_path / "a.fits[2]").pixels.max()
        == 1
    )
    with pytest.raises(InputError, match="is an input"):
        write_frame(
            tmp_path / "a.fits",
            Frame(np.ones((2, 2))),
            overwrite=True,
            inputs=[f"{tmp_path}/a.fits[B]"],
        )
    fits.writeto(tmp_path / "literal", np.full((3, 3), 7))
    assert read_frame((tmp_path / "literal").rename(tmp_path / "a.fits[B]")).pixels.max() == 7


@pytest.mark.parametrize(("inherit", "gain"), [(False, None), (True, 2)])
def test_an_extension_may_decline_to_inherit(tmp_path, inherit, gain):
    image = fits.ImageHDU(np.ones((3, 3)), fits.Header({"INHERIT": inherit}))
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"GAIN": 2})), image]).writeto(
        tmp_path / "a.fits"
    )
    assert read_frame(tmp_path / "a.fits").gain == gain


def test_weights_and_flags_of_surveys_and_of_wfc3(tmp_path):
    weights, flags = np.full((4, 4), 4.0), np.zeros((4, 4), "i2")
    weights[0, 0], flags[1, 1], flags[2, 2] = 0, 4, 8192
    cards = fits.Header({"INSTRUME": "WFC3", "DETECTOR": "IR", "SDQFLAGS": 31743})
    beside = [fits.ImageHDU(flags, name="MSK"), fits.ImageHDU(weights, name="WGT")]
    fits.HDUList([fits.PrimaryHDU(np.ones((4, 4)), cards), *beside]).writeto(tmp_path / "a.fits")
    frame = read_frame(tmp_path / "a.fits")
    assert (
        np.argwhere(frame.mask[0]).tolist() == [[0, 0], [1, 1]] and frame.sigma_map[0, 3, 3] == 0.5
    )


def test_a_plane_of_four_axes_keeps_its_frequency_and_stokes_value(tmp_path):
    cards = SKY | {"CTYPE3": "STOKES", "CRVAL3": 1.0, "CRPIX3": 1, "CTYPE4": "FREQ", "CRVAL4": 1e9}
    fits.writeto(tmp_path / "a.fits", np.ones((3, 2, 4, 4)), fits.Header(cards | {"CDELT4": 1e6}))
    header = fits.getheader(saved_again(tmp_path / "a.fits", "b.fits", plane=5))
    for axis, wanted in ((3, 2), (4, 1e9 + 3e6)):
        assert (
            header[f"CRVAL{axis}"] + (1 - header[f"CRPIX{axis}"]) * header.get(f"CDELT{axis}", 1)
            == wanted
        )


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": -0.01, "CDELT2": 0.02, "CROTA2": 30.0},
        {"CDELT1": -0.01, "CDELT2": 0.02, "PC1_2": 0.2, "PC2_1": -0.1},
        {"CD1_1": -0.01, "CD1_2": 0.003, "CD2_1": 0.002, "CD2_2": 0.01, "A_ORDER": 2, "B_ORDER": 2}
        | {"A_1_1": 0.01, "A_0_2": 0.02, "B_1_1": 0.03, "B_0_2": 0.01, "CTYPE1": "RA---TAN-SIP"}
        | {"CTYPE2": "DEC--TAN-SIP"},
    ],
)
def test_a_header_for_reversed_rows_points_to_the_same_sky(cards):
    header = fits.Header(SKY | cards)
    turned = WCS(with_rows_reversed(header, 10)).all_pix2world([[7, 9 - 6]], 0)
    assert_allclose(turned, WCS(header).all_pix2world([[7, 6]], 0), rtol=1e-12)


def test_xisf_is_written_for_others_to_read_and_its_wcs_counts_from_the_bottom(tmp_path, rng):
    texts = {"OBJECT": "0042", "FILTER": "T", "OBSERVER": "O'Brien"}
    header = fits.Header(SKY | texts | {"CDELT1": -0.01, "CDELT2": 0.01})
    frame = Frame(rng.random((3, 6, 8), "f4") * 900, colour=True, header=header, icc_profile=SRGB)
    write_frame(tmp_path / "a.xisf", frame, history=["made <here>"])
    theirs = XISF(str(tmp_path / "a.xisf"))
    assert_array_equal(theirs.read_image(0, "channels_first"), frame.pixels[:, ::-1])
    assert theirs.get_images_metadata()[0]["FITSKeywords"]["CRPIX2"][0]["value"] == "2.0"
    again = read_frame(saved_again(tmp_path / "a.xisf", "b.xisf"))
    assert again.icc_profile == SRGB and {key: again.header[key] for key in texts} == texts
    assert_allclose(
        again.wcs().all_pix2world([[1, 5 - 4]], 0), frame.wcs().all_pix2world([[1, 4]], 0)
    )


def test_xisf_blocks_of_every_kind(tmp_path):
    values = np.arange(24, dtype="<u8").reshape(4, 6)
    plain, image = values.tobytes(), "geometry='6:4:1' sampleFormat='UInt64'"
    parts = [zlib.compress(plain[:96]), zlib.compress(plain[96:])]
    subblocks = ":".join(f"{len(part)},96" for part in parts)
    for attributes, *rest in (
        (
            f"{image} location='embedded'",
            f"<Data encoding='base64'>{base64.b64encode(plain).decode()}</Data>",
        ),
        (f"{image} location='inline:hex'", plain.hex()),
        (
            f"{image} compression='zlib:192' subblocks='{subblocks}' "
            f"location='attachment:8192:{sum(map(len, parts))}'",
            "",
            b"".join(parts),
        ),
    ):
        assert_array_equal(read_frame(xisf(tmp_path / "a", attributes, *rest)).pixels[0], values)
    with pytest.raises(InputError, match="checksum"):
        read_frame(
            xisf(tmp_path / "a", f"{image} location='inline:hex' checksum='sha1:00'", plain.hex())
        )
    filters = "<ColorFilterArray pattern='GBRG' width='2' height='2'/>"
    assert (
        read_frame(
            xisf(tmp_path / "a", f"{image} location='attachment:8192:192'", filters, plain)
        ).bayer
        == "GBRG"
    )


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_microscope_s_stack_keeps_its_axes_and_calibration(tmp_path, rng, kind):
    about = {"spacing": 0.2, "unit": "um"} if kind == "imagej" else {"PhysicalSizeZ": 0.2}
    stack = rng.integers(999, size=(3, 2, 6, 8), dtype="u2")
    options = {kind: True, "resolution": (4, 5), "metadata": about | {"axes": "ZCYX"}}
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    with tifffile.TiffFile(saved_again(tmp_path / "a.tif", "b.tif")) as file:
        assert file.series[0].axes == "ZCYX" and file.pages[0].resolution == (4, 5)
        assert_array_equal(file.asarray(), stack)
        assert (
            file.imagej_metadata["spacing"] == 0.2
            if kind == "imagej"
            else 'PhysicalSizeZ="0.2"' in file.ome_metadata
        )


@pytest.mark.parametrize(
    ("bands", "options"),
    [
        (1, {"photometric": "miniswhite"}),
        (1, {"iccprofile": SRGB[:16] + b"GRAY" + SRGB[20:]}),
        (3, {"photometric": "rgb", "iccprofile": SRGB}),
        (4, {"photometric": "rgb", "extrasamples": ["unspecified"]}),
        (4, {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
        (1, {"extratags": [(42113, "s", 0, "0", True), (33550, "d", 3, (30, 30, 0), True)]}),
    ],
)
def test_a_tiff_is_saved_as_the_kind_that_it_was(tmp_path, rng, bands, options):
    tifffile.imwrite(
        tmp_path / "a.tif", rng.integers(256, size=(6, 8, bands), dtype="u1").squeeze(), **options
    )

    def meaning(path):
        with tifffile.TiffFile(path) as file:
            page = file.pages[0]
            tags = [page.tags.valueof(code) for code in (262, 338, 34675, 42113, 33550)]
            return tags, page.dtype, page.asarray().tolist()

    assert meaning(saved_again(tmp_path / "a.tif", "b.tif")) == meaning(tmp_path / "a.tif")


def test_one_plane_of_a_picture_has_no_rgb_profile(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((4, 5, 3), "u1"), photometric="rgb", iccprofile=SRGB
    )
    assert read_frame(saved_again(tmp_path / "a.tif", "b.tif", plane=1)).icc_profile is None


def test_peaks_beyond_16_bits_are_kept_as_floats_and_that_is_said(tmp_path):
    frame = Frame(np.pad([[2e5]], 5) + 100, white=65535.0, top_down=True)
    assert "floats were saved" in write_frame(tmp_path / "a.tif", frame)[0]
    assert tifffile.imread(tmp_path / "a.tif").max() == 200100


def test_a_linear_png_stays_tagged(tmp_path):
    info = PngImagePlugin.PngInfo()
    info.add(b"gAMA", (100000).to_bytes(4, "big"))
    Image.new("RGB", (5, 4)).save(tmp_path / "a.png", pnginfo=info)
    with Image.open(saved_again(tmp_path / "a.png", "b.png")) as picture:
        assert picture.info["gamma"] == 1


def mosaic_of(pattern, shape=(40, 48)):
    cell = np.reshape([{"R": 900.0, "G": 500.0, "B": 200.0}[each] for each in pattern], (2, 2))
    return np.tile(cell, (shape[0] // 2, shape[1] // 2))


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    ("cards", "as_stored"),
    [
        ({}, np.s_[:]),
        ({"XBAYROFF": 1, "YBAYROFF": 1, "ROWORDER": "TOP-DOWN"}, np.s_[1:, 1:]),
        ({"ROWORDER": "BOTTOM-UP"}, np.s_[::-1]),
        ({"ROWORDER": "BOTTOM-UP"}, np.s_[-2::-1]),
        ({}, np.s_[::-1]),
    ],
)
def test_a_mosaic_gets_its_colours_however_it_is_stored(tmp_path, rng, pattern, cards, as_stored):
    pixels = rng.normal(mosaic_of(pattern), 3)[as_stored]
    fits.writeto(tmp_path / "a.fits", pixels, fits.Header(cards | {"BAYERPAT": pattern}))
    frame = demosaiced(read_frame(tmp_path / "a.fits"))
    assert frame.colour and "BAYERPAT" not in frame.header and frame.hot is None
    assert abs(frame.pixels - np.reshape([900, 500, 200], (3, 1, 1))).max() < 15


def test_a_dng_is_read_as_linear_light(tmp_path):
    light = np.linspace(0.1, 1, 64)
    samples = (mosaic_of("RGGB", (48, 64)) * light + 256).astype("u2")
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Maker"), (272, "s", 0, "Model")]
    tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50714, "H", 1, 256)]
    tags += [(50717, "H", 1, 4095), (50728, "2I", 3, (1, 1, 5, 9, 2, 9))]
    tifffile.imwrite(
        tmp_path / "a.dng", samples, photometric="cfa", extratags=[(*t, True) for t in tags]
    )
    frame = read_frame(tmp_path / "a.dng")
    assert frame.format == "camera raw" and frame.colour and not frame.gamma_encoded
    grey = 900 * light[8:-8] * 65535 / (4095 - 256)
    assert_allclose(frame.pixels[:, 20, 8:-8], np.tile(grey, (3, 1)), rtol=0.04)

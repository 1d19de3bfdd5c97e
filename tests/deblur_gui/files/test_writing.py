import csv
import errno
import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from deblur_gui.files.atomic import atomic_path, remove_leftovers
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.files.tables import write_csv
from deblur_gui.files.write import check_output, write_frame
from solvers.errors import InputError

RAMP = np.arange(35, dtype=np.float32).reshape(5, 7) * 1000


def sky_coordinates():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [250.4, 36.5]
    wcs.wcs.crpix, wcs.wcs.cdelt = [2, 3], [-1e-3, 1e-3]
    return wcs


def picture(path):
    with Image.open(path) as opened:
        return np.asarray(opened)


def test_fits_keeps_the_header_and_drops_what_described_the_integers(tmp_path):
    hdu = fits.ImageHDU(RAMP.astype(np.uint16), sky_coordinates().to_header(), name="SCI")
    hdu.header.update({"BLANK": 7, "DATAMAX": 34000, "OBJECT": "long " * 30 + "name"})
    hdu.header["HIERARCH ESO DET NAME"] = "chip"
    hdu.header.add_history("flat-fielded")
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(tmp_path / "in.fits", checksum=True)
    frame = read_frame(tmp_path / "in.fits")
    before = frame.header.tostring()

    write_frame(tmp_path / "out.fits", frame, history=["psf=é.fits\nEND", "x" * 100])

    with fits.open(tmp_path / "out.fits", checksum=True) as saved:
        saved.verify("exception")
        header = saved[0].header
        assert_array_equal(saved[0].data, RAMP)
    assert not {"BZERO", "BSCALE", "BLANK", "DATAMAX"} & set(header)
    assert (header["BITPIX"], header["ESO DET NAME"]) == (-32, "chip")
    assert header["OBJECT"] == hdu.header["OBJECT"]
    assert list(header["HISTORY"]) == ["flat-fielded", r"psf=\xe9.fits\nEND", "x" * 72, "x" * 28]
    assert_allclose(WCS(header).all_pix2world(6, 1, 0), sky_coordinates().all_pix2world(6, 1, 0))
    assert frame.header.tostring() == before


def test_distortion_tables_are_kept(tmp_path):
    wcs = sky_coordinates()
    table = DistortionLookupTable(np.full((4, 4), 0.5, np.float32), (1, 1), (1, 1), (2, 2))
    wcs.cpdis1 = wcs.cpdis2 = table
    hdus = wcs.to_fits()
    hdus[0].data = RAMP
    hdus.writeto(tmp_path / "in.fits")
    write_frame(tmp_path / "out.fits", read_frame(tmp_path / "in.fits"))
    saved = read_frame(tmp_path / "out.fits")
    assert_allclose(saved.wcs().all_pix2world(3, 2, 0), wcs.all_pix2world(3, 2, 0), rtol=1e-12)
    assert replace(saved, wcs_tables=()).wcs() is not None


@pytest.mark.parametrize("top_down", [False, True])
def test_what_is_seen_is_what_is_saved(tmp_path, top_down):
    frame = Frame(RAMP, top_down=top_down, psf_center=(1, 2))
    seen = RAMP if top_down else RAMP[::-1]
    for name in ("a.png", "a.tif", "a.fits", "a.npy"):
        warnings = write_frame(tmp_path / name, frame)
        assert ["show as white" in each for each in warnings] == [True] * (name == "a.tif")
    assert_array_equal(picture(tmp_path / "a.png"), seen)
    assert_array_equal(picture(tmp_path / "a.tif"), seen)
    assert_array_equal(fits.getdata(tmp_path / "a.fits"), seen[::-1])
    assert_array_equal(np.load(tmp_path / "a.npy"), RAMP)
    again = read_frame(tmp_path / "a.fits")
    assert again.pixels[0][again.psf_center] == RAMP[1, 2]


def test_a_top_down_fits_stays_so_for_the_sake_of_its_wcs(tmp_path):
    fits.writeto(tmp_path / "in.fits", RAMP, fits.Header({"ROWORDER": "TOP-DOWN"}))
    write_frame(tmp_path / "out.fits", read_frame(tmp_path / "in.fits"))
    data, header = fits.getdata(tmp_path / "out.fits", header=True)
    assert_array_equal(data, RAMP)
    assert header["ROWORDER"] == "TOP-DOWN"


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.tif", "a.npy"])
@pytest.mark.parametrize("shape", [(5, 7), (3, 5, 7), (2, 3, 5, 7)])
def test_float_formats_lose_nothing(tmp_path, rng, name, shape):
    values = rng.normal(1e6, 1e6, shape).astype(np.float32)
    values.flat[3] = np.nan
    warnings = write_frame(tmp_path / name, Frame(values, stored_shape=shape))
    assert ["show as white" in each for each in warnings] == [True] * (name == "a.tif")
    again = read_frame(tmp_path / name)
    pixels = again.pixels[:, ::-1] if again.top_down else again.pixels
    assert_array_equal(pixels.reshape(again.file_shape), values, strict=True)
    assert not again.colour


@pytest.mark.parametrize("name", ["a.fits", "a.npy", "a.csv"])
def test_a_signal_stays_a_signal(tmp_path, rng, name):
    signal = rng.normal(size=9)
    write_frame(tmp_path / name, Frame(signal, stored_shape=(9,)))
    again = read_frame(tmp_path / name)
    assert_array_equal(again.pixels.reshape(again.file_shape), signal, strict=True)


@pytest.mark.parametrize(
    ("name", "bits"), [("a.png", None), ("a.tif", 8), ("a.tif", None), ("a.fits", None)]
)
@pytest.mark.parametrize("mode", ["LA", "RGBA"])
def test_colour_and_alpha_are_kept(tmp_path, rng, name, bits, mode):
    Image.fromarray(rng.integers(0, 256, (6, 9, len(mode))).astype(np.uint8)).save(
        tmp_path / "in.png"
    )
    frame = read_frame(tmp_path / "in.png")
    frame.alpha[0, 0] = 1
    assert write_frame(tmp_path / name, frame, bits=bits) == []
    again = read_frame(tmp_path / name)
    rows = slice(None, None, 1 if again.top_down else -1)
    assert again.colour == (mode == "RGBA")
    assert_array_equal(again.pixels[:, rows], frame.pixels)
    assert_allclose(again.alpha[rows], frame.alpha, atol=1e-6)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_colour_profile_is_kept(tmp_path, name):
    cms = pytest.importorskip("PIL.ImageCms")
    profile = cms.ImageCmsProfile(cms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (9, 6), "teal").save(tmp_path / "in.jpg", icc_profile=profile)
    write_frame(tmp_path / name, read_frame(tmp_path / "in.jpg"), bits=8)
    with Image.open(tmp_path / name) as saved:
        assert saved.info["icc_profile"] == profile


def test_integers_keep_their_units_and_warn_of_clipping(tmp_path):
    frame = Frame(np.array([[-3, 10.4, 70000, np.nan]]), white=65535)
    clipped, blank = write_frame(tmp_path / "a.tif", frame, bits=16)
    assert tifffile.imread(tmp_path / "a.tif").tolist() == [[0, 10, 65535, 0]]
    assert "clipped 1 values below 0 and 1 above 65535" in clipped
    assert "1 blank" in blank


@pytest.mark.parametrize("peak", [1e-4, 1e7])
def test_floats_are_neither_blank_nor_burnt_out_as_png(tmp_path, peak):
    (warning,) = write_frame(tmp_path / "a.png", Frame(np.array([[0, 0.2, 1]]) * peak))
    assert picture(tmp_path / "a.png").tolist() == [[0, 13107, 65535]]
    assert f"multiplied by {65535 / peak:.6g}" in warning


def test_a_truth_stays_attached(tmp_path):
    write_frame(tmp_path / "a.fits", Frame(RAMP, truth=RAMP + 1, gain=2.0))
    assert_array_equal(fits.getdata(tmp_path / "a.fits", "TRUTH"), RAMP + 1)
    again = read_frame(tmp_path / "a.fits")
    assert_array_equal(again.truth[0], RAMP + 1)
    assert (again.gain, again.notes) == (2, ())


def test_writing_fits_makes_no_copy(tmp_path):
    frame = Frame(np.ones((2000, 2000), np.float32))
    write_frame(tmp_path / "first.fits", Frame(RAMP))
    tracemalloc.start()
    write_frame(tmp_path / "a.fits", frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * frame.pixels.nbytes


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("old.fits", {}, "already exists"),
        ("in.fits", {"overwrite": True}, "is an input"),
        ("link.fits", {"overwrite": True}, "is an input"),
        ("none/a.fits", {}, "folder does not exist"),
        ("folder.fits", {"overwrite": True}, "is a folder"),
        ("a.bmp", {}, "which format"),
        ("a.jpg", {}, "cannot hold 2 planes"),
        ("a.png", {}, "cannot hold 2 planes"),
        ("a.fits", {"bits": 16}, "16 bits"),
    ],
)
def test_a_refused_output_changes_nothing(tmp_path, name, options, cause):
    for existing in ("in.fits", "old.fits"):
        (tmp_path / existing).write_text("precious")
    os.link(tmp_path / "in.fits", tmp_path / "link.fits")
    (tmp_path / "folder.fits").mkdir()
    with pytest.raises(InputError, match=cause):
        write_frame(
            tmp_path / name, Frame(np.ones((2, 5, 7)), source=tmp_path / "in.fits"), **options
        )
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["precious"] * 3


def test_a_read_only_folder_is_refused_before_any_work(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    # Permission bits would not stop root.
    monkeypatch.setattr("pathlib.Path.touch", refuse)
    with pytest.raises(InputError, match="read-only file system"):
        check_output(tmp_path / "a.fits")


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.fits").write_text("old")
    with (
        pytest.raises(InputError, match="no space left"),
        atomic_path(tmp_path / "a.fits") as partial,
    ):
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_leftovers_of_a_killed_process_are_removed(tmp_path):
    with atomic_path(tmp_path / "a.fits") as partial:
        partial.write_text("new")
    partial.write_text("half")
    remove_leftovers(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_csv_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["=name", "flux"], [['@é,"x"', np.float64(-0.1)], ["-1+2", None]])
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        assert list(csv.reader(stream)) == [["'=name", "flux"], ['\'@é,"x"', "-0.1"], ["'-1+2", ""]]

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal

from deblur_gui.files.frame import Frame
from deblur_gui.files.large import create_large, open_large
from deblur_gui.files.write import write_frame
from solvers.errors import InputError


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_rectangles_equal_slices_of_the_whole(tmp_path, rng, kind):
    cube = rng.integers(0, 65536, (2, 30, 41)).astype(np.uint16)
    flags = (rng.random(cube.shape) < 0.3).astype(np.uint8)
    hdus = [
        fits.PrimaryHDU(),
        kind(cube, fits.Header({"GAIN": 2}), name="SCI"),
        kind(flags, name="DQ"),
    ]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    with open_large(tmp_path / "a.fits") as image:
        assert (image.planes, image.shape) == (2, (30, 41))
        for window in (np.s_[3:17, 5:22], np.s_[:, :], np.s_[25:99, 30:99], np.s_[7:9, :]):
            part = image.read(*window, plane=1)
            assert_array_equal(part.pixels[0], cube[1][window])
            assert_array_equal(part.mask[0], flags[1][window])
            assert part.gain == 2


def test_a_rectangle_passes_over_placeholder_errors_as_the_whole_does(tmp_path):
    hdus = [fits.PrimaryHDU(np.ones((9, 9))), fits.ImageHDU(np.zeros((9, 9)), name="ERR")]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    with open_large(tmp_path / "a.fits") as image:
        part = image.read(slice(2, 4), slice(2, 4))
    assert part.mask is None and part.sigma_map is None


def test_tiles_make_the_same_file_as_one_write(tmp_path, rng):
    cube = rng.random((2, 30, 41), np.float32)
    frame = Frame(cube, header=fits.Header({"OBJECT": "M 13"}))
    write_frame(tmp_path / "whole.fits", frame, history=["lr"])
    with create_large(tmp_path / "tiled.fits", frame, cube.shape, history=["lr"]) as output:
        for plane, row, column in np.ndindex(2, 2, 3):
            top, left = 16 * row, 16 * column
            output.write(cube[plane, top : top + 16, left : left + 16], top, left, plane)
        assert_array_equal(output.read(*np.s_[9:20, 30:], 1), cube[1, 9:20, 30:], strict=True)
        assert not (tmp_path / "tiled.fits").exists()
    assert (tmp_path / "tiled.fits").read_bytes() == (tmp_path / "whole.fits").read_bytes()


def test_a_failure_leaves_no_file(tmp_path):
    with (
        pytest.raises(IndexError),
        create_large(tmp_path / "a.fits", Frame(np.ones(1)), (4, 4)) as output,
    ):
        output.write(np.ones((2, 2)), 0, 3)
    assert not list(tmp_path.iterdir())


def test_other_formats_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4, 4)))
    with pytest.raises(InputError, match="Only FITS"), open_large(tmp_path / "a.npy"):
        pass
    with (
        pytest.raises(InputError, match="plain FITS"),
        create_large(tmp_path / "a.tif", Frame(np.ones(1)), (4, 4)),
    ):
        pass

"""A PSF that varies over the frame is the default, and survives being written to a file."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from benchmarks.halos import scene
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.commands import as_command, as_python
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import PsfRecipe, Recipe

SHAPE = (200, 260)
LR = "--method lr --iterations 3 --stop iterations"


@pytest.fixture(autouse=True)
def _frame(deblur, tilted_sky):
    fits.writeto("in.fits", tilted_sky(SHAPE, 70))


def psfs_of(image, source, **options):
    return resolve_psf(read_frame(image), Recipe(psf=PsfRecipe(source, **options))).psfs


@pytest.mark.slow
def test_the_grid_is_automatic_unless_a_number_is_given(deblur):
    Path("old.json").write_text('{"version": 2, "psf": "stars"}')
    options = ["", "--star-grid auto", "--recipe old.json --star-grid auto"]
    options += ["--star-grid 1", "--recipe old.json"]
    for at, each in enumerate(options):
        deblur(f"restore in.fits {LR} {each} -o {at}.fits --save-recipe {at}.json")
    grids = [json.loads(Path(f"{at}.json").read_text())["psf"]["star_grid"] for at in range(5)]
    assert grids == [None, None, None, 1, 1]
    deblur(f"batch in.fits {LR} --jobs 1 -o out")
    names = [*(f"{at}.fits" for at in range(5)), "out/in.fits"]
    same = [np.array_equal(fits.getdata(name), fits.getdata("0.fits")) for name in names]
    assert same == [True, True, True, False, False, True]


@pytest.mark.parametrize(
    ("source", "grid", "copied"),
    [("stars", None, []), ("stars", 1, ["1"]), ("auto", 3, ["3"]), ("disk", 1, [])],
)
def test_a_copy_names_only_a_grid_that_was_chosen(source, grid, copied):
    frame, recipe = read_frame("in.fits"), Recipe(psf=PsfRecipe(source, star_grid=grid))
    words = shlex.split(as_command(frame, recipe))
    assert [words[at + 1] for at, word in enumerate(words) if word == "--star-grid"] == copied
    assert (f"star_grid={grid}" in as_python(frame, recipe)) == bool(copied)


@pytest.mark.parametrize("options", ["", "--max-memory 1MB"])
def test_the_written_field_restores_as_the_stars_do(deblur, options):
    assert "a grid of" in deblur("psf stars --image in.fits -o psf.fits").out
    deblur(f"restore in.fits --psf stars -o stars.fits {options}")
    deblur(f"restore in.fits --psf psf.fits --target-fwhm auto -o file.fits {options}")
    np.testing.assert_array_equal(fits.getdata("file.fits"), fits.getdata("stars.fits"))


@pytest.mark.parametrize(
    "ending",
    [
        "fits",
        pytest.param("fits.gz", marks=pytest.mark.slow),
        "tif",
        pytest.param("npy", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("image", ["in.fits", "in.tif"])
def test_the_field_comes_back_the_same_way_up(deblur, image, ending):
    tifffile.imwrite("in.tif", fits.getdata("in.fits"))
    deblur(f"psf stars --image {image} -o psf.{ending}")
    (measured,), (read,) = psfs_of(image, "stars"), psfs_of(image, f"psf.{ending}")
    assert measured.values.ndim == 4 and read.center == measured.center
    np.testing.assert_allclose(read.values, measured.values, atol=1e-7)
    assert read.error == pytest.approx(measured.error if "fits" in ending else 0)


def test_each_plane_keeps_its_own_field_and_error(deblur, tilted_sky):
    planes = [tilted_sky(SHAPE, 70, seed, tilt) for seed, tilt in enumerate((1, 0))]
    fits.writeto("cube.fits", np.array(planes))
    deblur("psf stars --image cube.fits -o psf.fits")
    measured, read = psfs_of("cube.fits", "stars"), psfs_of("cube.fits", "psf.fits")
    assert [each.values.ndim for each in measured] == [4, 2]
    for before, after in zip(measured, read, strict=True):
        np.testing.assert_allclose(after.values, before.values, atol=1e-12)
        assert (after.center, after.error) == (before.center, pytest.approx(before.error))


def test_each_plane_keeps_the_error_of_its_wings(deblur, rng):
    planes = [scene(rng, scatter, 0, rows=4).frame[0] for scatter in (0.6, 0.3)]
    fits.writeto("cube.fits", np.array(planes))
    deblur("psf stars --image cube.fits -o psf.fits")
    measured, read = (
        [each.wing_error for each in psfs_of("cube.fits", source)]
        for source in ("stars", "psf.fits")
    )
    assert read == pytest.approx(measured) and measured[0] > measured[1]


def test_the_error_holds_only_for_the_frame_and_the_centre_of_the_fit(deblur, tilted_sky):
    deblur("psf stars --image in.fits -o psf.fits")
    fits.writeto("other.fits", tilted_sky(SHAPE, 70, seed=1))
    assert psfs_of("in.fits", "psf.fits")[0].error == fits.getval("psf.fits", "PSFERR") > 0
    assert psfs_of("other.fits", "psf.fits")[0].error == 0
    assert psfs_of("in.fits", "psf.fits", center=(3, 3))[0].error == 0
    for nonsense in (-0.1, 1e9, "<b>", True):
        fits.setval("psf.fits", "PSFERR", value=nonsense)
        assert psfs_of("in.fits", "psf.fits")[0].error == 0


def test_a_format_of_one_plane_gets_the_mean_psf_and_a_warning(deblur):
    assert "only its mean" in deblur("psf stars --image in.fits -o psf.csv").err
    (mean,) = psfs_of("in.fits", "stars", star_grid=1)
    np.testing.assert_allclose(psfs_of("in.fits", "psf.csv")[0].values, mean.values, atol=1e-7)
    assert "cannot hold" in deblur("psf stars --image in.fits --star-grid 3 -o p.csv", status=2).err

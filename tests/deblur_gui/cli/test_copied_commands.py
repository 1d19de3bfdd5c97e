import os
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.commands import as_command, as_python
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.samples import open_sample
from solvers.errors import InputError
from solvers.settings import Settings

SETTINGS = Settings(
    "lr",
    {"acceleration": "nu", "nu": 1.5},
    iterations=4,
    background=-1 / 3,
    reject_hot_pixels=False,
    subtract_background=True,
)


@pytest.fixture
def check(deblur):
    """Runs both copies and compares them with the window's path."""
    if os.name == "nt":
        pytest.skip("the command is split here as a POSIX shell would")

    def compare(frame, recipe):
        expected = Job(frame, recipe).run().frame
        for line in as_command(frame, recipe).splitlines():
            deblur("", *shlex.split(line)[1:])
        written = read_frame(shlex.split(line)[-1].removeprefix("--output="))
        order = -1 if written.is_upside_down_to(expected) else 1
        np.testing.assert_array_equal(written.pixels[:, ::order], expected.pixels)
        script, names = as_python(frame, recipe), {}
        exec(script, names)
        np.testing.assert_array_equal(names["image"], expected.pixels.squeeze())
        assert re.findall(r"^(?:import|from) .*", script, re.MULTILINE) == ["import deblur_gui"]
        assert re.findall(r"deblur_gui\.\w+", script) == ["deblur_gui.restore"]

    return compare


@pytest.mark.parametrize("dtype", ["f4", "f8", "u2", "i4"])
def test_a_file_with_an_awkward_name(check, field, dtype):
    name = '-it\'s $(a) "frame"; #1.fits'
    fits.writeto(name, field().astype(dtype))
    check(read_frame(name), Recipe(SETTINGS, PsfRecipe("motion:length=5.5,angle=30")))


def test_header_hints_an_extension_a_psf_file_and_a_mask(check, field, deblur):
    images = [fits.ImageHDU(field(seed=seed), fits.Header({"GAIN": 1.0})) for seed in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("two.fits")
    fits.writeto("mask.fits", np.eye(40, 56))
    deblur("psf gaussian:fwhm=6 -o psf.fits")
    recipe = Recipe(SETTINGS, PsfRecipe("psf.fits", (11, 12), oversample=2), mask="mask.fits")
    check(read_frame("two.fits", 2), recipe)


def test_a_colour_photograph(check, rng):
    Image.fromarray(rng.integers(0, 255, (30, 40, 3), np.uint8)).save("photo.png")
    psf = PsfRecipe("motion:length=5,angle=30")
    check(read_frame("photo.png"), Recipe(SETTINGS, psf, colour="luminance", linear_light=True))


def test_a_sample_is_made_again(check):
    frame, recipe = open_sample("cluster")
    check(frame, replace(recipe, settings=Settings("lr", iterations=2, stop="best")))
    assert Path("cluster.fits").exists()


def test_a_frame_that_is_in_no_file_cannot_be_copied():
    with pytest.raises(InputError, match="save it"):
        as_command(Frame(np.ones((4, 4))), Recipe())


def test_an_upsampled_result_of_a_model(check, field):
    field()
    check(read_frame("in.fits"), Recipe(replace(SETTINGS, upsample=2), PsfRecipe("airy:radius=2")))

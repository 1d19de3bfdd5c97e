from contextlib import ExitStack
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from PIL import Image
from scipy.signal import fftconvolve

import solvers
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.colour import to_encoded
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.report import history_lines
from deblur_gui.workspace.restore_file import ImageFile, LargeFrame, Resources
from deblur_gui.workspace.tiles.restore import restore_large
from solvers.blur.psf import as_psf
from solvers.pipeline import own_psf
from solvers.psf import gaussian
from solvers.psf.resolved import ResolvedPsf
from solvers.run.control import Control
from solvers.settings import Settings

MOON = 0.01 + 0.6 * np.clip(36.5 - np.hypot(*(np.indices((112, 112)) - 55.3)), 0, 1)
BLIND = Recipe(psf=PsfRecipe("blind"))


@pytest.fixture
def photograph(tmp_path, rng):
    light = 0.01 + fftconvolve(MOON - 0.01, solvers.psf.moffat(4, 3), "same")
    stored = to_encoded(light + rng.normal(0, 0.004 * np.sqrt(light)), 1.0)
    Image.fromarray(np.rint(255 * stored).astype(np.uint8)).save(tmp_path / "moon.jpg", quality=95)
    return tmp_path / "moon.jpg"


def error_of(pixels):
    return np.linalg.norm(pixels[0] / 255 - to_encoded(MOON, 1.0))


@pytest.mark.slow
def test_a_jpeg_with_a_blind_psf_is_restored_in_linear_light(photograph):
    frame = read_frame(photograph)
    outcome = Job(frame, BLIND).run()
    as_stored = Job(frame, replace(BLIND, linear_light=False)).run()
    assert error_of(outcome.frame.pixels) < 0.6 * error_of(as_stored.frame.pixels)
    assert outcome.report["linear_light"] is True
    assert any("linear_light" in line for line in history_lines(outcome.report))


@pytest.mark.slow
def test_so_is_one_that_stays_on_disk(photograph, tmp_path):
    with ExitStack() as files:
        large = LargeFrame(ImageFile(photograph, files, BLIND), BLIND, None, files)
        restore_large(large, tmp_path / "out.tif", 32, Resources(), Control(), lambda now: None)
    whole = Job(read_frame(photograph), BLIND).run().frame.pixels
    np.testing.assert_allclose(read_frame(tmp_path / "out.tif").pixels, whole, atol=0.5)


def test_a_given_psf_the_user_s_word_and_an_old_recipe_keep_it_as_stored(photograph):
    frame = read_frame(photograph)
    old = Recipe.from_dict({"version": 2, "psf": "blind"})
    assert not BLIND.settled(frame, is_blind=False).linear_light
    assert not Recipe(linear_light=False).settled(frame, is_blind=True).linear_light
    assert not old.settled(frame, is_blind=True).linear_light


def test_the_reported_time_includes_the_estimate(photograph, monkeypatch):
    class SlowClock:
        perf_counter = count(step=1000).__next__

    monkeypatch.setattr(own_psf, "time", SlowClock)
    recipe = Recipe(Settings("lr", iterations=1, stop="iterations"), PsfRecipe("blind"))
    monkeypatch.setattr(own_psf, "_blind", lambda *_: ResolvedPsf((as_psf(gaussian(3)),)))
    assert Job(read_frame(photograph), recipe).run().report["seconds"] > 1000

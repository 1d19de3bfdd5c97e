"""Folders that earlier releases filled still resume, unless a setting has changed."""

import hashlib
import json
from pathlib import Path

import pytest

from deblur_gui.workspace import recipe as recipes
from deblur_gui.workspace.batch.origins import recipe_digests

LR = "--psf gaussian:fwhm=3 --method lr --iterations 3 --stop iterations"
PSF_FILE = "--psf psf.txt --iterations 3 --background 80"
STARS = "--psf stars --iterations 3"
# What `deblur batch` recorded at each release, given these options.
FIRST = {  # 14ebc70
    LR: "788f3be0f26681f3a904c2c083244e59299fc730ff9e3326829f81bc9972db3e",
    PSF_FILE: "8a12c0545459a1e3b8597390c8a52abeb9c035497b31527692d4999f870c6cf4",
    STARS: "c6f7a0f896030e9b48a498e3f55af2926a7597e12bebf0acc7dd091204f5dddd",
    "--recipe first.json": "2d71211fb4b1090c69b3874808ecd5760d392581f2d97e9098da1319dfe2378f",
}
SECOND = {  # 492fc59
    LR: "03cc7a0dcdb58b4505edb2b2443fa02aba2d587db226b7b6bdf9d946fd1eee10",
    PSF_FILE: "a64f009ce47882d27cfa3a595d405592731bb6e1437843f5f32f99ac0a434612",
    STARS: "2809a24c7aaea0db88c67eef881cc7ffcad37ed2da5f5f557e4acc51741c4b22",
    f"{LR} --no-undo-stretch": "09e2025b7b299ae830973f8714c300e15338c3389d56d3c64cf740d2be0d556c",
    f"{LR} --denoise 0.5": "3763305bbf99b0367b81309c37fdc84c8db28f4eae0b1bfb034452e6f81761d3",
}
RESULT_DIGEST = hashlib.sha256(b"result").hexdigest()


@pytest.fixture
def resumes(deblur, field):
    """Asserts that the options take up a folder whose result has this digest, or refuse it."""
    field("in.fits")
    Path("psf.txt").write_bytes(b"1 2 1\n2 4 2\n1 2 1\n")
    settings = {"method": "lr", "iterations": 3}
    recipe = {"version": 1, "psf": {"source": "gaussian:fwhm=3"}, "settings": settings}
    Path("first.json").write_text(json.dumps(recipe))
    Path("out/.deblur-batch").mkdir(parents=True)
    Path("out/in.fits").write_bytes(b"result")

    def check(digest, options, expected=True):
        source = Path("in.fits").absolute()
        origin = f"{digest} {source.stat().st_size} {source.stat().st_mtime_ns}"
        record = {"source": str(source), "origin": origin, "digest": RESULT_DIGEST, "figures": {}}
        Path("out/.deblur-batch/in.fits.json").write_text(json.dumps(record))
        said = deblur(f"batch in.fits {options} --jobs 1 -o out", status=0 if expected else 2)
        if expected:
            assert "0 restored, 1 already done" in said.out
        else:
            assert "is not the result of this recipe" in said.err
        assert Path("out/in.fits").read_bytes() == b"result"

    return check


def test_a_folder_of_the_first_release_resumes(resumes):
    for options in (LR, PSF_FILE, "--recipe first.json"):
        resumes(FIRST[options], options)
    resumes(FIRST[LR], f"{LR} --no-undo-stretch")
    resumes(FIRST[STARS], f"{STARS} --target-fwhm 0")  # which was its default


def test_a_folder_of_the_second_release_resumes(resumes):
    for options, digest in SECOND.items():
        resumes(digest, options)
    resumes(SECOND[LR], f"{LR} --undo-stretch")


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])
def test_a_changed_setting_or_psf_file_does_not_resume(resumes, release):
    for change in ("--iterations 4", "--denoise 0.5", "--no-reject-padding", "--subject sky"):
        resumes(release[LR], f"{LR} {change}", expected=False)
    Path("psf.txt").write_bytes(b"1 2 1\n2 5 2\n1 2 1\n")
    resumes(release[PSF_FILE], PSF_FILE, expected=False)


def test_nor_does_a_stretch_that_is_to_be_treated_otherwise(resumes):
    resumes(FIRST[LR], f"{LR} --undo-stretch", expected=False)
    resumes(SECOND[LR], f"{LR} --no-undo-stretch", expected=False)
    resumes(SECOND[f"{LR} --no-undo-stretch"], f"{LR} --undo-stretch", expected=False)


def test_one_psf_for_the_frame_was_the_default_of_earlier_releases(resumes):
    resumes(SECOND[STARS], f"{STARS} --star-grid 1")
    resumes(SECOND[STARS], f"{STARS} --star-grid 3", expected=False)


def test_digests_tell_an_automatic_grid_from_one_psf_but_ignore_the_formats_version(monkeypatch):
    automatic, one = (recipes.Recipe(psf=recipes.PsfRecipe(star_grid=n)) for n in (None, 1))
    digests = recipe_digests(automatic)
    assert recipe_digests(one)[0] not in digests
    monkeypatch.setattr(recipes, "VERSION", recipes.VERSION + 1)
    assert recipe_digests(automatic) == digests

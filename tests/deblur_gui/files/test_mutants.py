"""Each format that we parse ourselves is read or refused in a sentence, whatever is changed in it.

The changes aim at the text that describes the data, and keep the container whole.
"""

import io
import re
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from xisf import XISF

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import write_frame
from deblur_gui.workspace.psf_files import psfs_in
from deblur_gui.workspace.recipe import PsfRecipe, load_recipe
from deblur_gui.workspace.session.project import load_project
from solvers.errors import InputError

STORED = Path(__file__).parents[1] / "workspace"
MUTANTS, MOST_BYTES = 40, 200e6
WORDS = [b"0", b"-1", b"1", b"7", b"0.5", b"1e-30", b"1e30", b"1e999", b"99999", b"9" * 18]
WORDS += [b"NaN", b"null", b"true", b"[]", b"{}", b'"x"', b"''", b"x", b"", b"\xff"]
TOKEN = re.compile(rb"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?|[A-Za-z_]+|[^\s\w]")
PSF = np.outer(*[np.hanning(9)] * 2)
FRAME = Frame(np.ones((1, 24, 24)))


def mutated(text, random):
    """One token gives way to another; numbers are chosen more often than the rest."""
    tokens = list(TOKEN.finditer(text))
    numbers = [each for each in tokens if each[0][-1:].isdigit()]
    pool = numbers if numbers and random.random() < 0.7 else tokens
    old = pool[random.integers(len(pool))]
    return text[: old.start()] + WORDS[random.integers(len(WORDS))] + text[old.end() :]


def in_xisf(content, random):
    end = 16 + int.from_bytes(content[8:12], "little")
    header = mutated(content[16:end], random)
    start = content[:8] + len(header).to_bytes(8, "little") + header
    return start.ljust(end, b"\0") + content[max(end, len(start)) :]


def in_fits(content, random):
    cards = [
        at
        for at in range(0, len(content), 80)
        if re.match(rb"[A-Z][\w ]{7}= |COMMENT", content[at:])
    ]
    at = cards[random.integers(len(cards))] + 9
    return content[:at] + mutated(content[at : at + 71], random).ljust(71)[:71] + content[at + 71 :]


def in_project(content, random):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            member = old.read(name)
            new.writestr(name, mutated(member, random) if name.endswith(".json") else member)
    return out.getvalue()


def xisf(path):
    solution = {
        "ReferenceCelestialCoordinates": ("F64Vector", np.array([1.0, 2.0])),
        "ReferenceImageCoordinates": ("F64Vector", np.array([4.0, 4.0])),
        "LinearTransformationMatrix": ("F64Matrix", np.eye(2) / 1e3),
    }
    named = {f"PCL:AstrometricSolution:{name}": each for name, each in solution.items()}
    about = {
        "XISFProperties": {k: {"id": k, "type": t, "value": v} for k, (t, v) in named.items()},
        "FITSKeywords": {"EGAIN": [{"value": "2.5", "comment": ""}]},
    }
    pixels = np.tile(PSF, (3, 3)).astype("f4")[..., None]
    XISF.write(str(path), pixels, image_metadata=about, codec="zlib", shuffle=True)
    return re.sub(rb"\d{4}-\d\d-\d\dT[\d:.]+", lambda time: b"0" * len(time[0]), path.read_bytes())


def saved(hdu, path):
    hdu.writeto(path)
    return path.read_bytes()


def psfex(path):
    cards = {"POLNAXIS": 1, "POLNGRP": 1, "POLDEG1": 1, "POLGRP1": 1, "POLNAME1": "X_IMAGE"}
    cards |= {"POLZERO1": 12.0, "POLSCAL1": 24.0, "PSF_SAMP": 0.8}
    column = fits.Column("PSF_MASK", "162E", dim="(9,9,2)", array=[[PSF, PSF / 9]])
    return saved(fits.BinTableHDU.from_columns([column], fits.Header(cards), name="PSF_DATA"), path)


def stpsf_grid(path):
    cards = {f"DET_YX{at}": str((20.0 * (at // 2), 20.0 * (at % 2))) for at in range(4)}
    return saved(fits.PrimaryHDU(np.array([PSF] * 4), fits.Header(cards | {"DET_SAMP": 2})), path)


def tiny_tim(path):
    lines = ["charge diffusion kernel:", "0.0 0.1 0.0", "0.1 0.6 0.1", "0.0 0.1 0.0"]
    cards = [("SUBSAMP", 3), ("PIXSCALE", 0.1), ("CENTROW", 4), ("CENTCOL", 4)]
    return saved(fits.PrimaryHDU(PSF, fits.Header(cards + [("COMMENT", x) for x in lines])), path)


def text(_):
    return b"# a spectrum\nnm;flux\n" + b"".join(b"%d,5;%d\n" % (400 + n, n * n) for n in range(9))


def stored(name):
    return lambda _: (STORED / name).read_bytes()


def through_xisf(path):
    write_frame(path.with_name("again.xisf"), read_frame(path), overwrite=True)


def as_psf(path):
    psfs_in(read_psf(path), FRAME, PsfRecipe(str(path)))


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize(
    ("make", "change", "read"),
    [
        pytest.param(xisf, in_xisf, through_xisf, id="XISF"),
        pytest.param(psfex, in_fits, as_psf, id="PSFEx"),
        pytest.param(stpsf_grid, in_fits, as_psf, id="STPSF"),
        pytest.param(tiny_tim, in_fits, as_psf, id="Tiny Tim"),
        pytest.param(text, mutated, read_frame, id="text"),
        pytest.param(stored("recipe-version-1.json"), mutated, load_recipe, id="recipe 1"),
        pytest.param(stored("recipe-version-3.json"), mutated, load_recipe, id="recipe 3"),
        pytest.param(stored("project-version-1.deblur"), in_project, load_project, id="project 1"),
        pytest.param(stored("project-version-3.deblur"), in_project, load_project, id="project 3"),
    ],
)
def test_a_mutant_is_read_or_refused_in_a_sentence(tmp_path, make, change, read):
    path, random, refusals = tmp_path / "mutant", np.random.default_rng(27), []
    path.write_bytes(whole := make(path))
    read(path)
    tracemalloc.start()
    try:
        for _ in range(MUTANTS):
            path.write_bytes(change(whole, random))
            try:
                read(path)
            except InputError as refusal:
                refusals.append(str(refusal))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0 < len(refusals) < MUTANTS
    assert [each for each in refusals if "\n" in each or len(each) > 500] == []
    assert peak < MOST_BYTES

"""Signals, forks and packed files leave no traceback, no litter and no hang."""

import bz2
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from astropy.io import fits

from deblur_gui.files import packed

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's signals and fork")
ARGUMENTS = "restore in.fits -o out.fits --psf gaussian:fwhm=3 --method lr --iterations 1"


def command_after(preparation):
    code = f"import os, runpy, signal, sys\n{preparation}\n"
    code += "runpy.run_module('deblur_gui.cli', run_name='__main__')"
    words = [sys.executable, "-c", code, *ARGUMENTS.split()]
    return subprocess.run(words, capture_output=True, text=True, timeout=240, check=False)


@posix_only
def test_ctrl_c_during_the_imports_is_silent(deblur):
    ended = command_after(
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'numpy'"
        " and signal.raise_signal(signal.SIGINT))"
    )
    assert (ended.returncode, ended.stderr) == (-signal.SIGINT, "")


@posix_only
def test_a_hangup_during_the_write_leaves_no_part_behind(deblur, field):
    field()
    ended = command_after(
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "sys.addaudithook(lambda event, about: event == 'os.rename' and 'out.fits' in str(about[1])"
        " and signal.raise_signal(signal.SIGHUP))"
    )
    assert ended.returncode != 0 and "Traceback" not in ended.stderr
    assert [each.name for each in Path().iterdir()] == ["in.fits"]


@posix_only
def test_a_child_that_is_forked_after_a_restoration_can_restore(tmp_path):
    code = """
import multiprocessing, numpy as np, solvers
from scipy import ndimage
def excluded(_=None):
    random = np.random.default_rng(0)
    image = ndimage.gaussian_filter(3e4 * (random.random((64, 64)) < 0.003), 1.3) + 100
    image = random.poisson(image).astype(float)
    image[5, 20:24] += 5e3
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 5), 1.3)
    return solvers.restore(image, psf).estimates["excluded_pixels"]
with_parent = excluded()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(with_parent, pool.map_async(excluded, [0]).get(120)[0])
"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert said.stdout.split() == ["4", "4"]


@pytest.mark.parametrize(
    ("cards", "cause"),
    [(None, "is not FITS"), ({"NAXIS1": 10**6, "NAXIS2": 10**6}, "pixels"), ({}, "header")],
)
def test_a_packed_file_is_refused_by_its_start(deblur, cards, cause):
    """What follows the start cannot even be unpacked."""
    header = fits.Header({"SIMPLE": True, "BITPIX": 8, "NAXIS": 2} | (cards or {}))
    start = b"" if cards is None else header.tostring(endcard=bool(cards)).encode()
    Path("a.bz2").write_bytes(bz2.compress(start + bytes(2**22)) + bz2.compress(bytes(99))[:-9])
    assert cause in deblur("info a.bz2", status=2).err


def test_a_full_temporary_folder_is_named(deblur, field, monkeypatch):
    field()
    Path("a.bz2").write_bytes(bz2.compress(Path("in.fits").read_bytes()))
    usage = packed.shutil.disk_usage(".")._replace(free=100)
    monkeypatch.setattr(packed.shutil, "disk_usage", lambda _: usage)
    assert tempfile.gettempdir() in deblur("info a.bz2", status=2).err

import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

from deblur_gui.cli.main import run


@pytest.fixture
def deblur(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Words come as one string, or one by one."""
    monkeypatch.chdir(tmp_path)

    def call(line, *words, status=0):
        capsys.readouterr()
        actual = run([*line.split(), *map(str, words)])
        out, err = capsys.readouterr()
        assert actual == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def start(tmp_path):
    """Starts `python -m MODULE …` in the test's folder; whatever still runs is ended after it."""
    started = []

    def launch(module, line, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        command = [sys.executable, "-m", module, *line.split()]
        started.append(subprocess.Popen(command, cwd=tmp_path, **options))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait


@pytest.fixture
def field(tmp_path):
    """Writes stars on a textured sky, blurred by a Gaussian of FWHM 3, and returns the pixels."""

    def write(name="in.fits", shape=(40, 56), seed=0, sky=100.0, **cards):
        random = np.random.default_rng(seed)
        stars = np.where(random.random(shape) < 0.004, random.uniform(2e3, 4e4, shape), 0)
        clouds = 2000 * ndimage.gaussian_filter(random.normal(size=shape), 6).clip(0)
        light = ndimage.gaussian_filter(stars + clouds, 3 / 2.3548) + sky
        pixels = random.poisson(light).astype(np.float32)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        fits.writeto(tmp_path / name, pixels, fits.Header(cards), overwrite=True)
        return pixels

    return write

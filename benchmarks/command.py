"""Running the `deblur` command as a user would, and frames to give it."""

import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import psutil

from solvers.arrays import Array
from solvers.psf.presets import parse_model
from solvers.simulate.observe import Degradation, observe

PSF = "moffat:fwhm=3,beta=3"


def star_field(side: int, seed: int) -> Array:
    """Periodic, so that patches can be laid side by side."""
    random = np.random.default_rng(seed)
    sharp = np.zeros((side, side), np.float32)
    count = side**2 // 1000
    sharp.flat[random.integers(sharp.size, size=count)] = 10 ** random.uniform(2.5, 5, count)
    photons = Degradation(level=1.0, background=200, boundary="periodic", seed=seed)
    return observe(sharp, parse_model(PSF), photons)[0]


def run_deblur(words: Sequence[object]) -> tuple[float, int]:
    """Seconds, and the peak resident set in bytes, sampled every 10 ms."""
    command = [sys.executable, "-m", "deblur_gui.cli", *map(str, words), "--quiet"]
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(command)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, peak

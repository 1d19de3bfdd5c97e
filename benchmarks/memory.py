"""Peak memory of the whole `deblur restore` process, and how it and time grow with the frame.

python -m benchmarks.memory
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks.command import PSF, run_deblur, star_field
from benchmarks.report import print_table

SHAPES = ((1265, 1897), (4000, 6000))


def main(folder: Path) -> None:
    patch, rows = star_field(1000, seed=0), []
    for height, width in SHAPES:
        fits.writeto(folder / f"{height}.fits", np.tile(patch, (4, 6))[:height, :width])
    for method in ("lr", "sgp", "auto"):
        costs = []
        for height, width in SHAPES:
            _, peak = run_deblur([
                "restore", folder / f"{height}.fits", "--psf", PSF, "--method", method,
                "--iterations", 20, "--stop", "iterations", "--overwrite",
                "-o", folder / "out.fits", "--report", folder / "report.json",
            ])  # fmt: skip
            history = json.loads((folder / "report.json").read_text("utf-8"))["history"]
            seconds = np.median(np.diff(history["seconds"]))
            costs.append(np.array([peak / 4, 1e9 * seconds]) / (height * width))
        (small_memory, small_time), (memory, time) = costs
        growth = [f"{memory / small_memory:.2f}", f"{time:.1f}", f"{time / small_time:.2f}"]
        rows.append([method, f"{memory:.1f}", *growth])
    columns = ["peak / image", "growth per pixel", "ns per pixel per iteration", "growth per pixel"]
    print_table(["method", *columns], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

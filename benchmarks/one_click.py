"""The whole default command against Siril's Lucy–Richardson, and the time that it takes to start.

python -m benchmarks.one_click DATA_FOLDER

Needs `siril-cli` 1.0, as Debian 12 has it.
"""

import compileall
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from astropy.io import fits

import deblur_gui
import solvers
from benchmarks.command import run_deblur
from benchmarks.report import print_table

SCRIPT = "requires 1.0.0\nload in.fits\nrl 1.8 0 50\nsave siril\n"


def seconds_of(command: Sequence[object]) -> float:
    began = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    return time.perf_counter() - began


def main(data: Path, folder: Path) -> None:
    for package in (solvers, deblur_gui):  # as pip does, and has done for the libraries
        compileall.compile_dir(package.__path__[0], quiet=1)
    field = fits.getdata(data / "real" / "faulkes_starfield.fits")[:1000, :1000].astype("f4")
    (folder / "rl.ssf").write_text(SCRIPT)
    siril = ["siril-cli", "-d", folder, "-s", folder / "rl.ssf"]
    restore = ["restore", folder / "in.fits", "-o", folder / "out.fits", "--overwrite"]
    deblur, rows = [sys.executable, "-m", "deblur_gui.cli"], []
    colour = np.tile(fits.getdata(data / "real" / "m27_stack.fits"), (1, 4, 4))[:, :3000, :3000]
    for name, image, rounds in (
        ("1000²", field, 5),
        ("24 megapixels", np.tile(field, (4, 6)), 2),
        ("3000², in colour", colour.astype("f4"), 2),
    ):
        fits.writeto(folder / "in.fits", image, overwrite=True)
        times = [(seconds_of(siril), *run_deblur(restore)) for _ in range(rounds)]
        theirs, ours, peak = np.min(times, axis=0)
        figures = (f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}", f"{peak / 1e6:.0f}")
        rows.append([name, *figures, f"{peak / image.nbytes:.1f}"])
    headings = ["Siril, s", "ours, s", "ours / Siril", "our peak, MB", "peak / image"]
    print_table(["frame", *headings], rows)

    planet = [*deblur, "restore", data / "real" / "jupiter_amateur.tiff", *restore[2:]]
    pair = (planet, [*planet, "--psf", "moffat:fwhm=7,beta=2.5"])
    blind, told = np.min([list(map(seconds_of, pair)) for _ in range(3)], axis=0)
    row = ["Jupiter", f"{blind:.2f}", f"{told:.2f}", f"{blind / told:.1f}"]
    print_table(["frame", "no options, s", "with a PSF, s", "ratio"], [row])

    fits.writeto(folder / "in.fits", field[:128, :128], overwrite=True)
    imports = [sys.executable, "-c", "import numba, astropy.io.fits, scipy.ndimage"]
    once = [*deblur, *restore, "--psf", "gaussian:fwhm=4"]
    once += ["--iterations", 1, "--stop", "iterations", "--method"]
    commands = (imports, [*once, "lr"], [*once, "auto"])
    bare, *times = np.min([[seconds_of(each) for each in commands] for _ in range(7)], axis=0)
    print_table(
        ["one iteration on 128²", "seconds", "over the imports"],
        [
            [name, f"{t:.2f}", f"{t / bare:.2f}"]
            for name, t in zip(("lr", "auto"), times, strict=True)
        ],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))

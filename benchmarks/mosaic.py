"""Peak memory and time of `deblur restore` on a FITS mosaic that is larger than its memory cap.

The input and the output take 8 bytes a pixel in the temporary folder: 2.1 GB at 16384².
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.command import PSF, run_deblur, star_field
from deblur_gui.files.frame import Frame
from deblur_gui.files.large import create_large
from deblur_gui.files.read import read_frame

_PATCH = 2048


def write_mosaic(path: Path, side: int) -> None:
    with create_large(path, Frame(np.zeros((1, 1))), (side, side)) as output:
        for top in range(0, side, _PATCH):
            for left in range(0, side, _PATCH):
                patch = star_field(min(_PATCH, side), seed=top + left // _PATCH)
                output.write(patch[: side - top, : side - left], top, left)


def restore(folder: Path, name: str, method: str, cap: str | None) -> Path:
    """Print a row of the table, and return the result's path."""
    output, report = folder / f"{name}.fits", folder / "report.json"
    words = ["restore", folder / "in.fits", "--psf", PSF, "-o", output, "--report", report]
    words += ["--overwrite", "--method", method, *(["--max-memory", cap] if cap else [])]
    words += ["--iterations", "20", "--stop", "iterations"] if method == "lr" else []
    seconds, peak = run_deblur(words)
    facts = json.loads(report.read_text(encoding="utf-8"))
    cells = (method, cap or "none", facts.get("tiles", 1), facts["iterations"])
    print("| {} | {} | {} | {} |".format(*cells), f"{seconds:.1f} | {peak / 1e6:.0f} |", end=" ")
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=16384)
    parser.add_argument("--max-memory", default="2GB")
    parser.add_argument("--small-side", type=int, default=3072, help="for tiles against whole")
    parser.add_argument("--small-max-memory", default="500MB")
    given = parser.parse_args()
    print("| Side | Method | Cap | Tiles | Iterations | Seconds | Peak MB | Against whole |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_mosaic(folder / "in.fits", given.small_side)
        for method in ("lr", "auto"):
            print(f"| {given.small_side}", end=" ")
            whole = read_frame(restore(folder, "whole", method, None)).pixels
            print(f"|\n| {given.small_side}", end=" ")
            tiled = read_frame(restore(folder, "tiled", method, given.small_max_memory)).pixels
            print(f"{np.linalg.norm(tiled - whole) / np.linalg.norm(whole):.1e} |")
        write_mosaic(folder / "in.fits", given.side)
        print(f"| {given.side}", end=" ")
        restore(folder, "tiled", "auto", given.max_memory)
        print("|")


if __name__ == "__main__":
    main()

"""Peak memory and time of `deblur restore` on a FITS image that is larger than its memory cap.

The input and the output take 8 bytes per pixel in the temporary folder: 2.1 GB at 16384².
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.command import PSF, run_deblur, star_field
from benchmarks.report import print_table
from deblur_gui.files.frame import Frame
from deblur_gui.files.large import create_large
from deblur_gui.files.read import read_frame
from solvers.measure.quality import relative_error

_PATCH = 2048


def write_large_frame(path: Path, side: int) -> None:
    with create_large(path, Frame(np.zeros((1, 1))), (side, side)) as output:
        for top in range(0, side, _PATCH):
            for left in range(0, side, _PATCH):
                patch = star_field(min(_PATCH, side), seed=top + left // _PATCH)
                output.write(patch[: side - top, : side - left], top, left)


def restore(
    source: Path, output: Path, method: str, cap: str | None, count: int | None
) -> list[object]:
    """The table's cells from the method to the peak memory."""
    report = output.with_suffix(".json")
    words = ["restore", source, "--psf", PSF, "-o", output, "--report", report]
    words += ["--overwrite", "--method", method, *(["--max-memory", cap] if cap else [])]
    words += ["--iterations", count, "--stop", "iterations"] if count else []
    seconds, peak = run_deblur(words)
    facts = json.loads(report.read_text(encoding="utf-8"))
    cells = [method, cap or "none", facts.get("tiles", 1), facts["iterations"]]
    return [*cells, f"{seconds:.1f}", f"{peak / 1e6:.0f}"]


def rows(folder: Path, given: argparse.Namespace) -> Iterator[list[object]]:
    source, whole, tiled = (folder / f"{name}.fits" for name in ("in", "whole", "tiled"))
    write_large_frame(source, given.small_side)
    for method, count in (("lr", 20), ("auto", None)):
        yield [given.small_side, *restore(source, whole, method, None, count), ""]
        cells = restore(source, tiled, method, given.small_max_memory, count)
        difference = relative_error(read_frame(tiled).pixels, read_frame(whole).pixels)
        yield [given.small_side, *cells, f"{difference:.1e}"]
    write_large_frame(source, given.side)
    # The peak comes within the first iterations, so a few will do.
    yield [given.side, *restore(source, tiled, "auto", given.max_memory, 5), ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=16384)
    parser.add_argument("--max-memory", default="2GB")
    parser.add_argument("--small-side", type=int, default=3072, help="for tiles against whole")
    parser.add_argument("--small-max-memory", default="500MB")
    given = parser.parse_args()
    columns = ["Side", "Method", "Cap", "Tiles", "Iterations", "Seconds", "Peak MB"]
    with tempfile.TemporaryDirectory() as name:
        print_table([*columns, "Against whole"], rows(Path(name), given))


if __name__ == "__main__":
    main()

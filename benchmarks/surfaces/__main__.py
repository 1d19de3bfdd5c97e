"""One click on generated surfaces, beside the input and a restoration with the true PSF.

python -m benchmarks.surfaces DATA_FOLDER [--seed N] [FRAME ...]
"""

import argparse
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.report import print_table
from benchmarks.surfaces.frames import KINDS
from benchmarks.surfaces.scoring import Score, scored_frame

FRAMES = 13 * len(KINDS)
_CLOSE = 1.3  # times the error with the true PSF, within which "sure" counts as right


def row_of(name: str, scores: list[Score]) -> list[object]:
    sure = [each.of_told <= _CLOSE for each in scores if each.confidence == "sure"]
    return [
        name,
        len(scores),
        f"{np.median([each.of_input for each in scores]):.2f}",
        sum(each.of_input > 1 for each in scores),
        f"{np.median([each.of_told for each in scores]):.2f}",
        f"{sum(sure)} of {len(sure)}",
        sum(each.subject == "sky" for each in scores),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.surfaces", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("frames", nargs="*", type=int, metavar="FRAME")
    parser.add_argument("--seed", type=int, default=0, help="which set of frames to generate")
    given = parser.parse_intermixed_args()
    shakes = [np.load(path)["kernel"] for path in sorted(given.data.glob("shake/im01_*.npz"))]
    if not shakes:
        parser.error(f"{given.data} has no folder shake/ with Levin's kernels")
    shakes = [each / each.sum() for each in shakes]

    groups: dict[str, list[Score]] = {
        name: [] for name in (*KINDS, "colour", "jpeg", "halo", "all")
    }
    numbers = given.frames or range(FRAMES)
    with get_context("spawn").Pool() as pool:
        scored = pool.imap(partial(scored_frame, given.seed, shakes), numbers)
        for number, (names, found) in zip(numbers, scored, strict=True):
            for name in (*names, "all"):
                groups[name].append(found)
            figures = f"{found.of_input:.2f} {found.of_told:.2f} {found.subject} {found.confidence}"
            print(f"{number:3}  {' + '.join(names):38}  {figures}", flush=True)
    columns = [
        "error / input's",
        "worse",
        "error / with the true PSF",
        "sure and right",
        "as a sky",
    ]
    rows = (row_of(name, scores) for name, scores in groups.items() if scores)
    print_table(["scenes", "frames", *columns], rows)


if __name__ == "__main__":
    main()

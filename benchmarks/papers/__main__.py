"""Reproduce the papers: python -m benchmarks.papers [SECTION ...] [--data FOLDER]"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.papers import benvenuto, bonettini, chung, dellacqua, fu, weights
from benchmarks.papers.common import Classics, Report

SECTIONS = {
    "bonettini": bonettini.reproduce,
    "benvenuto": benvenuto.reproduce,
    "benvenuto-sizes": benvenuto.reproduce_sizes,
    "fu": fu.reproduce,
    "fu-preconditioners": fu.reproduce_preconditioners,
    "chung": chung.reproduce,
    "dellacqua": dellacqua.reproduce,
    "dellacqua-boundaries": dellacqua.reproduce_boundaries,
    "weights": weights.reproduce,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument(
        "--data",
        type=Path,
        default=Path(__file__).resolve().parents[3] / "shared" / "data" / "classic",
        help="the folder of the satellite, star cluster and NGC 7027 test problems",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}; the choices are {', '.join(SECTIONS)}")

    report, skipped = Report(), 0
    for name in arguments.sections or SECTIONS:
        print(f"## {name}\n", flush=True)
        began = time.perf_counter()
        try:
            SECTIONS[name](Classics(arguments.data), report)
        except FileNotFoundError as error:
            print(f"Skipped: {error.filename} is missing. Give its folder with --data.")
            skipped += 1
        print(f"\nThis section took {time.perf_counter() - began:.0f} s.\n", flush=True)
    print(f"{report.met} claims hold, {report.missed} do not; {skipped} sections were skipped.")
    return 1 if report.missed or skipped else 0


if __name__ == "__main__":
    sys.exit(main())

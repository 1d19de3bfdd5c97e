"""Throughput of `deblur batch` on one and on two dask workers, all on 127.0.0.1."""

import argparse
import logging
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster

from benchmarks.command import PSF, star_field
from benchmarks.report import print_table
from deblur_gui.cli.main import run
from deblur_gui.files.frame import Frame
from deblur_gui.files.write import write_frame


def batch_seconds(frames: list[Path], output: Path, address: str) -> float:
    began = time.perf_counter()
    words = ["batch", *map(str, frames), "--psf", PSF, "-o", str(output), "--quiet"]
    if run([*words, "--scheduler", address]):
        raise RuntimeError("the batch failed")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=24)
    parser.add_argument("--side", type=int, default=320)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        frames = [folder / f"{number}.fits" for number in range(given.frames)]
        for seed, path in enumerate(frames):
            write_frame(path, Frame(star_field(given.side, seed)))
        for workers in (1, 2):
            with LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.ERROR,
            ) as cluster:
                address = cluster.scheduler_address
                # Workers outlive a batch, so their imports are not part of its cost.
                batch_seconds(frames[: 2 * workers], folder / f"warm-{workers}", address)
                seconds = batch_seconds(frames, folder / f"timed-{workers}", address)
            times.append(seconds)
    rows = [
        [
            workers,
            given.frames,
            given.side,
            f"{seconds:.1f}",
            f"{60 * given.frames / seconds:.1f}",
            f"{times[0] / seconds:.2f}",
        ]
        for workers, seconds in enumerate(times, 1)
    ]
    print_table(
        ["Workers", "Frames", "Side", "Seconds", "Frames per minute", "Against one worker"], rows
    )


if __name__ == "__main__":
    main()

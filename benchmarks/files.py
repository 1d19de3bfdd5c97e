"""Reading and writing a float32 FITS frame: time and peak memory, beside plain astropy."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks.report import print_table
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import write_frame


def measure(action: Callable[[], object]) -> tuple[float, int]:
    """The best of five times, and the most bytes allocated at once."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", type=int, nargs=2, default=(4000, 6000))
    image = np.random.default_rng(0).random(parser.parse_args().shape, np.float32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frame.fits"
        actions: dict[str, Callable[[], object]] = {
            "write, flushed to the disk": lambda: write_frame(path, Frame(image), overwrite=True),
            "astropy: write, not flushed": lambda: fits.writeto(path, image, overwrite=True),
            "read": lambda: read_frame(path),
            "astropy: read, made native": lambda: fits.getdata(path, memmap=False).astype("f4"),
        }
        rows = []
        for title, action in actions.items():
            seconds, peak = measure(action)
            rows.append([title, f"{seconds * 1e3:.0f}", f"{peak / image.nbytes:.2f}"])
    print_table([f"{image.size / 1e6:.3g} megapixels", "ms", "peak allocation, in images"], rows)


if __name__ == "__main__":
    main()

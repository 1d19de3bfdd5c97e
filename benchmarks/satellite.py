"""Time to a given error on the classic satellite problem.

python -m benchmarks.satellite DATA_FOLDER
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from skimage.restoration import richardson_lucy

import solvers
from benchmarks.report import print_table
from solvers.measure.quality import relative_error

TARGET = 0.355
FAST_METHODS: dict[str, dict[str, Any]] = {
    "LR": {"method": "lr"},
    "LR, ν = 2": {"method": "lr", "acceleration": "nu"},
    "SGP": {"method": "sgp"},
    "Z-LR": {"method": "lr", "reblur": "tikhonov", "reblur_weight": 0.01},
}


def fastest(run: Callable[[], Any], rounds: int = 3) -> tuple[float, Any]:
    seconds = []
    for _ in range(rounds):
        began = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def main(folder: Path) -> None:
    image, psf, truth = (
        fits.getdata(folder / f"satellite_{part}.fits").astype(np.float32)
        for part in ("observed", "psf", "truth")
    )
    # scikit-image centres a PSF on its middle, so give it an odd one; and it needs values near 1.
    peak = image.max()
    peer = partial(richardson_lucy, image / peak, psf[1:, 1:], 600, clip=False)
    peer_seconds, restored = fastest(peer)
    peer_error = relative_error(restored * peak, truth)
    rows = [["scikit-image", 600, f"{peer_error:.3f}", f"{peer_seconds:.2f}", ""]]
    errors = solvers.restore(image, psf, truth=truth).history["error"]
    enough = int(np.argmax(np.less(errors, peer_error)))
    for name, limit in (("auto, until it passes that error", enough), ("auto, to its stop", None)):
        seconds, result = fastest(partial(solvers.restore, image, psf, iterations=limit), 5)
        error = f"{relative_error(result.image, truth):.3f}"
        rows.append(
            [name, result.iterations, error, f"{seconds:.3f}", f"{peer_seconds / seconds:.0f}×"]
        )
    print_table(["", "iterations", "error", "seconds", "speed-up"], rows)

    rows, times = [], []
    for name, options in FAST_METHODS.items():
        run = partial(solvers.restore, image, psf, boundary="periodic", background=0, **options)
        reached = np.less_equal(run(stop="best", truth=truth).history["error"], TARGET)
        if reached.any():
            count = int(np.argmax(reached))
            seconds, result = fastest(partial(run, stop="iterations", iterations=count))
            times.append((result.history["seconds"][-1], seconds))
            leads = [
                f"{first / ours:.0f}×" for first, ours in zip(times[0], times[-1], strict=True)
            ]
            rows.append([name, count, *(f"{value:.3f}" for value in times[-1]), *leads])
    columns = ["solver seconds", "with estimates", "speed-up", "with estimates"]
    print_table([f"to {TARGET}", "iterations", *columns], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "classic")

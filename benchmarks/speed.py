"""Time an iteration beside scikit-image and DIPlib, and beside the bare convolutions.

python -m benchmarks.speed
"""

import time
from collections.abc import Callable
from functools import partial

import diplib
import numpy as np
from scipy.signal import fftconvolve
from skimage.restoration import richardson_lucy

import solvers
from benchmarks.report import print_table
from solvers.arrays import Array, Shape
from solvers.blur.operator import make_blur
from solvers.blur.psf import as_psf
from solvers.compute.threads import use_threads

PSFS = {
    "31 × 31 Airy": solvers.psf.airy(radius=4, size=31),
    "15 × 15 Gaussian": solvers.psf.gaussian(4, size=15),
}
AIRY, GAUSSIAN = PSFS
ROUNDS = 3  # the contenders take turns, and each keeps its best round


def frame(shape: Shape, psf: Array) -> Array:
    random = np.random.default_rng(0)
    scene = 20 + 1e4 * random.random(shape) * (random.random(shape) < 0.01)
    return random.poisson(fftconvolve(scene, psf, "same")).astype(np.float32)


def iterations_for(image: Array) -> int:
    return max(12, 20_000_000 // image.size)


def ours(image: Array, psf: Array, method: str = "lr", boundary: str = "periodic") -> float:
    """Wall time from callback to callback, so the driver's own work is included."""
    moments: list[float] = []
    solvers.restore(
        image, psf, method, iterations_for(image) + 2, "iterations", boundary, 0, "poisson",
        callback=lambda progress: moments.append(time.perf_counter()),
    )  # fmt: skip
    return (moments[-1] - moments[2]) / (len(moments) - 3)


def convolutions(image: Array, psf: Array, boundary: str = "periodic") -> float:
    blur = make_blur(as_psf(psf), (image.shape[0], image.shape[1]), boundary, np.float32)
    scene, out = blur.grid.embed(image), image.copy()

    def run(count: int) -> None:
        for _ in range(count):
            blur.adjoint(blur.forward(scene, out), scene)

    with use_threads(None):
        run(1)
        return an_iteration_of(run, iterations_for(image))


def an_iteration_of(run: Callable[[int], object], count: int) -> float:
    """The difference between a long run and a run of one leaves the set-up out."""
    seconds = []
    for iterations in (1, count + 1):
        began = time.perf_counter()
        run(iterations)
        seconds.append(time.perf_counter() - began)
    return (seconds[1] - seconds[0]) / count


def scikit_image(image: Array, psf: Array) -> float:
    run = partial(richardson_lucy, image, psf.astype(np.float32), clip=False)
    return an_iteration_of(run, iterations_for(image) // 3)


def dip(image: Array, psf: Array) -> float:
    def run(count: int) -> None:
        diplib.RichardsonLucy(image, psf.astype(np.float32), 0.0, count, set())

    return an_iteration_of(run, iterations_for(image) // 3)


def race(shape: Shape, psf: str, *contenders: Callable[[Array, Array], float]) -> list[float]:
    """Milliseconds per iteration."""
    image = frame(shape, PSFS[psf])
    rounds = [[each(image, PSFS[psf]) for each in contenders] for _ in range(ROUNDS)]
    return list(1e3 * np.min(rounds, axis=0))


def main() -> None:
    rows = []
    for side, psf in ((256, AIRY), (2048, AIRY), (4096, AIRY), (2048, GAUSSIAN), (4096, GAUSSIAN)):
        contenders = (scikit_image, dip, convolutions, ours, partial(ours, method="sgp"))
        *peers, bare, lr, sgp = race((side, side), psf, *contenders)
        times = [f"{value:.3g}" for value in (*peers, bare, lr)]
        rows.append([f"{side}²", psf, *times, f"{min(peers) / lr:.1f}×", f"{sgp / lr:.2f}"])
    columns = ["scikit-image", "DIPlib", "bare convolutions", "our LR", "our lead", "SGP / LR"]
    print_table(["frame", "PSF", *columns], rows)

    rows = []
    for psf in PSFS:
        costs = []
        for boundary in ("periodic", "free"):
            for shape in ((2048, 2048), (2039, 2053)):
                contenders = (partial(each, boundary=boundary) for each in (convolutions, ours))  # type: ignore[assignment]
                bare, lr = race(shape, psf, *contenders)
                costs.append(lr / np.prod(shape))
                figures = [f"{bare:.3g}", f"{lr:.3g}", f"{costs[-1] / costs[0]:.2f}"]
                rows.append([f"{shape[0]} × {shape[1]}", psf, boundary, *figures])
    print_table(["frame", "PSF", "boundary", "bare convolutions", "our LR", "cost per pixel"], rows)


if __name__ == "__main__":
    main()

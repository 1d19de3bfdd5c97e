"""What the sections share: the test problems, a run without estimates, and the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

import solvers
from benchmarks.report import print_table
from solvers.arrays import Array
from solvers.blur.operator import make_blur
from solvers.blur.psf import as_psf
from solvers.run.result import Result


@dataclass(frozen=True)
class Classics:
    folder: Path

    def __getitem__(self, name: str) -> Array:
        return np.array(fits.getdata(self.folder / f"{name}.fits"), dtype=np.float64)

    def scaled(self, name: str, peak: float) -> Array:
        image = self[name]
        return image * (peak / image.max())


@dataclass(frozen=True)
class Experiment:
    """As in the papers, the sky is known, every pixel is fitted, and the result has no sky."""

    observed: Array
    psf: Array
    truth: Array
    boundary: str = "periodic"
    background: float = 0.0

    def run(self, method: str, **settings: Any) -> Result:
        known = {"boundary": self.boundary, "background": self.background, "truth": self.truth}
        plain = {"subtract_background": True, "saturation": "none", "reject_hot_pixels": False}
        options: dict[str, Any] = known | plain | settings
        return solvers.restore(self.observed, self.psf, method, **options)


class Report:
    def __init__(self) -> None:
        self.met = self.missed = 0

    def table(self, title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        print(f"{title}\n")
        print_table(columns, rows)

    def claim(self, text: str, holds: object) -> None:
        self.met, self.missed = self.met + bool(holds), self.missed + (not holds)
        print(f"- {'Holds' if holds else 'DOES NOT HOLD'}: {text}", flush=True)


def blurred(truth: Array, psf: Array, boundary: str = "periodic") -> Array:
    plane = np.atleast_2d(truth)
    blur = make_blur(as_psf(psf), (plane.shape[0], plane.shape[1]), boundary, np.float64)
    return blur.forward(plane).reshape(truth.shape)


def noisy(image: Array, sigma: float) -> Array:
    """The draw gets exactly this σ."""
    noise = np.random.default_rng(0).normal(size=image.shape)
    return image + noise * (sigma / np.sqrt(np.mean(noise**2)))


def best(result: Result) -> tuple[float, int]:
    """The least error, and its iteration."""
    iteration = int(np.argmin(result.history["error"]))
    return result.history["error"][iteration], iteration


def at(pair: tuple[float, int]) -> str:
    return f"{pair[0]:.4f} at {pair[1]}"

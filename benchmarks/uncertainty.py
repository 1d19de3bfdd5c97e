"""The stated errors against the scatter of independent observations of one generated sky.

python -m benchmarks.uncertainty [OBSERVATIONS]

Then the time and the memory that they add to the command.
"""

import itertools
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from benchmarks import command
from benchmarks.report import print_table
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.psfs import ResolvedPsf
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.blur.psf import as_psf
from solvers.blur.smoothing import through_target
from solvers.settings import Settings
from solvers.stars.photometry import aperture_fluxes, measure_cores

SIDE, SKY, TARGET, APERTURE = 160, 400.0, 2.0, 6.0
PSF = solvers.psf.moffat(4, 4)
ROWS, COLUMNS = np.indices((SIDE, SIDE))
GALAXY = 900 * np.exp(-np.hypot(ROWS - 40, (COLUMNS - 60) / 1.6) / 7)
PLACES = np.array(list(itertools.product((100, 136), range(20, 150, 30))))
FLUXES = np.geomspace(3000, 30000, len(PLACES))  # signal-to-noise ratios from 20 to 130
STATED = 25  # the observations whose errors are computed
METHODS = ("auto", "lr", "sgp")


def scene() -> Array:
    light = GALAXY.copy()
    light[*PLACES.T] += FLUXES
    return light


def observation(number: int, correlated: bool) -> Array:
    light = SKY + fftconvolve(np.pad(scene(), len(PSF) // 2, "reflect"), PSF, "valid")
    noise = np.random.default_rng([number, correlated]).normal(size=light.shape)
    if correlated:
        noise = ndimage.gaussian_filter(noise, 0.7, mode="wrap")
    return (light + noise / noise.std() * np.sqrt(light)).astype(np.float32)


def star_figures(image: Array) -> Array:
    """[flux, row or column; star]"""
    rows, columns, *_ = measure_cores(image, PLACES[:, 0], PLACES[:, 1], TARGET, None)
    return np.array([aperture_fluxes(image, rows, columns, APERTURE)[0], rows, columns])


def trial(method: str, correlated: bool, observations: int) -> list[float]:
    """Stated over true noise on stars, the galaxy and the sky; and how often intervals hold."""
    images, sigmas, held = [], [], []
    ideal = star_figures(through_target(scene(), TARGET) + SKY)
    first = solvers.restore(observation(0, correlated), PSF, method, target_fwhm=TARGET, threads=1)
    for number in range(observations):
        settings = Settings(method, target_fwhm=TARGET, uncertainty=number < STATED)
        frame = Frame(observation(number, correlated))
        recipe = Recipe(settings.with_count(first.iterations))
        outcome = Job(frame, recipe, psf=ResolvedPsf((as_psf(PSF),)), threads=1).run()
        images.append(outcome.frame.pixels[0])
        if outcome.frame.uncertainty is not None and (stars := outcome.groups[0].star_errors[0]):
            sigmas.append(outcome.frame.uncertainty[0])
            found = star_figures(images[-1])
            errors = stars.at(found[1], found[2], APERTURE)
            held.append(abs(found - ideal) <= [errors[f"{n}_error"] for n in ("flux", "y", "x")])
    true, stated = np.var(images, axis=0, ddof=1), np.mean(np.square(sigmas), axis=0)
    ratios = [np.sqrt(stated[part].mean() / true[part].mean()) for part in _parts()]
    flux, *position = np.mean(held, axis=(0, 2))
    return [*ratios, flux, float(np.mean(position))]


def _parts() -> Iterator[Array]:
    distance = np.min([np.hypot(ROWS - row, COLUMNS - column) for row, column in PLACES], axis=0)
    inside = np.pad(np.ones((SIDE - 16, SIDE - 16), bool), 8)
    yield from (distance <= 2, GALAXY > 60, (distance > 10) & (GALAXY < 2) & inside)


def main(observations: int) -> None:
    cases = list(itertools.product(METHODS, (False, True)))
    with get_context("spawn").Pool() as pool:
        found = pool.starmap(trial, [(*case, observations) for case in cases], 1)
    rows = [
        [f"`{method}`", "correlated" if correlated else "white"]
        + [f"{each:.2f}" for each in figures[:3]]
        + [f"{each:.0%}" for each in figures[3:]]
        for (method, correlated), figures in zip(cases, found, strict=True)
    ]
    print_table(["method", "noise", "stars", "galaxy", "sky", "flux held", "position held"], rows)


def print_costs(folder: Path, side: int = 2000) -> None:
    frame, rows = command.star_field(side, seed=0).astype(np.float32), []
    fits.writeto(folder / "in.fits", frame)
    for method in METHODS:
        words = ["restore", folder / "in.fits", "--psf", command.PSF, "--method", method]
        words += ["-o", folder / "out.fits", "--overwrite"]
        words += ["--iterations", 60, "--stop", "iterations"]
        (seconds, peak), (longer, higher) = (
            command.run_deblur([*words, *more]) for more in ([], ["--uncertainty"])
        )
        added = (higher - peak) / frame.nbytes
        arrays = np.diff([peak_of_arrays(frame, method, each) for each in (False, True)])[0]
        rows.append([f"`{method}`", *(f"{x:.1f}" for x in (longer / seconds, arrays, added))])
    print_table(["method", "time, in restorations", "more arrays", "more resident memory"], rows)


def peak_of_arrays(frame: Array, method: str, uncertainty: bool) -> float:
    """In images. It does not depend on the number of iterations or draws."""
    tracemalloc.start()
    solvers.restore(frame, PSF, method, 3, "iterations", uncertainty=uncertainty, draws=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / frame.nbytes


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
    with tempfile.TemporaryDirectory() as scratch:
        print_costs(Path(scratch))

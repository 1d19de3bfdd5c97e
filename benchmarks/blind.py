"""Blind estimates of Moffat, disk, Airy and trail blurs, on generated surfaces.

python -m benchmarks.blind [FRAMES] [SEED]
"""

import sys
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

import solvers
from benchmarks.report import print_table
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.arrays import Array
from solvers.measure.shapes import fwhm
from solvers.psf.blind.model_fit import Model, trail_like
from solvers.settings import Settings
from training.surfaces import SUBJECTS, make_surface

SIDE, MARGIN = 256, 32
MODELS = ("moffat", "disk", "airy", "motion")


class Case(NamedTuple):
    subject: str
    model: Model
    sharp: Array
    observed: Array


def make_case(seed: int, index: int) -> Case:
    random = np.random.default_rng([seed, index])
    subject, name = SUBJECTS[index % len(SUBJECTS)], MODELS[index % len(MODELS)]
    second = {"moffat": random.uniform(2.2, 4.5), "motion": random.uniform(0, 180)}.get(name, 0)
    model = Model(name, random.uniform(2, 10), second)
    scene, kernel = make_surface(random, SIDE + 2 * MARGIN, subject), model.kernel()
    blurred = fftconvolve(np.pad(scene, len(kernel) // 2, "reflect"), kernel, "valid")
    scene, blurred = (each[MARGIN:-MARGIN, MARGIN:-MARGIN] for each in (scene, blurred))
    sigma = np.sqrt(np.mean(blurred**2)) * 10 ** (-random.uniform(25, 50) / 20)
    return Case(subject, model, scene, blurred + random.normal(0, sigma, blurred.shape))


def width_of(kernel: Array, model: Model) -> float:
    """A trail's width is its length."""
    return trail_like(kernel).width if model.name == "motion" else fwhm(kernel)


def figures(seed: int, index: int) -> tuple[float, float, float]:
    """The width's error; and the result's, over that with the true PSF and over the input's."""
    case = make_case(seed, index)
    frame, recipe = Frame(case.observed), Recipe(Settings(target_fwhm="auto"), PsfRecipe("blind"))
    job, true = Job(frame, recipe, threads=1), case.model.kernel()
    middle = len(true) // 2, len(true) // 2
    images = (
        job.run().frame.pixels[0],
        solvers.restore(case.observed, true, psf_center=middle, threads=1).image,
        case.observed,
    )
    blind, known, untouched = (float(np.linalg.norm(each - case.sharp)) for each in images)
    assert job.psf is not None
    width = width_of(job.psf.psfs[0].values, case.model) / width_of(true, case.model)
    return abs(width - 1), blind / known, blind / untouched


def main(frames: int, seed: int) -> None:
    with get_context("spawn").Pool() as pool:
        found = np.array(pool.starmap(figures, [(seed, index) for index in range(frames)], 1))
    groups = {name: found[at :: len(MODELS)] for at, name in enumerate(MODELS)} | {"all": found}
    rows = []
    for name, (width, of_known, of_input) in ((name, each.T) for name, each in groups.items()):
        rows.append([name, len(width), f"{np.median(width):.1%}", f"{np.median(of_known):.2f}"])
        rows[-1] += [f"{np.median(of_input):.2f}", f"{of_input.max():.2f}"]
    titles = ["width error", "error / with the true PSF", "error / input's", "worst"]
    print_table(["blur", "frames", *titles], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 48, int(sys.argv[2]) if sys.argv[2:] else 1)

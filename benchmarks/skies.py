"""The default on real skies, judged as a stretched picture and with a PSF that is not exact.

python -m benchmarks.skies DATA_FOLDER [SEEDS]

Each sharp image in DATA_FOLDER/truths gets stars, seeing that changes over the frame, and noise.
The reference is the same sky under a Gaussian of the target width.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage
from scipy.signal import fftconvolve
from skimage.restoration import richardson_lucy

from benchmarks.report import print_table
from benchmarks.star_fields import Profile, add_star, gaussian_star, moffat_star, stamp
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA, as_psf
from solvers.psf.resolved import ResolvedPsf
from solvers.settings import Settings

SKY, READ_NOISE, RADIUS = 400.0, 5.0, 20
NOISE = float(np.sqrt(SKY + READ_NOISE**2))
# The FWHM, the scene's 90th percentile in σ, and the given model's width (None: from the stars).
CONDITIONS = ((4.5, 40, 1.04), (3.4, 8, 1.09), (3.4, 8, 0.99), (4.0, 15, None))


def seeing(fwhm: float) -> Profile:
    core, halo = moffat_star(fwhm, 6, 1.08), moffat_star(1.9 * fwhm, 2.2, 1.08)
    grid = np.meshgrid(*[np.arange(-RADIUS, RADIUS + 0.1, 0.25)] * 2)
    share = 0.15 / 0.85 * core(*grid).sum() / halo(*grid).sum()
    return lambda down, across: core(down, across) + share * halo(down, across)


@dataclass(frozen=True)
class Trial:
    observed: Array
    reference: Array
    stars: Array  # row, column and flux, brightest first
    fwhm: float
    psf: ResolvedPsf

    @property
    def target(self) -> float:
        return max(self.fwhm / 2, 2.0)

    def error(self, image: Array) -> float:
        """The rms difference of the stretched pictures, over that of the input."""

        def rms(values: Array) -> float:
            ours, ideal = (np.arcsinh((a - SKY) / (3 * NOISE)) for a in (values, self.reference))
            return float(np.sqrt(np.mean((ours - ideal)[8:-8, 8:-8] ** 2)))

        return rms(image) / rms(self.observed)

    def figures(self, image: Array) -> list[float]:
        """The error; and for the eight brightest stars, the darkest annulus and the flux error."""
        excess, rings, fluxes = image - self.reference, [], []
        rows, columns = np.indices(image.shape)
        for row, column, flux in self.stars[:8]:
            radius = np.hypot(rows - row, columns - column)
            annulus = np.floor(radius - 1.3 * self.target) + 1
            count = int(np.ceil(3.5 * self.fwhm - 1.3 * self.target))
            rings.append(min(ndimage.mean(excess, annulus.clip(0), range(1, count + 1))) / NOISE)
            fluxes.append(excess[radius < 1.5 * self.target].sum() / flux)
        return [self.error(image), float(np.median(rings)), abs(float(np.median(fluxes)))]


def make_trial(sharp: Array, condition: tuple[float, int, float | None], seed: list[int]) -> Trial:
    (fwhm, level, model_width), random = condition, np.random.default_rng(seed)
    scene = np.maximum(sharp - np.percentile(sharp, 2), 0)
    scene *= level * NOISE / np.percentile(scene, 90)
    places: list[Array] = []
    while len(places) < 24:
        place = random.uniform(14, np.subtract(scene.shape, 14))
        if all(np.linalg.norm(place - other) >= 24 for other in places):
            places.append(place)
    fluxes = np.sort(NOISE * fwhm**2 * 10 ** random.uniform(1, 3.4, 24))[::-1]
    stars = np.column_stack([places, fluxes])

    def under(profile: Callable[[float], Profile]) -> Array:
        image = fftconvolve(np.pad(scene, RADIUS, "reflect"), stamp(profile(1), RADIUS), "valid")
        for row, column, flux in stars:
            wider = 0.96 + 0.08 * column / scene.shape[1]
            add_star(image, profile(wider), row, column, flux, RADIUS)
        return image + SKY

    light = under(lambda wider: seeing(fwhm * wider))
    observed = (random.poisson(light) + random.normal(0, READ_NOISE, light.shape)).astype("f4")
    if model_width is None:
        psf = resolve_psf(Frame(observed), Recipe(psf=PsfRecipe("stars")))
    else:
        psf = ResolvedPsf((as_psf(stamp(moffat_star(model_width * fwhm, 3.2, 1.08), RADIUS)),))
    return Trial(observed, under(lambda _: gaussian_star(max(fwhm / 2, 2.0))), stars, fwhm, psf)


def by_auto(trial: Trial, refine: bool = True) -> Array:
    settings = Settings(parameters={"refine": refine}, target_fwhm=trial.target, denoise=1)
    return Job(Frame(trial.observed), Recipe(settings), psf=trial.psf).run().frame.pixels[0]


def by_scikit_image(trial: Trial) -> Array:
    """Lucy–Richardson and a Gaussian, with the sky, count and width that suit the truth best."""
    inside, candidates = np.s_[2 * RADIUS : -2 * RADIUS], []
    for floor, count in itertools.product(
        SKY - NOISE * np.array([0, 2, 4]), (5, 10, 20, 40, 80, 160)
    ):
        padded = np.pad(np.maximum(trial.observed - floor, 0.01), 2 * RADIUS, "reflect")
        sharp = richardson_lucy(padded, trial.psf.psfs[0].central, count, clip=False)
        for share in (0.4, 0.7, 1.0, 1.3):
            smoothed = ndimage.gaussian_filter(sharp, share * trial.target / FWHM_PER_SIGMA)
            candidates.append(smoothed[inside, inside] + floor)
    return min(candidates, key=trial.error)


def main(folder: Path, seeds: int) -> None:
    truths = [fits.getdata(path).astype(float) for path in sorted(folder.glob("*.fits"))]
    cases = itertools.product(range(seeds), truths, CONDITIONS)
    trials = [make_trial(sky, how, [seed, at]) for at, (seed, sky, how) in enumerate(cases)]
    contenders: dict[str, Callable[[Trial], Array]] = {
        "`auto`": by_auto,
        "`auto`, `refine=false`": lambda trial: by_auto(trial, refine=False),
        "scikit-image, tuned with the truth": by_scikit_image,
    }
    rows = []
    for name, restore in contenders.items():
        error, ring, flux = np.transpose([each.figures(restore(each)) for each in trials])
        rows.append([name, f"{np.median(error):.2f}", f"{error.max():.2f}"])
        rows[-1] += [f"{np.median(ring):.1f}", f"{ring.min():.1f}", f"{np.median(flux):.1%}"]
    print_table([f"{len(trials)} frames", "error", "worst", "ring, σ", "worst", "flux error"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "truths", int(sys.argv[2]) if len(sys.argv) > 2 else 2)

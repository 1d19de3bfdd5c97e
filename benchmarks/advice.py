"""Whether following the verdict's advice helps, with correlated noise and an inexact PSF.

python -m benchmarks.advice [FRAMES]
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from benchmarks.report import print_table
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.judging import judge
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.blur.psf import as_psf
from solvers.measure.verdict import Advice
from solvers.psf.resolved import ResolvedPsf
from solvers.run.result import Snapshot
from solvers.settings import Settings
from training.observations import Seeing, ideal, under
from training.skies import make_sky

SKY, SIDE = 30.0, 160  # in units of the sky's noise, and pixels
# Each method is stopped at a count between these, or by its own rule.
COUNTS = {"auto": (2, 100), "lr": (2, 1000), "sgp": (2, 300)}


@dataclass(frozen=True)
class Case:
    observed: Array
    psf: Array
    reference: Array
    target: float

    def error(self, image: Array) -> float:
        """The rms difference of the stretched pictures, as in `benchmarks.skies`."""
        ours, wanted = (np.arcsinh((each - SKY) / 3) for each in (image, self.reference))
        return float(np.sqrt(np.mean((ours - wanted)[8:-8, 8:-8] ** 2)))

    def restored(
        self, method: str, count: Advice | None, ran: int | None = None
    ) -> tuple[float, Advice | None]:
        """The error, and the verdict's advice. "auto" goes back from `ran`, as the window does."""
        settings, frame = Settings(method, target_fwhm=self.target), Frame(self.observed)
        if count == "auto" and ran:
            settings = replace(settings, iterations=ran // 2)
        recipe = Recipe(settings.with_count(count) if isinstance(count, int) else settings)
        outcome = Job(frame, recipe, psf=ResolvedPsf((as_psf(self.psf),))).run()
        assert outcome.residual is not None
        shown = Snapshot(outcome.report["iterations"], outcome.frame.pixels, outcome.residual)
        return self.error(shown.image[0]), judge(outcome.report, frame.pixels, shown, [0]).advice


def make_case(seed: list[int]) -> Case:
    random = np.random.default_rng(seed)
    width = random.uniform(3, 5.5)
    sky = make_sky(random, SIDE, width)
    seeing = Seeing(width, 6, random.uniform(1, 1.15), random.uniform(0, 3), halo=0.15)
    light = np.maximum(under(sky, seeing), 0)
    noise = ndimage.gaussian_filter(random.normal(size=light.shape), random.uniform(0.45, 0.9))
    observed = SKY + light + noise / noise.std() * np.sqrt(1 + light / SKY)
    given = Seeing(width * random.uniform(0.98, 1.1), 3.2, seeing.ratio, seeing.angle)
    target = round(max(width / 2, 2), 2)
    return Case(observed.astype(np.float32), given.kernel(), SKY + ideal(sky, target), target)


def trials(case: Case, method: str, counts: list[int | None]) -> Iterator[float | None]:
    """The error after following the advice, over that before. None if there is no advice."""
    for count in counts:
        error, advice = case.restored(method, count)
        yield case.restored(method, advice, count)[0] / error if advice else None


def main(frames: int) -> None:
    cases, random = [make_case([1, n]) for n in range(frames)], np.random.default_rng(1)
    rows = []
    for method, (fewest, most) in COUNTS.items():
        found = []
        for case in cases:
            counts = np.rint(fewest * (most / fewest) ** random.random(2)).astype(int).tolist()
            found.append(list(trials(case, method, [None, *counts])))
        advised = [ratio for each in found for ratio in each[1:] if ratio]
        rows.append([f"`{method}`", sum(bool(each[0]) for each in found), 2 * frames, len(advised)])
        rows[-1] += [sum(ratio < 1 for ratio in advised), f"{np.median(advised):.2f}"]
    titles = ["advice at its own stop", "other stops", "advice there", "it helped", "error ratio"]
    print_table([f"{frames} frames", *titles], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)

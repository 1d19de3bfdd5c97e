"""`auto`, given only the PSF, against plain LR given the true sky and stopped with the truth.

python -m benchmarks.auto [SEED]

`auto` was developed on seed 1; the default set is another.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import solvers
from benchmarks.cases import Case, cases
from benchmarks.report import print_table
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.measure.quality import relative_error

COUNT, SIZE, LR_LIMIT = 56, 160, 10_000


def errors(case: Case) -> tuple[float, float, float]:
    """Of the input, of `auto` and of LR."""
    auto = solvers.restore(case.observed, case.psf, threads=1)
    lr = solvers.restore(
        case.observed, case.psf, "lr", LR_LIMIT, "best", background=case.sky, truth=case.truth,
        saturation="none", reject_hot_pixels=False, threads=1,
    )  # fmt: skip
    before, ours, best = (
        relative_error(x, case.truth) for x in (case.observed, auto.image, lr.image)
    )
    return before, ours, best


def globular_core(seed: int) -> list[float]:
    """The errors of `auto` and of LR at its own stop, for a target of 2 px."""
    random, profile = np.random.default_rng(seed), moffat_star(4, 3.5)
    enclosed, turns = random.uniform(0, 0.95, 4000), random.uniform(0, 4, 4000)
    places = 64 + 64j + 12 * np.sqrt(enclosed / (1 - enclosed)) * 1j**turns
    light, truth = np.full((2, 128, 128), 400.0)
    for place, flux in zip(
        places, np.minimum(300 + 300 * random.pareto(0.8, 4000), 3e5), strict=True
    ):
        add_star(light, profile, place.real, place.imag, flux, 14)
        add_star(truth, gaussian_star(2), place.real, place.imag, flux, 5)
    observed, psf, core = random.poisson(light), stamp(profile, 14), np.s_[49:80, 49:80]
    results = (solvers.restore(observed, psf, each, target_fwhm=2) for each in ("auto", "lr"))
    return [relative_error(each.image[core], truth[core]) for each in results]


def main(seed: int) -> None:
    problems = list(cases(COUNT, seed, SIZE))
    with ProcessPoolExecutor() as pool:
        before, auto, lr = np.transpose(list(pool.map(errors, problems)))
    kinds, ratio = np.array([case.kind for case in problems]), auto / lr
    groups = {str(kind): kinds == kind for kind in np.unique(kinds)}
    groups |= {"surfaces": np.isin(kinds, ["photograph", "spacecraft"]), "all": kinds != ""}
    print_table(
        ["scenes", "cases", "auto / LR, median", "worst", "above 1.2", "auto / input, worst"],
        [
            [name, chosen.sum(), f"{np.median(ratio[chosen]):.3f}", f"{ratio[chosen].max():.2f}",
             np.sum(ratio[chosen] > 1.2), f"{(auto / before)[chosen].max():.2f}"]
            for name, chosen in groups.items()
        ],
    )  # fmt: skip
    print_table(
        ["the five worst", "input", "auto", "LR"],
        [
            [problems[i].title, *(f"{error[i]:.4f}" for error in (before, auto, lr))]
            for i in np.argsort(-ratio)[:5]
        ],
    )
    print_table(["", "auto", "LR"], [["globular core", *(f"{e:.3f}" for e in globular_core(seed))]])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)

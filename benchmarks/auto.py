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


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)

"""Not in the papers, which choose weights with the truth: how near `auto` comes to that."""

from typing import Any

import numpy as np

import solvers
from benchmarks.cases import Case, cases
from benchmarks.papers.common import Classics, Report
from solvers.measure.quality import relative_error

RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "tikhonov": ("tikhonov", {"iterations": 60}),
    "tv": ("tv", {"iterations": 400}),
    "tv, fit=lad": ("tv", {"fit": "lad", "iterations": 400}),
    "ip, entropy": ("ip", {"penalty": "entropy", "iterations": 20}),
    "ip, tikhonov": ("ip", {"penalty": "tikhonov", "iterations": 20}),
}
_FACTORS = (1 / 16, 1 / 4, 4, 16)


def reproduce(data: Classics, report: Report) -> None:
    scenes = list(cases(14, seed=2, size=96))
    starry = np.array([case.kind in ("stars", "cluster") for case in scenes])
    rows = []
    for title, (method, settings) in RUNS.items():
        ratios = np.array([_over_the_best(case, method, settings) for case in scenes])
        figures = (f(ratios[kind]) for kind in (~starry, starry) for f in (np.median, np.max))
        rows.append([title, *(f"{figure:.2f}" for figure in figures)])
    columns = ["method", "extended: median", "worst", "stars: median", "worst"]
    report.table("The error at weight=auto, over the least at 1/16 to 16 times it", columns, rows)


def _over_the_best(case: Case, method: str, settings: dict[str, Any]) -> float:
    automatic = solvers.restore(case.observed, case.psf, method, **settings)
    weight = automatic.estimates["parameters"]["weight"]
    others = [
        solvers.restore(case.observed, case.psf, method, weight=factor * weight, **settings)
        for factor in _FACTORS
    ]
    errors = [relative_error(result.image, case.truth) for result in (automatic, *others)]
    return errors[0] / min(errors)

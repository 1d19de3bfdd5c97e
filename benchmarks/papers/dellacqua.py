"""Dell'Acqua (2016): tables 1 and 3, the Z variant, and the boundaries."""

from typing import Any

import numpy as np
from scipy.signal import fftconvolve

import solvers
from benchmarks.papers.common import Classics, Experiment, Report, at, best, noisy
from benchmarks.papers.fu import camera
from solvers.measure.quality import relative_error

ACCELERATIONS: dict[str, dict[str, Any]] = {
    "none": {},
    "Biggs": {"acceleration": "biggs"},
    "ν = 0.7": {"acceleration": "nu", "nu": 0.7},
    "ν = 1": {"acceleration": "nu", "nu": 1},
    "ν = 2": {"acceleration": "nu", "nu": 2},
}
# In that order, for 𝒬.
SLIDES = {
    "lr": [(0.3484, 2128), (0.3555, 123), (0.3601, 55), (0.3478, 70), (0.3471, 95)],
    "isra": [(0.3451, 1926), (0.3560, 109), (0.3539, 47), (0.3458, 65), (0.3442, 89)],
}
FILTERS = {"tikhonov": 0.01, "lowpass": 0.01, "hnp": 0.1, "tyz": 0.1}


def reproduce(data: Classics, report: Report) -> None:
    experiment = Experiment(
        data["satellite_observed"], data["satellite_psf"], data["satellite_truth"]
    )
    ours = {
        method: [
            best(experiment.run(method, stop="best", start="data", **how))
            for how in ACCELERATIONS.values()
        ]
        for method in SLIDES
    }
    rows = [
        [name, *(at(table[method][k]) for method in SLIDES for table in (ours, SLIDES))]
        for k, name in enumerate(ACCELERATIONS)
    ]
    report.table(
        "The satellite, from the data", ["acceleration", "LR", "slides", "ISRA", "slides"], rows
    )

    methods = ("lr", "isra", "landweber", "steepest-descent")
    reblurred = {
        (name, method): experiment.run(method, stop="best", reblur=name, reblur_weight=weight)
        for name, weight in FILTERS.items()
        for method in methods
    }
    rows = [
        [f"{name} {weight}", *(at(best(reblurred[name, method])) for method in methods)]
        for name, weight in FILTERS.items()
    ]
    report.table("The Z variant on the satellite", ["filter", *methods], rows)

    gap = max(abs(a[0] - b[0]) for m in SLIDES for a, b in zip(ours[m], SLIDES[m], strict=True))
    report.claim(f"every error is within 0.01 (at worst {gap:.4f})", gap <= 0.01)
    gain = ours["lr"][0][1] / ours["lr"][-1][1]
    report.claim(f"ν = 2 needs at least 20 times fewer iterations than LR ({gain:.1f})", gain >= 20)
    good = np.flatnonzero(np.less_equal(reblurred["tikhonov", "lr"].history["error"], 0.35))
    text = f"Z-LR reaches 0.35 within 40 iterations ({good[0] if good.size else 'never'})"
    report.claim(text, good.size and good[0] <= 40)


def reproduce_boundaries(data: Classics, report: Report) -> None:
    """The slides show these as pictures alone, so there is no figure to compare with."""
    psf, scene = solvers.psf.gaussian(5, 4, 30), camera()
    margin = len(psf) // 2
    truth = scene[margin:-margin, margin:-margin]
    observed = noisy(fftconvolve(scene, psf, mode="valid"), 0.001)
    tikhonov = {"reblur": "tikhonov", "reblur_weight": 0.003}
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "double size": {"extension": True},
        "Z": tikhonov,
        "D": tikhonov | {"reblur_form": "d"},
        "symmetrized": tikhonov | {"reblur": "symmetrized"},
    }

    def cell(boundary: str, variant: dict[str, Any]) -> str:
        experiment = Experiment(observed, psf, truth, boundary)
        try:
            return at(best(experiment.run("landweber", stop="best", iterations=1000, **variant)))
        except ValueError:
            return "refused"

    rows = [
        [boundary, *(cell(boundary, variant) for variant in variants.values())]
        for boundary in ("zero", "periodic", "reflective", "antireflective", "free")
    ]
    title = (
        f"Landweber on a cut-out photograph, whose error is {relative_error(observed, truth):.4f}"
    )
    report.table(title, ["boundary", *variants], rows)

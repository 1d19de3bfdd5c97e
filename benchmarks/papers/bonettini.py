"""Bonettini and Serafini (2009): the interior point method against Lucy–Richardson, table 1."""

import numpy as np

import solvers
from benchmarks.papers.common import Classics, Experiment, Report, best, blurred
from solvers.arrays import Array
from solvers.run.result import Result

_SKY = 0.001  # of the mean
_ENTROPY_WEIGHT = 8e-4  # the paper's at 33 dB
COLUMNS = ["problem", "method", "error", "iterations", "blurs", "seconds"]


def observed_at(sharp: Array, decibels: float) -> Experiment:
    """The SNR is 10 log₁₀(Σg²/Σg) for the blurred image g in counts."""
    psf = solvers.psf.airy(radius=4)
    clean = np.maximum(blurred(sharp, psf), 0)
    scale = 10 ** (decibels / 10) * clean.sum() / np.sum(clean**2)
    sky = float(_SKY * scale * clean.mean())
    counts = np.random.default_rng(0).poisson(scale * clean + sky).astype(float)
    return Experiment(counts, psf, scale * sharp, background=sky)


def reproduce(data: Classics, report: Report) -> None:
    rows, claims = [], []
    for name in ("satellite", "starcluster"):
        experiment = observed_at(data[f"{name}_truth"], 48)
        for method in ("lr", "ip"):  # compile before timing
            experiment.run(method, gain=1, stop="iterations", iterations=2)
        lr = experiment.run("lr", gain=1, stop="iterations", iterations=4000)
        ip = experiment.run("ip", gain=1, stop="best")
        paper = experiment.run("ip", gain=1, stop="best", step="paper", iterations=40)
        for title, margin in (("to LR's end + 0.01", 0.01), ("to LR's end", 0.0)):
            target = lr.history["error"][-1] + margin
            counts = [_first_within(each, target) for each in (lr, ip)]
            rows.append([name, f"LR, {title}", *_figures(lr, counts[0])])
            rows.append([name, f"IP, {title}", *_figures(ip, counts[1])])
            share = ip.history["seconds"][counts[1]] / lr.history["seconds"][counts[0]]
            text = f"on the {name}, IP gets {title} in a third of LR's time ({share:.2f})"
            claims.append((text, ip.history["error"][counts[1]] <= target and share <= 1 / 3))
        rows.append([name, "IP, least error", *_figures(ip, ip.iterations)])
        rows.append([name, "IP as printed, least error in 40", *_figures(paper, paper.iterations)])
    report.table("Without a penalty, at 48 dB", COLUMNS, rows)

    rows = []
    for name in ("satellite", "ngc7027"):
        experiment = observed_at(data[f"{name}_truth"], 33)
        prior = experiment.observed - experiment.background
        for method, limit in (("lr", 1200), ("ip", 100)):
            result = experiment.run(
                method,
                gain=1,
                penalty="entropy",
                weight=_ENTROPY_WEIGHT,
                prior=prior,
                iterations=limit,
            )
            for title, k in (("least error", best(result)[1]), ("end", result.iterations)):
                objective = f"{result.history['objective'][k]:.0f}"
                rows.append([name, f"{method.upper()}, {title}", *_figures(result, k), objective])
    report.table(f"With entropy, γ = {_ENTROPY_WEIGHT}, at 33 dB", [*COLUMNS, "objective"], rows)
    for claim in claims:
        report.claim(*claim)


def _first_within(result: Result, error: float) -> int:
    """The first iteration with no more than this error, or else the one that was returned."""
    within = np.less_equal(result.history["error"], error)
    return int(np.argmax(within)) if within.any() else result.iterations


def _figures(result: Result, iteration: int) -> list[object]:
    row = {column: values[iteration] for column, values in result.history.items()}
    return [f"{row['error']:.4f}", iteration, row["blur_applications"], f"{row['seconds']:.2f}"]

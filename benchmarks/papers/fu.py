"""Fu, Ng, Nikolova and Barlow (2006): the PSNR of section 5, and table 5.1."""

import math
from typing import Any

import numpy as np
import skimage.data

from benchmarks.papers.common import Classics, Experiment, Report, blurred, noisy
from solvers.arrays import Array
from solvers.run.result import Result

# The gain over least squares in dB, by the share of noisy pixels.
PAPER_GAINS = {(1.0, "lmn"): 0.32, (0.5, "lmn"): 0.43, (0.5, "lad"): 1.95}
# By the outer iteration: PCG iterations with the diagonal, and with the FSIP of p = q = 4.
PAPER_COUNTS = {10: (544, 18), 14: (1334, 25), 18: (2607, 41), 22: ("", ""), 26: ("", "")}
_WEIGHTS = np.geomspace(0.005, 0.32, 19)


def camera() -> Array:
    return skimage.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255


def camera_problem(share: float) -> Experiment:
    offsets = np.arange(-3, 4)
    psf = np.exp(-2 * np.add.outer(offsets**2, offsets**2) / 9)
    clean = blurred(camera(), psf, "reflective")
    hit = np.random.default_rng(1).random(clean.shape) < share
    return Experiment(np.where(hit, noisy(clean, 0.05), clean), psf, camera(), "reflective")


def psnr(result: Result) -> float:
    return -10 * math.log10(np.mean((result.image - camera()) ** 2))


def best_weight(experiment: Experiment, method: str, **settings: Any) -> float:
    """The paper takes the weight with the highest PSNR."""
    found = -math.inf, 0.0
    for weight in _WEIGHTS:
        reached = psnr(experiment.run(method, weight=weight, **settings)), float(weight)
        if reached < found:
            break
        found = reached
    return found[1]


def reproduce(data: Classics, report: Report) -> None:
    rows, gains, seconds = [], {}, {}
    for (share, method), their_gain in PAPER_GAINS.items():
        experiment = camera_problem(share)
        baseline = psnr(experiment.run("tikhonov", weight=best_weight(experiment, "tikhonov")))
        weight = best_weight(experiment, "tv", fit=method, iterations=400)
        exact = experiment.run(method, weight=weight)
        split = experiment.run("tv", fit=method, weight=weight)
        automatic = experiment.run("tv", fit=method)
        gains[share, method], seconds[method] = psnr(exact) - baseline, exact.seconds
        excess = split.history["objective"][-1] / exact.history["objective"][-1] - 1
        decibels = (baseline, psnr(exact), gains[share, method], their_gain, psnr(automatic))
        times = (f"{exact.seconds:.1f}", f"{split.seconds:.1f}", f"{excess:+.3%}")
        rows.append(
            [f"{share:.0%}", method, f"{weight:.3f}", *(f"{x:.2f}" for x in decibels), *times]
        )
    columns = ["noisy pixels", "method", "α", "least squares", "PSNR", "gain", "paper"]
    columns += ["tv: PSNR at α = auto", "seconds", "tv: seconds", "tv: objective"]
    report.table("The camera, in dB", columns, rows)
    least = min(gains[1.0, "lmn"], gains[0.5, "lmn"])
    report.claim(f"LMN gains at least 0.3 dB ({least:.2f})", least >= 0.3)
    report.claim(f"LAD gains at least 1.9 dB ({gains[0.5, 'lad']:.2f})", gains[0.5, "lad"] >= 1.9)
    report.claim(f"LAD ends within a minute ({seconds['lad']:.0f} s)", seconds["lad"] <= 60)


def reproduce_preconditioners(data: Classics, report: Report) -> None:
    experiment, last = camera_problem(0.5), max(PAPER_COUNTS)
    diagonal, fsip = (
        experiment.run("lad", weight=0.04, preconditioner=name, iterations=last).history
        for name in ("diagonal", "fsip")
    )
    slow, fast = diagonal["inner_iterations"], fsip["inner_iterations"]
    rows = [
        [k, f"{fsip['gap'][k]:.1e}", slow[k], theirs[0], fast[k], fsip["fsip_reach"][k], theirs[1]]
        for k, theirs in PAPER_COUNTS.items()
    ]
    columns = ["step", "gap", "diagonal", "paper", "FSIP", "p = q", "paper, p = q = 4"]
    report.table("PCG iterations of LAD on the camera", columns, rows)
    ratio = slow[last] / fast[last]
    report.claim(f"late on, the FSIP takes at least 10 times fewer ({ratio:.0f})", ratio >= 10)

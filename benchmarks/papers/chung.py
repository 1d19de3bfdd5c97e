"""Chung: iterated Tikhonov with and without the constraint. Her results are plots alone."""

import math
from typing import Any

import numpy as np

import solvers
from benchmarks.papers.common import Classics, Experiment, Report, blurred, noisy
from solvers.arrays import Array

_FROM_THE_PEAK = {"start": "peak", "stop": "iterations", "iterations": 50}
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "ITR, λ = 0.01": ("itr", _FROM_THE_PEAK | {"weight": 0.01}),
    "ITR, λ = 0.1": ("itr", _FROM_THE_PEAK | {"weight": 0.1}),
    "ITR with HyBR": ("itr", _FROM_THE_PEAK),
    "constrained ITR": ("citr", _FROM_THE_PEAK),
    "MRNSD": ("mrnsd", _FROM_THE_PEAK),
    "HyBR alone": ("hybr", {}),
}


def spectra() -> Array:
    """Pulses on a signal of 64 zeros. The paper's own signal is only drawn."""
    signal = np.zeros(64)
    signal[[9, 10, 11, 22, 23, 29, 30, 31, 45, 46, 53]] = [4, 9, 4, 6, 6, 3, 10, 3, 7, 5, 4]
    return signal


def with_one_per_cent_noise(truth: Array, psf: Array) -> Experiment:
    clean = blurred(truth, psf)
    return Experiment(noisy(clean, 0.01 * math.sqrt(np.mean(clean**2))), psf, truth)


def reproduce(data: Classics, report: Report) -> None:
    to_fwhm = math.sqrt(8 * math.log(2))
    problems = {
        "spectra": (spectra(), solvers.psf.gaussian(2 * to_fwhm).sum(axis=0)),
        "satellite": (data["satellite_truth"], solvers.psf.gaussian(3 * to_fwhm)),
    }
    errors = {
        (name, title): with_one_per_cent_noise(*problem).run(method, **how).history["error"][-1]
        for name, problem in problems.items()
        for title, (method, how) in RUNS.items()
    }
    rows = [[title, *(f"{errors[name, title]:.4f}" for name in problems)] for title in RUNS]
    report.table("The error after 50 iterations", ["method", *problems], rows)
    for name in problems:
        beats = errors[name, "constrained ITR"] < errors[name, "ITR with HyBR"]
        report.claim(f"constrained ITR beats ITR on the {name}", beats)

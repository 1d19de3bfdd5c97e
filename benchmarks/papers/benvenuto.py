"""Benvenuto, Zanella, Zanni and Bertero (2010): tables 3, 4 and 5."""

import math

import numpy as np
from scipy.signal import resample

import solvers
from benchmarks.papers.common import Classics, Experiment, Report, at, best, blurred, noisy
from solvers.arrays import Array

# By the variance: the error and the iteration at the least error, then by the discrepancy.
PAPER = {
    1: {
        "pl": ((0.2783, 10307), (0.3035, 2355)),
        "pa": ((0.2783, 3600), (0.3034, 920)),
        "pa1": ((0.2783, 3166), (0.3034, 964)),
        "gp": ((0.2782, 1702), (0.3018, 416)),
        "isra": ((0.2995, 5248), (0.3021, 3466)),
        "spa": ((0.3023, 1348), (0.3041, 961)),
        "spa1": ((0.2999, 1215), (0.3012, 916)),
        "sgp": ((0.2998, 238), (0.3010, 170)),
    },
    5: {
        "pl": ((0.3124, 3813), (0.3419, 886)),
        "pa": ((0.3124, 1400), (0.3417, 377)),
        "pa1": ((0.3123, 1316), (0.3418, 406)),
        "gp": ((0.3121, 806), (0.3386, 99)),
        "isra": ((0.3284, 2369), (0.3373, 1280)),
        "spa": ((0.3318, 630), (0.3394, 363)),
        "spa1": ((0.3290, 581), (0.3347, 373)),
        "sgp": ((0.3282, 124), (0.3365, 78)),
    },
}
# By the side: the spacecraft's error and seconds at σ² = 1, then at σ² = 5.
PAPER_SIZES = {
    256: ((0.2618, 2.29), (0.2855, 0.36)),
    512: ((0.2583, 12.44), (0.2742, 1.86)),
    1024: ((0.2555, 59.74), (0.2746, 8.57)),
    2048: ((0.2551, 250.20), (0.2683, 36.51)),
}
# Rounding moves the bursts of Barzilai–Borwein steps, so these run in the paper's precision.
_DOUBLE = ("gp", "sgp")
_AIRY_RADIUS = 10  # the paper gives none


def reproduce(data: Classics, report: Report) -> None:
    truth, psf = data.scaled("satellite_truth", 255), data["satellite_psf"]
    gaps, ratios = [], []
    for variance, table in PAPER.items():
        sigma, rows = math.sqrt(variance), []
        for method, theirs in table.items():
            least, count, fitted, fitted_count, seconds = _both_stops(truth, psf, method, sigma)
            ours = ((least, int(count)), (fitted, int(fitted_count)))
            for (error, count), (their_error, their_count) in zip(ours, theirs, strict=True):
                gaps.append(abs(error - their_error))
                ratios.append(max(count, their_count) / max(min(count, their_count), 1))
            cells = (at(ours[0]), at(theirs[0]), at(ours[1]), at(theirs[1]))
            rows.append([method, *cells, f"{seconds:.2f}"])
        columns = ["method", "least error", "paper", "discrepancy", "paper", "seconds to the least"]
        report.table(f"The satellite, σ² = {variance}", columns, rows)
    report.claim(f"every error is within 0.01 (at worst {max(gaps):.4f})", max(gaps) <= 0.01)
    report.claim(
        f"every count is within a factor of 2 (at worst {max(ratios):.2f})", max(ratios) <= 2
    )


def _both_stops(truth: Array, psf: Array, method: str, sigma: float) -> list[float]:
    observed = np.random.default_rng(0).normal(blurred(truth, psf), sigma)
    experiment = Experiment(observed, psf, truth)
    precision = "double" if method in _DOUBLE else "single"
    result = experiment.run(
        method, stop="best", sigma=sigma, precision=precision, iterations=13_000
    )
    history = result.history
    fitted = int(np.argmax(np.less_equal(history["discrepancy"], 1)))
    return [*best(result), history["error"][fitted], fitted, history["seconds"][result.iterations]]


def reproduce_sizes(data: Classics, report: Report) -> None:
    small_truth = data.scaled("satellite_truth", 255)
    small_psf = np.pad(solvers.psf.airy(radius=_AIRY_RADIUS, size=255), (1, 0))
    growths = []
    for column, variance in enumerate((1, 5)):
        sigma, rows, seconds, count = math.sqrt(variance), [], [], 0
        for side, theirs in PAPER_SIZES.items():
            truth, psf = _enlarged(small_truth, side), np.maximum(_enlarged(small_psf, side), 0)
            experiment = Experiment(noisy(blurred(truth, psf), sigma), psf, truth)
            count = count or experiment.run("sgp", stop="best", sigma=sigma).iterations
            result = experiment.run("sgp", stop="iterations", iterations=count, sigma=sigma)
            seconds.append(result.history["seconds"][-1])
            their_error, their_seconds = theirs[column]
            figures = (f"{result.relative_error:.4f}", their_error, f"{seconds[-1]:.2f}")
            rows.append([f"{side}²", *figures, their_seconds])
        title = f"SGP on the enlarged satellite, σ² = {variance}, {count} iterations"
        report.table(title, ["size", "error", "paper", "seconds", "paper"], rows)
        growths.append(seconds[-1] / seconds[0])
    listed = " and ".join(f"{growth:.0f}" for growth in growths)
    text = f"the time grows at most twice as fast as the FFT's 88-fold ({listed}-fold)"
    report.claim(text, max(growths) <= 176)


def _enlarged(image: Array, side: int) -> Array:
    """By padding the Fourier transform with zeros."""
    return np.asarray(resample(resample(image, side, axis=0), side, axis=1))

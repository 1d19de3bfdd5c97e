"""What `--upsample 2` resolves, and what it costs.

python -m benchmarks.finer_grid DATA_FOLDER [SEED]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import solvers
from benchmarks.command import run_deblur
from benchmarks.report import print_table
from benchmarks.star_fields import add_star, moffat_star
from solvers.arrays import Array

STAR, SKY, SIDE = moffat_star(1.85, 4), 200.0, 112  # the pixels widen it to 2 px
FRAMES = ("m27_stack.fits", "m27_bayer.fits", "spitzer_irac2.fits", "faulkes_starfield.fits")
_FIELDS, _GAP = 10, 1.6


def singles_and_pairs(random: np.random.Generator) -> tuple[Array, list[Array]]:
    """A frame with 24 single stars and 12 close pairs, and the places of each one's stars."""
    middles = 11 + 18 * np.array([*np.ndindex(6, 6)]) + random.uniform(-2, 2, (36, 2))
    light, groups = np.full((SIDE, SIDE), SKY), []
    for number, middle in enumerate(middles):
        angle = random.uniform(0, np.pi)
        step = _GAP / 2 * np.array([np.sin(angle), np.cos(angle)])
        groups.append(np.array([middle - step, middle + step] if number % 3 == 0 else [middle]))
        flux = np.exp(random.uniform(np.log(5e3), np.log(1e5)))
        for row, column in groups[-1]:
            add_star(light, STAR, row, column, flux * random.uniform(0.8, 1.25), 10)
    return random.poisson(light), groups


def peaks_near(image: Array, middle: Array) -> Array:
    """In the frame's pixels, those that reach a tenth of the highest."""
    factor = len(image) // SIDE
    top, left = corner = factor * (np.rint(middle).astype(int) - 4)
    part = image[top : top + 9 * factor, left : left + 9 * factor] - np.median(image)
    peaks = np.argwhere((part == ndimage.maximum_filter(part, 3)) & (part > 0.1 * part.max()))
    return (peaks + corner + 0.5) / factor - 0.5


def resolved(seed: int, upsample: int) -> list[str]:
    right: dict[int, list[bool]] = {1: [], 2: []}
    for number in range(_FIELDS):
        frame, groups = singles_and_pairs(np.random.default_rng([seed, number]))
        image = solvers.restore(frame, "stars", upsample=upsample).image
        for stars in groups:
            right[len(stars)].append(len(peaks_near(image, stars.mean(axis=0))) == len(stars))
    return [str(upsample), *(f"{sum(each)} of {len(each)}" for each in right.values())]


def cost(frame: Path, folder: Path) -> list[str]:
    words = ["restore", frame, "-o", folder / "out.fits", "--overwrite", "--upsample"]
    plain, fine = np.min([[run_deblur([*words, n]) for n in (1, 2)] for _ in range(2)], axis=0)
    seconds, peaks = (
        f"{plain[0]:.1f} → {fine[0]:.1f}",
        f"{plain[1] / 1e6:.0f} → {fine[1] / 1e6:.0f}",
    )
    return [frame.name, seconds, f"{fine[0] / plain[0]:.1f}", peaks, f"{fine[1] / plain[1]:.1f}"]


def main(data: Path, seed: int, folder: Path) -> None:
    columns = ["`--upsample`", "single stars with one peak", "pairs with two"]
    print_table(columns, (resolved(seed, upsample) for upsample in (1, 2)))
    columns = ["frame", "seconds", "ratio", "peak MB", "ratio"]
    print_table(columns, (cost(data / "real" / name, folder) for name in FRAMES))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0, Path(scratch))

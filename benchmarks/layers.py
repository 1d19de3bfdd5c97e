"""How well the default separates stars from generated nebulae and galaxies, given no option.

python -m benchmarks.layers [SEED]
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from benchmarks.report import print_table
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.arrays import Array
from solvers.simulate.canvas import clouds
from solvers.simulate.sky_objects import nebula
from training.skies import spiral

SIDE, STARS, SKY, EACH = 192, 60, 400.0, 6
KINDS = ("clouds", "planetary nebula", "spiral galaxy")
_SIGMA, _RADIUS = SKY**0.5, 20


class Frame(NamedTuple):
    observed: Array
    diffuse: Array  # without the sky
    stars: Array  # a row, a column and a flux for each
    fwhm: float


def frame(kind: str, seed: list[int], side: int = SIDE, count: int = STARS) -> Frame:
    """The diffuse light reaches 5 to 50σ, and the stars' signal-to-noise ratios are 10 to 1000."""
    random = np.random.default_rng(seed)
    if kind == "clouds":
        light = np.exp(0.7 * clouds(side, random, 0.5, 3))
    elif kind == "planetary nebula":
        light = ndimage.median_filter(nebula(side, int(random.integers(1000))), 3)
    else:
        light = spiral(random, side)
    light = light * _SIGMA * 5 * 10 ** random.random() / np.percentile(light, 95)
    fwhm = random.uniform(2.2, 5)
    profile = moffat_star(fwhm, 3.5, random.uniform(1, 1.15))
    fluxes = _SIGMA * fwhm**2 * 10 ** random.uniform(0.9, 2.9, count)
    stars = np.c_[random.uniform(6, side - 7, (count, 2)), fluxes]
    image = SKY + fftconvolve(np.pad(light, _RADIUS, "reflect"), stamp(profile, _RADIUS), "valid")
    for row, column, flux in stars:
        add_star(image, profile, row, column, flux, _RADIUS)
    return Frame(random.poisson(image).astype(np.float32), light, stars, fwhm)


def separation(made: Frame, stars: Array, starless: Array, target: float) -> tuple[float, float]:
    """The share of the stars that leave under 5%, and that of the diffuse light that goes too."""
    diffuse = fftconvolve(
        np.pad(made.diffuse, 8, "reflect"), stamp(gaussian_star(target), 8), "valid"
    )
    rows, columns = np.indices(stars.shape)
    gaps = np.hypot(rows - made.stars[:, :1, None], columns - made.stars[:, 1:2, None])
    left = np.tensordot(gaps < made.fwhm, starless - SKY - diffuse) / made.stars[:, 2]
    apart = gaps.min(axis=0) > 1.5 * made.fwhm
    return float(np.mean(left < 0.05)), float(stars[apart].sum() / diffuse[apart].sum())


def main(seed: int) -> None:
    rows, every = [], []
    for number, kind in enumerate(KINDS):
        found = []
        for index in range(EACH):
            made = frame(kind, [seed, number, index])
            stars, starless = (
                solvers.restore(made.observed, layer=it) for it in ("stars", "starless")
            )
            target = starless.estimates["target_fwhm"]
            found.append(separation(made, stars.image, starless.image, target))
        rows.append((kind, np.array(found)))
        every += found
    print_table(
        ["scenes", "stars removed", "worst frame", "diffuse light taken", "worst frame"],
        [
            [kind, *(f"{each:.0%}" for each in (found[:, 0].mean(), found[:, 0].min())),
             *(f"{each:.1%}" for each in (found[:, 1].mean(), found[:, 1].max()))]
            for kind, found in (*rows, ("all", np.array(every)))
        ],
    )  # fmt: skip


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)

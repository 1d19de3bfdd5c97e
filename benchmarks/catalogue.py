"""The catalogue of stars: its accuracy beside photutils, and its time and memory.

python -m benchmarks.catalogue accuracy [SEED]
python -m benchmarks.catalogue speed [MEGAPIXELS]

The speed is measured on a frame of that size, by default 1, and on one ten times as large.
"""

import argparse
import itertools
import math
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table
from scipy import ndimage
from scipy.signal import fftconvolve
from scipy.spatial import KDTree

from benchmarks.command import run_deblur
from benchmarks.report import print_table
from benchmarks.star_fields import Profile, add_star, moffat_star, stamp
from solvers.arrays import Array
from training.skies import spiral

SKY, RADIUS, SIDE = 300.0, 15, 144
BORDER = 6  # pixels, within which stars are not scored
STARS_PER_MEGAPIXEL = 20_000
# What photutils is tuned over, in this order: the side in FWHM of the background's boxes, the
# threshold in σ, and the distance in FWHM within which stars are fitted together.
TUNINGS = {"box": (12.0, 3.0), "threshold": (4.0, 2.0), "together": (0.0, 1.5)}
_FINER = 3  # the sampling of the PSF that photutils is given


@dataclass(frozen=True)
class Field:
    fwhm: float
    stars: int
    faintest: float  # as a share of the limit
    galaxy: float = 0.0  # its 90th percentile, in the sky's σ
    tilt: float = 0.0  # the FWHM's change from the middle to either side
    side: int = SIDE

    def profile(self, column: float) -> Profile:
        return moffat_star(self.fwhm * (1 + self.tilt * (2 * column / self.side - 1)), 3.0, 1.1)

    @property
    def limit(self) -> float:
        """The flux of a lone star at 10σ, above which stars are scored."""
        return 10 * math.sqrt(SKY / np.sum(stamp(self.profile(self.side / 2), RADIUS) ** 2))

    def observe(self, seed: int) -> tuple[Array, Array]:
        """The frame, and the x, y and flux of each star, counted from 0."""
        random = np.random.default_rng([seed, self.stars])
        x, y = random.uniform(0, self.side - 1, (2, self.stars))
        fluxes = self.limit * np.minimum(self.faintest * (1 + random.pareto(0.8, self.stars)), 400)
        light = np.full((self.side, self.side), SKY)
        if self.galaxy:
            sharp = ndimage.zoom(spiral(random, self.side // 2), 2, order=1) ** 0.7
            sharp *= self.galaxy * math.sqrt(SKY) / np.percentile(sharp, 90)
            kernel = stamp(self.profile(self.side / 2), RADIUS)
            light += fftconvolve(np.pad(sharp, RADIUS, "reflect"), kernel, "valid")
        for column, row, flux in zip(x, y, fluxes, strict=True):
            add_star(light, self.profile(column), row, column, flux, RADIUS)
        return random.poisson(light).astype(np.float32), np.c_[x, y, fluxes]


FIELDS = {
    "sparse": Field(3.0, 70, 1.5),
    "crowded": Field(3.0, 1800, 0.3),
    "on a galaxy": Field(3.4, 150, 1.5, galaxy=20),
    "undersampled": Field(1.6, 1200, 0.3),
    "tilted": Field(3.2, 550, 0.3, tilt=0.2),
}


class Score(NamedTuple):
    f1: float
    bias: float  # the median relative error of the brighter half's fluxes
    pull: float  # the robust spread of flux errors, in units of the stated ones

    def cells(self) -> list[str]:
        return [f"{self.f1:.2f}", f"{100 * self.bias:+.1f}%", f"{self.pull:.1f}"]


def score(found: Array, truth: Array, field: Field) -> Score:
    """`found` has x, y, flux and its error. A match is within a quarter of the FWHM, or half a
    pixel if that is more, and within half a magnitude. The closest pairs are matched first."""

    def counts(stars: Array) -> Array:
        inside = (stars[:, :2] >= BORDER) & (stars[:, :2] <= field.side - 1 - BORDER)
        return inside.all(axis=1) & (stars[:, 2] > field.limit)

    found = found[np.isfinite(found).all(axis=1) & (found[:, 2] > 0)]
    near = KDTree(found[:, :2]).sparse_distance_matrix(
        KDTree(truth[:, :2]), max(field.fwhm / 4, 0.5), output_type="ndarray"
    )
    partners, taken = np.full(len(truth), -1), np.zeros(len(found), bool)
    for listed, true, _ in np.sort(near, order="v"):
        alike = abs(2.5 * math.log10(found[listed, 2] / truth[true, 2])) < 0.5
        if alike and partners[true] < 0 and not taken[listed]:
            partners[true], taken[listed] = listed, True
    recall, precision = np.mean(partners[counts(truth)] >= 0), np.mean(taken[counts(found)])
    matched = counts(truth) & (partners >= 0)
    true_flux, (flux, error) = truth[matched, 2], found[partners[matched], 2:].T
    return Score(
        2 * recall * precision / (recall + precision),
        np.median((flux / true_flux - 1)[true_flux >= np.median(true_flux)]),
        1.4826 * np.median(abs(flux - true_flux) / error),
    )


def ours(image: Array, folder: Path) -> Array:
    """With the default options, so the PSF and the noise are measured in the frame."""
    fits.writeto(folder / "in.fits", image, overwrite=True)
    run_deblur(["stars", folder / "in.fits", "-o", folder / "stars.csv", "--overwrite"])
    table = Table.read(folder / "stars.csv")
    return np.c_[table["x"] - 1, table["y"] - 1, table["flux"], table["flux_error"]]


def true_psf(field: Field) -> Any:
    """As a model of photutils, which varies over the frame if the field is tilted."""
    from astropy.nddata import NDData
    from photutils.psf import GriddedPSFModel, ImagePSF

    def sampled(column: float) -> Array:
        values = np.empty((_FINER * (2 * RADIUS + 1),) * 2)
        for down, across in np.ndindex(_FINER, _FINER):
            shift = (_FINER // 2 - down) / _FINER, (_FINER // 2 - across) / _FINER
            values[down::_FINER, across::_FINER] = stamp(field.profile(column), RADIUS, *shift)
        return values

    if not field.tilt:
        return ImagePSF(sampled(0), oversampling=_FINER)
    nodes = list(itertools.product(np.linspace(0, field.side, 5), (0, field.side)))
    meta = {"grid_xypos": nodes, "oversampling": _FINER}
    return GriddedPSFModel(NDData(np.array([sampled(x) for x, _ in nodes]), meta=meta))


def peer(image: Array, field: Field, threshold: float, together: float, box: float) -> Array:
    """Three rounds of finding, fitting and subtracting, with the true PSF and noise. All is done
    twice, so that the background can be measured with the stars taken out."""
    from photutils.background import Background2D
    from photutils.detection import DAOStarFinder
    from photutils.psf import IterativePSFPhotometry, SourceGrouper

    photometry = IterativePSFPhotometry(
        true_psf(field),
        2 * math.ceil(field.fwhm) + 1,
        DAOStarFinder(threshold * math.sqrt(SKY), field.fwhm, min_separation=field.fwhm / 2),
        grouper=SourceGrouper(together * field.fwhm) if together else None,
        aperture_radius=field.fwhm,
        xy_bounds=field.fwhm / 2,
    )
    starless = image
    with warnings.catch_warnings(action="ignore"):
        for _ in range(2):
            side = round(box * field.fwhm)
            sky = Background2D(starless, side, filter_size=1, exclude_percentile=90).background
            table = photometry(image - sky, error=np.sqrt(image))
            starless = photometry.make_residual_image(image, psf_shape=2 * RADIUS + 1)
    return np.column_stack([table[name] for name in ("x_fit", "y_fit", "flux_fit", "flux_err")])


def tuned_peer(image: Array, truth: Array, field: Field) -> Score:
    """Each setting in turn takes the value that gives the best F1 against the truth."""
    settings = {name: values[0] for name, values in TUNINGS.items()}
    best = score(peer(image, field, **settings), truth, field)
    for name, values in TUNINGS.items():
        for other in [settings | {name: value} for value in values[1:]]:
            if (tried := score(peer(image, field, **other), truth, field)).f1 > best.f1:
                best, settings = tried, other
    return best


def accuracy(seed: int, folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for name, field in FIELDS.items():
            image, truth = field.observe(seed)
            best = tuned_peer(image, truth, field)
            yield [name, *score(ours(image, folder), truth, field).cells(), *best.cells()]

    figures = ("F1", "flux bias", "pull")
    print_table(["field", *figures, *(f"photutils' {each}" for each in figures)], rows())


def speed(megapixels: float, folder: Path) -> None:
    def timed(command: str, side: int) -> tuple[float, int]:
        stars = round(STARS_PER_MEGAPIXEL * side**2 / 1e6)
        if not (frame := folder / f"{side}.fits").exists():
            fits.writeto(frame, Field(3.0, stars, 0.5, side=side).observe(0)[0])
        return run_deblur([command, frame, "-o", folder / "out.fits", "--overwrite"])

    def rows() -> Iterator[list[str]]:
        for size in (megapixels, 10 * megapixels):
            side = round(1000 * math.sqrt(size))
            (restoring, _), (seconds, peak) = timed("restore", side), timed("stars", side)
            times = (restoring, seconds, seconds / restoring, seconds / size)
            yield [f"{size:g}", *(f"{each:.1f}" for each in times), f"{peak / 1e6:.0f}"]

    for command in ("restore", "stars"):
        timed(command, SIDE)  # compiles the kernels
    columns = ["`restore`, s", "`stars`, s", "ratio", "s per megapixel", "peak MB"]
    print_table(["megapixels", *columns], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Benchmark the catalogue of stars.")
    parts = parser.add_subparsers(required=True)
    for part, name, kind, default in ((accuracy, "SEED", int, 0), (speed, "MEGAPIXELS", float, 1)):
        options = parts.add_parser(part.__name__)
        options.add_argument("value", metavar=name, type=kind, nargs="?", default=default)
        options.set_defaults(part=part)
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen.part(chosen.value, Path(scratch))

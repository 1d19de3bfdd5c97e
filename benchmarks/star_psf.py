"""How well a PSF measured from stars matches the true one, and what restoring with it keeps."""

import argparse
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

import solvers
from benchmarks import star_fields
from benchmarks.galaxy_fields import galaxy_field
from benchmarks.report import print_table
from benchmarks.star_fields import Profile, StarField, add_nuisances, stamp, star_field
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.measure.stamps import cut_stamps, distances
from solvers.psf.stars.measurement import psf_from_stars

PROFILES: dict[str, Callable[[float], Profile]] = {
    "Gaussian": star_fields.gaussian_star,
    "Moffat": star_fields.moffat_star,
    "elliptical Moffat": lambda width: star_fields.moffat_star(width, 2.5, 1.6),
    "Airy": star_fields.airy_star,
}
WIDTHS = (2.0, 3.0, 5.0)
KINDS = ("plain", "crowded", "faint", "six stars", "galaxies, hot pixels and saturation")
SKY = 300.0


def reach(width: float) -> int:
    return math.ceil(5 * width) + 4


def make_field(kind: str, profile: Profile, width: float, seed: int) -> StarField:
    stars = {"crowded": round(2500 / width**2), "six stars": 6}.get(kind, 60)
    fluxes = (200 * width, 1500 * width) if kind == "faint" else (2e3, 2e5)
    field = star_field(profile, stars=stars, fluxes=fluxes, sky=SKY, radius=reach(width), seed=seed)
    if kind == KINDS[-1]:
        add_nuisances(field.image, width, seed)
    return field


def width_errors(kind: str, seeds: int) -> list[float]:
    """Relative errors of the FWHM; NaN where the frame was refused."""
    errors = []
    cases = itertools.product(PROFILES.values(), WIDTHS, range(seeds))
    for seed, (shape, width, _) in enumerate(cases):
        field = make_field(kind, shape(width), width, seed)
        try:
            found = psf_from_stars(field.image).fwhm
        except InputError:
            found = math.nan
        errors.append(abs(found / fwhm(stamp(shape(width), reach(width))) - 1))
    return errors


def errors_among_knots(seeds: range) -> Array:
    errors = []
    for image, profile in map(galaxy_field, seeds):
        try:
            errors.append(psf_from_stars(image).fwhm / fwhm(stamp(profile, 24)) - 1)
        except InputError:
            errors.append(math.nan)
    return np.array(errors)


def restored_errors(field: StarField, width: float) -> tuple[Array, Array]:
    """Relative flux errors and centroid errors of the bright, isolated stars after restoring."""
    restored = solvers.restore(field.image, psf_from_stars(field.image).psf).image
    places = np.column_stack([field.rows, field.cols])
    radius = math.ceil(4 * width)
    clear = KDTree(places).query(places, k=2)[0][:, 1] > 2 * radius
    clear &= np.minimum(places, field.image.shape - places).min(axis=1) > reach(width) + 1
    clear &= field.fluxes > 1e5
    light = cut_stamps(restored, field.rows[clear], field.cols[clear], radius) - SKY
    flux = light[:, distances(radius) <= radius].sum(axis=1)
    core, steps = light * (distances(radius) <= 2 * width), np.arange(-radius, radius + 1)
    offsets = np.column_stack([core.sum(axis=2) @ steps, core.sum(axis=1) @ steps])
    centroids = np.rint(places[clear]) + offsets / core.sum(axis=(1, 2))[:, None]
    return abs(flux / field.fluxes[clear] - 1), np.hypot(*(centroids - places[clear]).T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="fields for each profile and width")
    seeds = parser.parse_args().seeds

    rows: list[list[object]] = []
    for kind in KINDS:
        errors = np.array(width_errors(kind, seeds))
        median, worst = f"{np.nanmedian(errors):.1%}", f"{np.nanmax(errors):.1%}"
        rows.append([kind, len(errors), np.isnan(errors).sum(), median, worst])
    print_table(["field", "frames", "refused", "median FWHM error", "worst"], rows)
    errors = abs(errors_among_knots(range(1000, 1040)))
    row = ["5 to 10 stars on a galaxy or nebula", 40, np.isnan(errors).sum(), np.sum(errors < 0.07)]
    print_table(["field", "frames", "refused", "within 7%"], [[*row]])

    rows = []
    for name, shape in PROFILES.items():
        measured = []
        for seed, width in enumerate(WIDTHS):
            field = star_field(
                shape(width), stars=25, fluxes=(2e4, 1e6), sky=SKY, radius=reach(width), seed=seed
            )
            measured.append(restored_errors(field, width))
        flux, centroid = np.concatenate(measured, axis=1)
        rows.append([name, len(flux), f"{flux.max():.1%}", f"{centroid.max():.3f} px"])
    print_table(["profile", "stars", "worst flux error", "worst centroid error"], rows)


if __name__ == "__main__":
    main()

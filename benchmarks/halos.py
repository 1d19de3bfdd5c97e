"""What one click leaves round bright stars whose flares differ, and what it takes from beside them.

python -m benchmarks.halos [SEED]
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import deblur_gui
from benchmarks.report import print_table
from benchmarks.star_fields import Profile, add_star, gaussian_star, moffat_star, stamp
from solvers.arrays import Array

SKY, WHITE, FWHM, RADIUS = 300.0, 6e4, 2.6, 28
_FLARE, _SPACING = 1.5e-3, 64  # a share of the peak, and pixels between the bright stars
_CLOUD = 8e4  # its flux, which gives it a peak of 12σ
_PAIRS = 3  # of a grey and a colour frame
_APERTURE = 2.5  # pixels


class Scene(NamedTuple):
    frame: Array  # [plane, row, column]
    nebula: Array
    clouds: Array  # the part of it that lies round a few of the bright stars
    bright: Array  # [star, row or column], like the next two
    companions: Array
    faint: Array
    fluxes: Array  # of the bright stars
    companion_fluxes: Array


def flared_star(strength: float = 1.0, turn: float = 0.0) -> Profile:
    """With a lens's one-sided flare, which ends abruptly."""
    core, middle = moffat_star(FWHM), 6 * np.exp(1j * turn)

    def profile(x: Array, y: Array) -> Array:
        flare = np.exp(-((abs(y + 1j * x - middle) / 11) ** 6) - np.hypot(x, y) / 8)
        return core(x, y) + 3 * _FLARE * strength * flare

    return profile


def scene(
    random: np.random.Generator, scatter: float, level: float, planes: int = 1, rows: int = 5
) -> Scene:
    """A flare's strength, and its direction in radians, differ by `scatter` from star to star.

    `level` is the nebula's brightness in σ. Each bright star has a companion within its flare.
    """
    shape, count = (rows * _SPACING, 5 * _SPACING), 5 * rows
    bright = _SPACING * (np.array([*np.ndindex(rows, 5)]) + random.uniform(0.35, 0.65, (count, 2)))
    fluxes = random.permutation(np.logspace(5.3, 7, count))
    away = random.uniform(8, 14, count) * np.exp(1j * random.uniform(-1.5, 1.5, count))
    companions = bright + np.c_[away.real, away.imag]
    companion_fluxes = 1000 + fluxes * 10 ** random.uniform(-3.2, -2.2, count)
    faint = random.uniform(0, np.subtract(shape, 1), (6 * count, 2))
    faint_fluxes = 10 ** random.uniform(3, 5, len(faint))
    texture = sum(
        ndimage.gaussian_filter(random.normal(size=shape), s) * s**1.3 for s in (3, 6, 12)
    )
    nebula = level * SKY**0.5 * np.exp(0.5 * texture / np.std(texture))
    clouds = np.zeros(shape)
    for row, column in bright[::6] + random.normal(0, 2, bright[::6].shape):
        add_star(clouds, gaussian_star(18), row, column, _CLOUD, RADIUS)
    nebula += clouds
    usual = stamp(flared_star(), RADIUS)
    light = SKY + signal.fftconvolve(np.pad(nebula, RADIUS, "reflect"), usual, "valid")
    others = zip(np.r_[companions, faint], np.r_[companion_fluxes, faint_fluxes], strict=True)
    for (row, column), flux in others:
        add_star(light, flared_star(), row, column, flux, RADIUS)
    frame = np.array([light] * planes)
    for (row, column), flux in zip(bright, fluxes, strict=True):
        turn = scatter * random.normal()
        for plane, strength in zip(frame, random.lognormal(0, scatter, planes), strict=True):
            add_star(plane, flared_star(strength, turn), row, column, flux, RADIUS)
    frame = np.minimum(random.poisson(frame), WHITE).astype(np.float32)
    return Scene(frame, nebula, clouds, bright, companions, faint, fluxes, companion_fluxes)


class Figures(NamedTuple):
    left: float  # the rms error in the flares, in σ
    companions: float  # the mean share of their flux that they keep
    clouds: float  # the same for the clouds round stars
    flux: float  # the rms error of the unsaturated bright stars, as a share


def figures(of: Scene, restored: Array) -> Figures:
    error = restored.reshape(of.frame.shape) - SKY - ndimage.gaussian_filter(of.nebula, 1)
    pixels = np.indices(of.nebula.shape)[:, None]

    def distances(places: Array) -> Array:
        return np.hypot(*(pixels - places.T[..., None, None]))

    to_bright, to_companions = distances(of.bright), distances(of.companions)
    nearest = np.min([each.min(axis=0) for each in (to_companions, distances(of.faint))], axis=0)
    beside = (nearest > 4) & (abs(to_bright.min(axis=0) - 11) < 6)
    flares = error[:, beside & (of.clouds == 0)] / SKY**0.5
    clouds = 1 + np.mean(error[:, beside] @ of.clouds[beside]) / np.sum(of.clouds[beside] ** 2)
    kept = np.tensordot(to_companions < _APERTURE, error.mean(axis=0)) / of.companion_fluxes
    off = np.tensordot(to_bright < 2 * _APERTURE, error.mean(axis=0)) / of.fluxes - 1
    plain = np.tensordot(to_bright < 3, (of.frame.max(axis=0) == WHITE) | (of.clouds > 0)) == 0
    kept = kept[np.tensordot(to_companions < 1, of.clouds > 0) == 0]
    left, flux = (float(np.sqrt(np.mean(each**2))) for each in (flares, off[plain]))
    return Figures(left, float(np.mean(kept.clip(0, 1))), clouds, flux)


def _row(seed: int, scatter: float, nebula: float) -> list[str]:
    random = np.random.default_rng([seed, int(nebula)])
    scenes = [scene(random, scatter, nebula, planes) for planes in (1, 3) * _PAIRS]
    means = (
        np.mean(
            [
                figures(each, deblur_gui.restore(each.frame.squeeze(), halos=halos).image)
                for each in scenes
            ],
            axis=0,
        )
        for halos in (False, True)
    )
    cells = zip(*means, ("{:.1f}σ", "{:.0%}", "{:.0%}", "{:.1%}"), strict=True)
    return [
        f"{scatter:.0%}",
        f"{nebula:g}σ",
        *(f"{form.format(a)} → {form.format(b)}" for a, b, form in cells),
    ]


def main(seed: int) -> None:
    columns = ["flares differ by", "nebula", "rms error in the flares", "companions' flux kept"]
    rows = (_row(seed, *case) for case in itertools.product((0, 0.3), (0, 10)))
    print_table([*columns, "clouds' light kept", "rms error of a bright star's flux"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)

"""A frame as its owner has it, and the truth behind it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from benchmarks.spoilt_frames import contents
from benchmarks.spoilt_frames.optics import MIDDLE, SIDE, Optics, draw_optics
from benchmarks.spoilt_frames.stretches import Stretch, draw_stretch
from benchmarks.spoilt_frames.traits import STRETCHES, draw_traits
from benchmarks.star_fields import Profile, add_star, gaussian_star, stamp
from solvers.arrays import Array

_INTERPOLATION = np.outer([1, 3, 1], [1, 3, 1]) / 25  # what aligning frames for a stack does
_NODES = 5  # each way, where the PSF varies


@dataclass(frozen=True)
class Sky:
    background: Array
    diffuse: Array
    places: Array  # of the stars, as column + 1j * row
    fluxes: Array  # (planes, stars)
    radius: int  # how far a point's light is followed

    def seen(self, profile: Callable[[complex, int], Profile], varies: bool = False) -> Array:
        """Without noise, given the PSF for a place and a hue."""
        planes = []
        for hue, fluxes in zip(_hues(len(self.fluxes)), self.fluxes, strict=True):
            image = self.background.copy()
            for place, share in _patches(varies):
                padded = np.pad(share * self.diffuse, self.radius, "reflect")
                image += fftconvolve(padded, stamp(profile(place, hue), self.radius), "valid")
            for place, flux in zip(self.places, fluxes, strict=True):
                add_star(image, profile(place, hue), place.imag, place.real, flux, self.radius)
            planes.append(image)
        return np.array(planes)


@dataclass(frozen=True)
class SkyFrame:
    """Images are (planes, rows, columns), linear and in photons."""

    traits: tuple[str, str]
    sky: Sky
    optics: Optics
    read_noise: float
    noise: float  # of the empty sky
    white: float  # where the frame is clipped
    stretch: Stretch | None  # applied when the frame is saved
    flawless: Array  # blurred and noisy, but neither clipped nor with defects
    observed: Array
    target: float  # the stars' FWHM in the reference
    reference: Array

    def true_psf(self, plane: int = 0) -> Array:
        """Centred on its middle pixel. One that varies is a grid, as `--psf` takes it."""
        hue, cells = _hues(len(self.observed))[plane], _NODES if self.optics.varies else 1
        middles = (np.arange(cells) + 0.5) * SIDE / cells - 0.5
        places = middles + 1j * middles[:, None]
        profile, radius = self.optics.profile, self.optics.radius
        grid = np.array([[stamp(profile(at, hue), radius) for at in row] for row in places])
        if "resampled" in self.traits:
            grid = ndimage.convolve(grid, _INTERPOLATION[None, None])
        return grid.squeeze()


def make_frame(seed: int, number: int) -> SkyFrame:
    random = np.random.default_rng([seed, number])
    traits = draw_traits(number, random)
    optics = draw_optics(traits, random)
    level, read_noise = (0.5, 0) if "few photons" in traits else (random.choice([100, 1000]), 5)
    noise = float(np.sqrt(level + read_noise**2))
    sky = _draw_sky(optics, level, noise, random)

    light = sky.seen(optics.profile, optics.varies)
    flawless = random.poisson(light) + random.normal(0, read_noise, light.shape)
    if "resampled" in traits:
        flawless = ndimage.convolve(flawless, _INTERPOLATION[None])
    clips = any(trait in ("clipped", "jpeg", *STRETCHES) for trait in traits)
    white = level + 600 * noise if clips else np.inf
    damaged = _with_defects(flawless, noise, random) if "defects" in traits else flawless
    # Half the width, but stars under 2 px are no longer round.
    target = max(optics.fwhm / 2, min(2.0, 0.85 * optics.fwhm))
    return SkyFrame(
        traits=traits,
        sky=sky,
        optics=optics,
        read_noise=read_noise,
        noise=noise,
        white=white,
        stretch=draw_stretch(traits, level - 5 * noise, white, random),
        flawless=flawless,
        observed=np.minimum(damaged, white),
        target=target,
        reference=sky.seen(lambda place, hue: gaussian_star(target)),
    )


def _draw_sky(optics: Optics, level: float, noise: float, random: np.random.Generator) -> Sky:
    background = np.full((SIDE, SIDE), float(level))
    if "gradient" in optics.traits:
        background *= 1 + 2 * np.linspace(0, 1, SIDE) ** 2
    diffuse = noise * contents.diffuse_light(optics.traits, random)
    places, fluxes = contents.stars(optics, random)
    hues = np.array(_hues(3 if "colour" in optics.traits or "jpeg" in optics.traits else 1))
    blueness = random.uniform(0.7, 1.3, len(fluxes))
    return Sky(
        background, diffuse, places, noise * fluxes * blueness ** hues[:, None], optics.radius
    )


def _with_defects(image: Array, noise: float, random: np.random.Generator) -> Array:
    """Hot pixels, and a column that is weak from some row on."""
    damaged = image.copy()
    rows, columns = random.integers(SIDE, size=(2, 30))
    damaged[:, rows, columns] += 60 * noise
    damaged[:, SIDE // 4 :, random.integers(20, SIDE - 20)] *= 0.6
    return damaged


def _hues(planes: int) -> tuple[int, ...]:
    return (-1, 0, 1) if planes == 3 else (0,)


def _patches(varies: bool) -> list[tuple[complex, Array]]:
    """Places, and the share of each pixel's light that is blurred with the PSF there."""
    if not varies:
        return [(MIDDLE, np.ones((SIDE, SIDE)))]
    nodes = np.linspace(0, SIDE - 1, _NODES)
    tents = np.maximum(1 - abs(np.arange(SIDE) - nodes[:, None]) / nodes[1], 0)
    pairs = itertools.product(range(_NODES), repeat=2)
    return [(complex(nodes[j], nodes[i]), np.outer(tents[i], tents[j])) for i, j in pairs]

"""Scenes through the air or a shaking camera, and into a file's values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.surfaces.scenes import FINE, IN_THE_SKY, MARGIN, PHOTOGRAPHED, SIDE, Random, texture
from deblur_gui.workspace.colour import to_encoded
from solvers.arrays import Array, binned

KINDS = IN_THE_SKY | PHOTOGRAPHED
RADIUS = 30  # of the seeing's kernels


class SurfaceFrame(NamedTuple):
    """Images are [channel, row, column], as they are stored, and white is 1."""

    kind: str
    traits: tuple[str, ...]
    observed: Array
    truth: Array
    psfs: Array  # one for each channel, with the source at its middle


def make_frame(seed: int, number: int, shakes: Sequence[Array]) -> SurfaceFrame:
    """`shakes` are kernels of odd size, which the photographs take in turn."""
    random, (turn, at) = np.random.default_rng([seed, number]), divmod(number, len(KINDS))
    kind = list(KINDS)[at]
    chances = {"colour": 0.45, "jpeg": 0.25, "halo": 0.3 * (kind in IN_THE_SKY)}
    traits = tuple(name for name, chance in chances.items() if random.random() < chance)
    scene = KINDS[kind](random)[np.newaxis]
    if "colour" in traits:
        warmth = random.uniform(0, 0.35) + 0.04 * texture(random, 1.8, 3)
        scene = scene * np.exp(np.multiply.outer([0, -0.5, -1.5], warmth))
    if kind != "prominences":
        scene *= random.uniform(0.6, 0.95) / np.quantile(scene, 0.9995)
    if kind in PHOTOGRAPHED:
        psfs = np.array([shakes[turn % len(shakes)]] * len(scene))
        light = fftconvolve(binned(scene, FINE), psfs, "same", axes=(1, 2))
    else:
        fine = _seeing(random, len(scene), "halo" in traits)
        light = binned(fftconvolve(scene, fine, "same", axes=(1, 2)), FINE)
        psfs = _in_pixels(fine)
    sky = random.uniform(0, 0.02)
    light, truth = (
        sky + each[:, MARGIN : MARGIN + SIDE, MARGIN : MARGIN + SIDE]
        for each in (light, binned(scene, FINE))
    )
    electrons = 10 ** random.uniform(3.7, 5.7)  # at white; a stack of video frames has many
    light += random.normal(size=light.shape) * np.sqrt((light.clip(0) + 0.003) / electrons)
    stored = [each.clip(0, 1) for each in (light, truth)]
    if "jpeg" in traits:
        stored = [to_encoded(each, 1.0) for each in stored]
    return SurfaceFrame(kind, traits, stored[0], stored[1], psfs)


def _seeing(random: Random, channels: int, with_halo: bool) -> Array:
    """On the fine grid. The air blurs blue most, and moves red and blue apart."""
    steps = np.arange(-FINE * RADIUS, FINE * RADIUS + 1) / FINE
    places = steps + 1j * steps[:, None]
    fwhm, beta = random.uniform(2.5, 7), random.uniform(2.2, 4.5)
    in_halo = random.uniform(0.3, 0.7) * with_halo
    dispersion = random.uniform(0, 1.5) * np.exp(2j * np.pi * random.random())

    def profile(distance: Array, width: float) -> Array:
        light = (1 + 4 * (2 ** (1 / beta) - 1) * np.square(distance / width)) ** -beta
        return light / light.sum()

    def of_channel(blueness: float) -> Array:
        distance, width = abs(places - blueness * dispersion), fwhm * 1.15**blueness
        core = profile(distance, width * (0.6 if with_halo else 1))
        return (1 - in_halo) * core + in_halo * profile(distance, 3 * width)

    return np.array([of_channel(each) for each in ((-0.7, 0, 1.3) if channels == 3 else (0,))])


def _in_pixels(fine: Array) -> Array:
    """The samples between two pixels are shared by them."""
    pixels = np.maximum(1 - abs(np.arange(fine.shape[-1]) / FINE - np.c_[: 2 * RADIUS + 1]), 0)
    return pixels @ fine @ pixels.T

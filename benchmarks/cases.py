"""Simulated frames with known truths: three kinds of scene, four kinds of PSF, 15 to 50 dB."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import skimage.color
import skimage.data
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

import solvers
from solvers.arrays import Array
from solvers.simulate.scenes import SAMPLES

_PHOTOGRAPHS = (
    "camera", "astronaut", "moon", "coins", "coffee", "chelsea", "brick", "rocket", "gravel",
    "hubble_deep_field", "immunohistochemistry",
)  # fmt: skip
SCENES = ("stars", "nebula", "photograph", "cluster", "photograph", "spacecraft", "galaxies")
PSFS = ("gaussian", "airy", "motion", "moffat", "disk")


@dataclass(frozen=True)
class Case:
    title: str
    kind: str
    observed: Array
    truth: Array  # with the sky
    psf: Array
    sky: float


def cases(count: int, seed: int, size: int = 192) -> Iterator[Case]:
    """Each frame is cut from a larger scene, as a real one is."""
    for index in range(count):
        random = np.random.default_rng([seed, index])
        kind, psf_kind = SCENES[index % len(SCENES)], PSFS[index % len(PSFS)]
        psf = _psf(psf_kind, random)
        margin = psf.shape[0] // 2
        name, scene = _scene(kind, size + 2 * margin, random)
        sky = 0.0 if kind == "photograph" else scene.mean() * random.choice([0.001, 0.1, 1, 3])
        blurred = np.maximum(fftconvolve(scene + sky, psf, mode="valid"), 0)
        decibels = int(random.choice(np.arange(15, 51, 5)))
        scale = 10 ** (decibels / 10) * blurred.sum() / np.sum(blurred**2)
        noise = random.choice(["poisson", "poisson", "gaussian"])
        if noise == "poisson":
            observed = random.poisson(scale * blurred).astype(float)
        else:
            observed = random.normal(scale * blurred, np.sqrt(scale * blurred.mean()))
        truth = scale * (scene[margin:-margin, margin:-margin] + sky)
        title = f"{name}, {psf_kind}, {noise} {decibels} dB"
        yield Case(title, kind, observed, truth, psf, float(scale * sky))


def _psf(kind: str, random: np.random.Generator) -> Array:
    width = random.uniform(2, 6)
    psf = {
        "gaussian": lambda: solvers.psf.gaussian(width),
        "airy": lambda: solvers.psf.airy(radius=1.2 * width, size=41),
        "motion": lambda: solvers.psf.motion(3 * width, random.uniform(0, 180)),
        "moffat": lambda: solvers.psf.moffat(width, random.uniform(2, 4), size=41),
        "disk": lambda: solvers.psf.disk(width),
    }[kind]()
    side = max(psf.shape)
    return np.pad(psf, [((side - length) // 2,) * 2 for length in psf.shape])


def _scene(kind: str, size: int, random: np.random.Generator) -> tuple[str, Array]:
    if kind == "stars":
        scene, count = np.zeros((size, size)), int(random.choice([30, 200, 1500]))
        np.add.at(
            scene, tuple(random.integers(size, size=(2, count))), 1 + random.pareto(1.2, count)
        )
        return kind, scene
    if kind == "galaxies":
        scene = np.zeros((size, size))
        for width in random.uniform(0.7, 4) * random.uniform(0.6, 1.6, 4):
            points = _scene("stars", size, random)[1] * (random.random(scene.shape) < 0.1)
            scene += gaussian_filter(points, width) * width
        return kind, scene
    if kind != "photograph":
        return kind, SAMPLES[kind].sharp(size=size, seed=int(random.integers(1000))).astype(float)
    name = str(random.choice(_PHOTOGRAPHS))
    picture = getattr(skimage.data, name)()
    picture = skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    top, left = (random.integers(length - size + 1) for length in picture.shape)
    return name, picture[top : top + size, left : left + size]

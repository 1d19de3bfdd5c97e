"""Turn a sharp image into a test problem: blur it, add a sky and add seeded noise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.parameters import describe, parameter
from solvers.settings import BOUNDARIES

NOISES = ("poisson", "gaussian", "partial", "impulse", "none")
_USUAL_SNR = 30.0
_USUAL_FRACTION = {"partial": 0.5, "impulse": 0.05}
_MOST_PHOTONS = 1e18  # NumPy's Poisson generator goes little further


@dataclass(frozen=True)
class Degradation:
    """SNR is 10 log₁₀(Σ signal² / Σ noise²); the signal is the blurred image without the sky."""

    noise: str = parameter(
        "poisson",
        "Poisson is photon noise; partial is Gaussian noise on some pixels; impulse is salt and "
        "pepper.",
        choices=NOISES,
    )
    level: float | None = parameter(
        None,
        "The strength of the noise: σ if it is Gaussian or partial, the value of one photon if "
        "Poisson, the fraction of pixels hit if impulse.",
        low=0,
        only_with=("noise", NOISES[:4]),
    )
    snr: float | None = parameter(
        None,
        f"The signal-to-noise ratio, in place of a level. The default is {_USUAL_SNR:g} dB.",
        low=-20,
        high=120,
        unit="dB",
        only_with=("noise", NOISES[:4]),
    )
    fraction: float | None = parameter(
        None,
        "The fraction of pixels hit: by default 0.5 for partial noise and 0.05 for impulses.",
        low=0,
        high=1,
        only_with=("noise", tuple(_USUAL_FRACTION)),
    )
    read_noise: float = parameter(
        0.0,
        "Gaussian noise on top of the photon noise.",
        low=0,
        unit="e⁻",
        advanced=True,
        only_with=("noise", ("poisson",)),
    )
    background: float = parameter(0.0, "A sky level, added before the noise.", unit="data units")
    boundary: str = parameter(
        "reflective",
        "What lies beyond the edge. Free trims the frame to the part whose blur is fully known.",
        choices=BOUNDARIES,
    )
    seed: int = parameter(0, "The same seed gives the same noise.", low=0, high=2**31 - 1)

    def __post_init__(self) -> None:
        for each in describe(Degradation):
            object.__setattr__(self, each.name, each.convert(getattr(self, each.name)))
        strengths = ["level", "snr", "fraction"] if self.noise == "impulse" else ["level", "snr"]
        given = [name for name in strengths if getattr(self, name) is not None]
        if len(given) > 1 and self.noise != "none":
            raise InputError(f"Set the noise by {given[0]} or by {given[1]}, not by both.")
        if self.noise == "impulse" and (self.level or 0) > 1:
            raise InputError("The level of impulse noise is a fraction of the pixels, at most 1.")


def observe(sharp: Any, psf: Any, degradation: Degradation) -> tuple[Array, Array]:
    """The observed frame, and the truth with the sky added. Both keep the units of `sharp`."""
    sharp = np.asarray(sharp)
    if sharp.dtype.kind not in "buif" or sharp.ndim not in (1, 2) or sharp.size == 0:
        raise InputError("The sharp image must be a 1-D or 2-D array of real numbers.")
    if not np.isfinite(sharp).all():
        raise InputError("The sharp image has blank or infinite pixels, which cannot be blurred.")
    scene = np.atleast_2d(sharp).astype(np.float32 if sharp.dtype == np.float32 else np.float64)
    blurred, truth = _blur(scene, as_psf(psf), degradation.boundary)
    observed = _add_noise(blurred, degradation).astype(scene.dtype, copy=False)
    truth = truth + degradation.background
    return (observed[0], truth[0]) if sharp.ndim == 1 else (observed, truth)


def _blur(scene: Array, psf: Psf, boundary: str) -> tuple[Array, Array]:
    from solvers.blur.operator import make_blur

    known = (slice(None), slice(None))
    if boundary == "free":
        rows, cols = (
            slice(side - 1 - middle, length - middle)
            for length, side, middle in zip(scene.shape, psf.shape, psf.center, strict=True)
        )
        if rows.start >= rows.stop or cols.start >= cols.stop:
            raise InputError("The free boundary needs a sharp image that is larger than the PSF.")
        known, boundary = (rows, cols), "zero"
    blur = make_blur(psf, (scene.shape[0], scene.shape[1]), boundary, scene.dtype)
    blurred = np.array(blur.forward(scene)[known])
    if scene.min() >= 0 and boundary != "antireflective":
        np.maximum(blurred, 0, out=blurred)  # round-off leaves dark pixels just below zero
    return blurred, scene[known]


def _add_noise(blurred: Array, how: Degradation) -> Array:
    clean = blurred + how.background
    if how.noise == "none":
        return clean
    random = np.random.default_rng(how.seed)
    snr = _USUAL_SNR if how.snr is None else how.snr
    variance = _mean_square(blurred) / 10 ** (snr / 10)
    if how.noise == "poisson":
        return _count_photons(clean, variance, how, random)
    if how.noise == "impulse":
        return _add_impulses(clean, variance, how, random)
    fraction = 1.0 if how.noise == "gaussian" else how.fraction
    fraction = _USUAL_FRACTION["partial"] if fraction is None else fraction
    sigma = math.sqrt(variance / (fraction or 1)) if how.level is None else how.level
    noise = random.standard_normal(clean.shape, dtype=np.float32)
    if fraction < 1:
        noise *= random.random(clean.shape, dtype=np.float32) < fraction
    clean += sigma * noise.astype(clean.dtype, copy=False)
    return clean


def _count_photons(
    clean: Array, variance: float, how: Degradation, random: np.random.Generator
) -> Array:
    if clean.min() < -1e-6 * abs(clean).max():
        raise InputError(
            f"Poisson noise needs light that is nowhere negative, but the blurred image falls to "
            f"{clean.min():.3g}; add a background or choose Gaussian noise."
        )
    np.maximum(clean, 0, out=clean)
    photon, mean = how.level, float(clean.mean(dtype=np.float64))
    if photon is None and variance > 0 and mean > 0:
        # The root of: variance = photon · mean + (photon · read noise)².
        photon = 2 * variance / (mean + math.sqrt(mean**2 + 4 * variance * how.read_noise**2))
    if not photon:
        return clean
    if float(clean.max()) > _MOST_PHOTONS * photon:
        raise InputError(f"At {photon:.3g} per photon, there are too many photons to count.")
    counts = random.poisson(np.divide(clean, photon, dtype=np.float64)).astype(clean.dtype)
    if how.read_noise:
        counts += how.read_noise * random.standard_normal(clean.shape, dtype=np.float32)
    counts *= photon
    return counts


def _add_impulses(
    clean: Array, variance: float, how: Degradation, random: np.random.Generator
) -> Array:
    pepper, salt = clean.min(), clean.max()
    fraction = how.fraction if how.level is None else how.level
    if how.snr is not None:
        if_all_hit = (_mean_square(clean - pepper) + _mean_square(clean - salt)) / 2
        fraction = min(variance / if_all_hit, 1.0) if if_all_hit else 0.0
    fraction = _USUAL_FRACTION["impulse"] if fraction is None else fraction
    draw = random.random(clean.shape, dtype=np.float32)
    clean[draw < fraction] = salt
    clean[draw < fraction / 2] = pepper
    return clean


def _mean_square(values: Array) -> float:
    return float(np.einsum("ij,ij->", values, values, dtype=np.float64)) / values.size

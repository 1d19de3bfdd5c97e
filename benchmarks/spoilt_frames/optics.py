"""The true PSF: seeing, spread further by the rays of an imperfect telescope and mount.

Places and offsets are complex numbers, column + 1j * row.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve
from scipy.special import j1

from benchmarks.spoilt_frames.traits import VARYING_BLURS
from benchmarks.star_fields import Profile, moffat_star
from solvers.arrays import Array

SIDE = 224
MIDDLE = (SIDE - 1) / 2 * (1 + 1j)

_FINENESS = 5  # samples in a pixel, each way
_OBSTRUCTION, _RAYS = 0.35, 1500
# Turning by the golden angle spreads the rays evenly over the aperture.
_PUPIL = np.sqrt(np.linspace(_OBSTRUCTION**2, 1, _RAYS)) * np.exp(2.39996j * np.arange(_RAYS))
_SEEING = {"undersampled": (1.7, 2.1), "oversampled": (5.5, 7.0)}


@dataclass(frozen=True)
class Optics:
    traits: tuple[str, ...]
    seeing: float  # about the FWHM, before any aberration
    elongation: float
    direction: complex
    severity: float  # of the aberration, from 0 to 1
    ghost_share: float  # of the exposure, after the mount has jumped

    @property
    def radius(self) -> int:
        """Of a star's stamp. In a smaller one, a quasar's wings would end in a visible square."""
        return round(7 * self.seeing)

    @functools.cached_property
    def offsets(self) -> Array:
        """Of the PSF's fine samples."""
        reach = (self.radius + 1) * _FINENESS
        axis = np.arange(-reach, reach + 1) / _FINENESS
        return axis + 1j * axis[:, None]

    @property
    def varies(self) -> bool:
        return any(trait in VARYING_BLURS for trait in self.traits)

    @property
    def lopsided(self) -> bool:
        return "coma" in self.traits or "jump" in self.traits

    @property
    def fwhm(self) -> float:
        """In the middle of the frame: that of a disc as large as the part above half the peak."""
        fine = _fine_psf(self, 0j, 0)
        return 2 * float(np.sqrt(np.sum(fine > fine.max() / 2) / np.pi)) / _FINENESS

    def profile(self, place: complex, hue: int = 0) -> Profile:
        """A lopsided one is centred on its peak. `hue` is −1, 0 or 1 for red, green or blue."""
        fine = self._sampled(place, hue)
        # A symmetric PSF may have a flat top or a dip, where the highest sample is off centre.
        peak = self.offsets.flat[fine.argmax()] if self.lopsided else 0j
        origin = peak - 0.4j * hue  # the atmosphere disperses the colours

        def brightness(x: Array, y: Array) -> Array:
            at = np.array(np.broadcast_arrays(y + origin.imag, x + origin.real))
            return ndimage.map_coordinates(fine, at * _FINENESS + len(fine) // 2, order=1)

        return brightness

    def centroid(self, place: complex) -> complex:
        """Counted from the peak."""
        fine = self._sampled(place, 0)
        return complex(np.average(self.offsets, weights=fine) - self.offsets.flat[fine.argmax()])

    def _sampled(self, place: complex, hue: int) -> Array:
        return _fine_psf(self, (place - MIDDLE) / (SIDE / 2) if self.varies else 0j, hue)


def draw_optics(traits: tuple[str, ...], random: np.random.Generator) -> Optics:
    widths = next((_SEEING[trait] for trait in traits if trait in _SEEING), (2.8, 4.5))
    return Optics(
        traits,
        seeing=random.uniform(*widths),
        elongation=random.uniform(1, 1.15),
        direction=complex(np.exp(2j * np.pi * random.random())),
        severity=random.random(),
        ghost_share=random.uniform(0.2, 0.45),
    )


@functools.lru_cache(8)
def _fine_psf(optics: Optics, field: complex, hue: int) -> Array:
    """`field` is 0 on the optical axis, and of length 1 in the middle of the frame's edges."""
    light = _unaberrated(optics, field, optics.seeing * (1 + 0.06 * hue))
    if (rays := _ray_offsets(optics, field)) is None:
        return light
    edges = (np.arange(len(light) + 1) - len(light) / 2) / _FINENESS
    spot = np.histogram2d(optics.seeing * rays.imag, optics.seeing * rays.real, (edges, edges))[0]
    return np.maximum(fftconvolve(light, spot, "same"), 0)


def _unaberrated(optics: Optics, field: complex, width: float) -> Array:
    if "diffraction" in optics.traits:
        phase = 3.05 * abs(optics.offsets) / width + 1e-9
        amplitude = (j1(phase) - _OBSTRUCTION * j1(_OBSTRUCTION * phase)) / phase
        return amplitude**2 * _fade(optics)
    elongation, direction = optics.elongation, optics.direction
    if "tilt" in optics.traits:
        width *= 1.35 ** (field / direction).real
    if "oval corners" in optics.traits:
        elongation, direction = 1 + 0.55 * abs(field) ** 2, 1j * np.exp(1j * np.angle(field))
        width *= elongation**0.5
    turned = optics.offsets / direction
    along, across = turned.real / elongation**0.5, turned.imag * elongation**0.5
    core, halo = moffat_star(width, 6)(along, across), moffat_star(1.9 * width, 2.2)(along, across)
    light = 0.85 * core / core.sum() + 0.15 * halo / halo.sum()
    if "spikes" in optics.traits:
        off_vane = np.minimum(abs(turned.real), abs(turned.imag))
        spikes = 0.5 ** ((2 * off_vane / width) ** 2) / (1 + abs(turned / (3 * width)) ** 2)
        spikes *= _fade(optics)
        light += (0.05 + 0.15 * optics.severity) * spikes / spikes.sum()
    return light


def _fade(optics: Optics) -> Array:
    """Rings and spikes reach far, and would otherwise end in a square step."""
    return np.exp(-(abs(optics.offsets / (0.75 * optics.radius)) ** 6))


def _ray_offsets(optics: Optics, field: complex) -> Array | None:
    """Where the rays land, in widths of the seeing."""
    size, direction = 1 + optics.severity, optics.direction
    exposure = np.linspace(0, 1, _RAYS)
    if "coma" in optics.traits:
        outwards = np.exp(1j * np.angle(field))
        return 0.4 * size * abs(field) * outwards * (2 * abs(_PUPIL) ** 2 + _PUPIL**2)
    if "astigmatism" in optics.traits:
        # The focus drifts across the frame, so the long axis turns by 90° from side to side.
        defocus = (field / direction).real
        return 0.22 * size * (direction**2 * _PUPIL.conj() + defocus * _PUPIL)
    if "defocus" in optics.traits:
        return 0.4 * size * _PUPIL
    if "trailed" in optics.traits:
        return (0.8 + 0.6 * size) * direction * (exposure - 0.5)
    if "jump" in optics.traits:
        return size * direction * (exposure < optics.ghost_share)
    return None

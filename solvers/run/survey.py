"""What a restoration must know of a frame before it starts: given by the user, or estimated."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array, Field, Region, whole
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.compute.lazy import lazy
from solvers.errors import InputError
from solvers.exclusions import Exclusion, tally
from solvers.measure.black import Black, find_black
from solvers.measure.defects import curvature_limit, sharpness_limit
from solvers.measure.mesh import Mesh, measure_mesh
from solvers.measure.mosaics import Sites, interpolated_from
from solvers.measure.noise import NoiseCurve
from solvers.measure.noise_map import NoiseMap
from solvers.measure.noise_spectrum import measure_noise_spectrum, noise_like_the_psf
from solvers.measure.padding import find_padding
from solvers.measure.sampling import PixelReader, bands, lattice, map_bands
from solvers.measure.saturation import find_clipping, find_saturation
from solvers.measure.shapes import has_flat_top
from solvers.measure.sky import Sky, estimate_sky
from solvers.measure.stretch import Stretch
from solvers.measure.texture import core_sigma, pattern_noise, shows_a_sky
from solvers.noise import Noise, NoiseSpectrum
from solvers.notes import Notes, warning
from solvers.problem.problem import Character
from solvers.run.screening import Screen
from solvers.settings import Settings

Checkpoint = Callable[[], None] | None
_FLOOR_MARGIN = 2.0  # σ
_NO_READ_NOISE = 0.05  # electrons; less is only what the fit left over
_CLIPPED_TO_BLACK = warning(
    "The sky is clipped to black, which has lost the faintest light: a copy from before the black "
    "point was set would restore better."
)


class Weighting(NamedTuple):
    typical: float  # relative to the noise that was measured
    with_photon_noise: bool  # a map of errors has the sources' own, and most maps of weights not


@dataclass(frozen=True)
class Survey:
    """Facts about a whole frame, seen from one window of it, so that tiles share them."""

    sky_model: Sky
    noise: Noise
    character: Character
    screen: Screen
    mesh: Mesh
    window: Region
    remarks: Notes  # on the whole frame
    kinds: Array | None = None  # an `Exclusion` for each pixel of this window, if any has one
    stretch: Stretch | None = None  # that was undone
    weighting: Weighting | None = None  # by a map of each pixel's noise
    noise_map: NoiseMap | None = None  # measured, where no such map was given
    psf_variance: float = 0.0  # the part of `noise` that stands for the PSF's error

    @property
    def notes(self) -> Notes:
        return (
            self.remarks
            if self.kinds is None
            else (*self.remarks, *tally(count_kinds(self.kinds).tolist()))
        )

    @property
    def saturation(self) -> float | None:
        return self.screen.saturation

    @lazy
    def excluded(self) -> Array | None:
        return None if self.kinds is None else self.kinds != 0

    @property
    def bands(self) -> Iterator[Region]:
        return bands(self.mesh.shape)

    @property
    def sky(self) -> Field:
        return self.sky_model.over(self.window)

    @property
    def mesh_over_sky(self) -> Array:
        return self.mesh.level - self.sky_model.at(self.mesh.centres(0), self.mesh.centres(1))

    @property
    def estimates(self) -> dict[str, Any]:
        read_noise = self.noise.read_noise
        return {
            "background": self.sky_model.level,
            "background_model": "smooth" if self.sky_model.smooth else "constant",
            "noise": self.noise.kind,
            "gain": self.noise.gain,
            "read_noise": read_noise and (read_noise if read_noise > _NO_READ_NOISE else 0.0),
            "sigma": math.sqrt(self.noise.variance(self.sky_model.level)),
            "noise_spectrum": [list(term) for term in self.character.noise_spectrum.terms],
            "subject": "sky" if self.character.sky else "surface",
            "psf_error": self.character.psf_error or None,
            "saturation": self.as_stored(self.saturation),
            "excluded_pixels": 0 if self.excluded is None else int(np.count_nonzero(self.excluded)),
        }

    def as_stored(self, value: Any) -> Any:
        """From the light that is fitted to the frame's own scale."""
        if self.stretch is None or value is None:
            return value
        return self.stretch.redo(value) if np.ndim(value) else float(self.stretch.redo(value))

    def usable(self, image: Any, window: Region) -> Array:
        """A window of the frame, with NaN at every pixel that must not be fitted."""
        return self.screen.usable(PixelReader(image), window)

    def for_window(
        self,
        window: Region,
        image: Array,
        mask: Any = None,
        checkpoint: Checkpoint = None,
    ) -> "Survey":
        """The survey of a window of the frame; `image` and `mask` hold that window alone."""
        pixels = PixelReader(image, mask, checkpoint)
        kinds = np.concatenate(
            map_bands(lambda band: self.screen.kinds(pixels, band), pixels.shape)
        )
        return replace(self, window=window, kinds=kinds if kinds.any() else None)

    def with_sky_of(self, image: Array, settings: Settings) -> "Survey":
        """For the same frame under other noise. A tile keeps the sky that all tiles share."""
        if not isinstance(settings.background, str) or image.shape != tuple(self.mesh.shape):
            return self
        pixels = PixelReader(image, self.excluded)
        mesh = measure_mesh(pixels.read, pixels.shape) or self.mesh
        sky = estimate_sky(mesh, self.noise, settings.background, self.character.sky)
        return replace(self, sky_model=sky)


def count_kinds(kinds: Array, weights: Array | None = None) -> Array:
    chosen = kinds != 0
    return np.bincount(
        kinds[chosen], None if weights is None else weights[chosen], len(Exclusion) + 1
    )


def survey_in_parts(
    image: Any, psf: Psf, settings: Settings, *, mask: Any = None, checkpoint: Checkpoint = None
) -> Survey:
    """Reads only rectangles, and leaves the excluded pixels to `Survey.for_window`."""
    pixels = PixelReader(image, mask, checkpoint)
    sites = interpolated_from(pixels)
    screen = _screen(pixels, psf, settings, sites)
    assert screen.noise is not None
    noise, saturation = screen.noise, screen.saturation
    mesh = measure_mesh(lambda window: screen.usable(pixels, window), pixels.shape)
    if mesh is None:
        raise InputError("No pixel can be fitted: all are blank, masked or saturated.")

    with_peaks = replace(screen, saturation=None)
    samples = [with_peaks.usable(pixels, window) for window in lattice(pixels.shape, 160, 4)]
    sigma = core_sigma(psf.central)
    black = find_black(samples) if settings.reject_black else None
    of_a_beam = noise_like_the_psf(samples, sigma, noise)
    spectrum = of_a_beam or measure_noise_spectrum(samples, psf.central, sigma, noise, bool(black))
    if sites is not None:  # in a crowd, the fit takes this noise for stars
        spectrum = max(spectrum, sites.spectrum, key=lambda each: each.at_scale(sigma))
    is_sky = settings.subject == "sky"
    if settings.subject == "auto":
        is_sky = bool(of_a_beam) or shows_a_sky(samples, sigma, noise, spectrum, saturation)
    if not is_sky:  # fine texture could pass for noise
        spectrum = NoiseSpectrum()
    elif settings.sigma is None and settings.gain is None and settings.read_noise is None:
        # The finest detail, from which the noise was measured, is what resampling smooths away.
        hidden = spectrum.variance if spectrum.is_correlated else 1.0
        noise = Noise.gaussian(math.sqrt(noise.variance(0.0))) if of_a_beam else noise
        noise = Noise(*(max(hidden, 1.0) * term for term in noise))
    spectrum = spectrum.times(1 / spectrum.variance)
    remarks = tuple(map(warning, _overruled(settings, noise)))
    if is_sky:
        if black is not None:
            noise, remarks = _unclipped(noise, black, settings), (*remarks, _CLIPPED_TO_BLACK)
        screen = _for_a_sky(replace(screen, noise=noise), pixels, mesh, psf, settings)
        screen = replace(screen, black=black and black.level)
    if isinstance(settings.background, str):
        sky = estimate_sky(mesh, noise, settings.background, is_sky)
    else:
        sky = Sky.constant(settings.background, pixels.shape)
    correlation = math.sqrt(spectrum.at_scale(sigma))
    if not is_sky:
        correlation = pattern_noise(samples, psf.central, noise)
    fwhm, sky_noise = FWHM_PER_SIGMA * sigma, math.sqrt(noise.variance(sky.level))
    depth = _darkest_dip(mesh, sky) + _FLOOR_MARGIN * correlation * sky_noise
    character = Character(is_sky, fwhm, sky_noise, depth, correlation, spectrum)
    return Survey(sky, noise, character, screen, mesh, whole(pixels.shape), remarks)


def _screen(pixels: PixelReader, psf: Psf, settings: Settings, sites: Sites | None) -> Screen:
    """For what can be told on any subject."""
    saturation = find_saturation(pixels) if settings.saturation == "auto" else None
    if not isinstance(settings.saturation, str):
        saturation = settings.saturation
    padding = find_padding(pixels, saturation) if settings.reject_padding else None
    screen = Screen(saturation=saturation, padding=padding)
    curve = NoiseCurve(pixels, psf.central, lambda window: screen.usable(pixels, window), sites)
    # Under a PSF that passes them, thin lines and specks may be the scene's.
    too_fine = curvature_limit(psf.central) < 2
    return replace(
        screen,
        noise=_noise(curve, settings),
        sharpness=sharpness_limit(psf.central) if settings.reject_hot_pixels else None,
        lines=settings.reject_bad_lines and too_fine,
        clusters=settings.reject_hot_pixels and too_fine,
    )


def _for_a_sky(
    screen: Screen, pixels: PixelReader, mesh: Mesh, psf: Psf, settings: Settings
) -> Screen:
    # A flat-topped PSF makes stars that look clipped.
    if (
        settings.saturation == "auto"
        and screen.saturation is None
        and not has_flat_top(psf.central)
    ):
        sky = float(np.nanmedian(mesh.level))
        level = find_clipping(pixels, sky, mesh.highest)
        screen = replace(screen, saturation=level, sky_under_clipping=sky)
    curvature = curvature_limit(psf.central) if settings.reject_cosmic_rays else None
    return replace(screen, curvature=curvature, bleeding=settings.reject_bleeding)


def _unclipped(noise: Noise, black: Black, settings: Settings) -> Noise:
    if settings.sigma is not None:
        return noise
    missing = max(black.sigma**2 - noise.variance(black.level), 0)
    return Noise(noise.slope, noise.intercept + missing, max(noise.least_variance, black.sigma**2))


def _darkest_dip(mesh: Mesh, sky: Sky) -> float:
    """How far under the sky the frame goes, leaving out the odd dead patch."""
    dips = np.nan_to_num(sky.at(mesh.centres(0), mesh.centres(1)) - mesh.darkest)
    return max(float(np.quantile(dips, 0.99)), 0.0)


def _noise(curve: NoiseCurve, settings: Settings) -> Noise:
    photons_given = settings.gain is not None or settings.read_noise is not None
    if settings.sigma is not None and not (settings.noise == "poisson" or photons_given):
        return Noise.gaussian(settings.sigma)
    if settings.noise == "gaussian":
        return curve.gaussian() if settings.sigma is None else Noise.gaussian(settings.sigma)
    if settings.noise == "auto" and not photons_given:
        return curve.likeliest()
    slope = curve.poisson().slope if settings.gain is None else 1 / settings.gain
    if settings.read_noise is None:
        return curve.poisson(slope)
    given, measured = curve.poisson(slope, (settings.read_noise * slope) ** 2), curve.poisson(slope)
    # A sky that was subtracted leaves its noise behind.
    left_over = measured.intercept - given.intercept
    return measured if left_over > 0.25 * curve.gaussian().intercept else given


def _overruled(settings: Settings, noise: Noise) -> Iterator[str]:
    """Sentences on the values that were given and not used as they were."""
    if settings.sigma is not None and noise.kind == "poisson":
        yield "Sigma was not used: it describes Gaussian noise, and the noise is taken as Poisson."
    if settings.read_noise is not None and (noise.read_noise or 0) > 1.001 * settings.read_noise:
        yield (
            f"The read noise was raised to {noise.read_noise:.3g} e⁻, since the frame is noisier "
            "than its level explains, as it is after the sky has been subtracted."
        )

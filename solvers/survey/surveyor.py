"""Making a survey, in two steps: what holds for any subject, and then what depends on it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solvers.arrays import whole
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.compute.lazy import lazy
from solvers.errors import InputError
from solvers.measure.defects.black import find_black
from solvers.measure.defects.bleeding import bleeding_axis
from solvers.measure.defects.cosmic_rays import cosmic_rays
from solvers.measure.defects.detector import curvature_limit, sharpness_limit
from solvers.measure.defects.padding import find_padding
from solvers.measure.defects.rejection import Rejection
from solvers.measure.defects.saturation import find_clipping, find_saturation
from solvers.measure.defects.soft_saturation import find_ceiling
from solvers.measure.mesh import measure_mesh
from solvers.measure.mosaics import interpolated_from
from solvers.measure.noise.curve import NoiseCurve
from solvers.measure.noise.spectrum import measure_noise_spectrum, noise_like_the_psf
from solvers.measure.sampling import PixelReader, bands, lattice
from solvers.measure.shapes import has_flat_top
from solvers.measure.sky import Sky, estimate_sky
from solvers.measure.texture import core_sigma, pattern_noise, shows_a_sky
from solvers.noise import Noise, NoiseSpectrum
from solvers.notes import warning
from solvers.settings import Settings
from solvers.survey.hints import with_header_gain
from solvers.survey.noise_model import before_clipping, check_given_values, choose_noise, overruled
from solvers.survey.source import Camera
from solvers.survey.survey import Checkpoint, Survey

_MOSTLY_NOISE = 0.5
_CLIPPED_TO_BLACK = warning(
    "The sky is clipped to black, so the faintest light is lost: a copy from before the black "
    "point was set would restore better."
)


class Surveyor:
    """It reads only rectangles, and leaves the excluded pixels to `Survey.for_window`."""

    def __init__(
        self,
        image: Any,
        psf: Psf,
        settings: Settings,
        camera: Camera | None = None,
        mask: Any = None,
        checkpoint: Checkpoint = None,
    ) -> None:
        pixels = self.pixels = PixelReader(image, mask, checkpoint)
        kernel = self._kernel = psf.central
        saturation = find_saturation(pixels) if settings.saturation == "auto" else None
        if not isinstance(settings.saturation, str):
            saturation = settings.saturation
        padding = find_padding(pixels, saturation) if settings.reject_padding else None
        self._sites = interpolated_from(pixels)
        # Under a PSF that passes them, thin lines and specks may be the scene's.
        too_fine = curvature_limit(kernel) < 2
        self.rejection = Rejection(
            saturation=saturation,
            padding=padding,
            sharpness=sharpness_limit(kernel) if settings.reject_hot_pixels else None,
            lines=settings.reject_bad_lines and too_fine,
            clusters=settings.reject_hot_pixels and too_fine,
            sites=self._sites,
        )
        self._given, self._camera = settings, camera or Camera()
        self._core_sigma = core_sigma(kernel)
        # Defects are found by the noise, which is then measured again without them.
        self._measure_noise()
        self._measure_noise()
        self._take_samples()

    def _measure_noise(self) -> None:
        usable = partial(self.rejection.usable, self.pixels)
        curve = NoiseCurve(self.pixels, self._kernel, usable, self._sites)
        level = self.rejection.saturation
        if not curve.magnitude and level is not None and self._is_all_at_least(level):
            raise InputError(f"No pixel can be fitted: all reach the saturation level, {level:g}.")
        check_given_values(self._given, curve.magnitude)
        self.settings, self._hints = with_header_gain(self._camera, curve, self._given)
        self._noise: Noise = choose_noise(curve, self.settings)
        self.rejection = replace(self.rejection, noise=self._noise)

    def _is_all_at_least(self, level: float) -> bool:
        return not any((self.pixels.read(each) < level).any() for each in bands(self.pixels.shape))

    def _take_samples(self) -> None:
        pixels, with_peaks = self.pixels, replace(self.rejection, saturation=None)
        self._samples = [with_peaks.usable(pixels, each) for each in lattice(pixels.shape, 160, 4)]
        self._black = find_black(self._samples) if self.settings.reject_black else None
        self._of_a_beam = noise_like_the_psf(self._samples, self._core_sigma, self._noise)
        vars(self).pop("_spectrum", None)

    def _measure_without_cosmic_rays(self) -> None:
        """They can be told from the scene only once it is known to be a sky."""
        noise, curvature = self._noise_of_sky()[0], curvature_limit(self._kernel)
        if any(cosmic_rays(each, noise, curvature).any() for each in self._samples):
            self.rejection = replace(self.rejection, noise=noise, curvature=curvature)
            self._measure_noise()
            self._take_samples()

    @lazy
    def _spectrum(self) -> NoiseSpectrum:
        sigma, noise = self._core_sigma, self._noise
        spectrum = self._of_a_beam or measure_noise_spectrum(
            self._samples, self._kernel, sigma, noise, bool(self._black)
        )
        if self._sites is None:
            return spectrum
        # In a crowd, the fit takes the noise of an interpolated mosaic for stars.
        return max(spectrum, self._sites.spectrum, key=lambda each: each.at_scale(sigma))

    def shows_a_sky(self) -> bool:
        """By the user's word, or else by the frame's texture."""
        if self.settings.subject != "auto":
            return self.settings.subject == "sky"
        return bool(self._of_a_beam) or shows_a_sky(
            self._samples, self._core_sigma, self._noise, self._spectrum, self.rejection.saturation
        )

    def clearness(self) -> float:
        """The power of the frame's detail, over that of the noise."""
        lag, power, noise = math.ceil(2 * self._core_sigma), 0.0, 1e-300
        for sample in self._samples:
            steps = sample[:, lag:].astype(np.float64) - sample[:, :-lag]
            power += np.nansum(np.square(steps))
            noise += np.nansum(self._noise.variance(sample[:, lag:].astype(np.float64)))
        return float(power) / max(float(noise), 1e-30 * float(power))

    def survey(self, is_sky: bool) -> Survey:
        if is_sky and self.settings.reject_cosmic_rays:
            self._measure_without_cosmic_rays()
        settings, pixels, rejection = self.settings, self.pixels, self.rejection
        # On a surface, fine texture could pass for correlated noise.
        noise, spectrum = self._noise_of_sky() if is_sky else (self._noise, NoiseSpectrum())
        mesh = measure_mesh(partial(replace(rejection, noise=noise).usable, pixels), pixels.shape)
        if mesh is None:
            raise InputError("No pixel can be fitted: all are blank, masked or saturated.")
        remarks = (*self._hints, *map(warning, overruled(settings, noise)))
        if is_sky:
            if self._black is not None:
                noise = before_clipping(noise, self._black, settings)
                remarks += (_CLIPPED_TO_BLACK,)
            rejection = self._rejection_in_sky(noise, float(np.nanmedian(mesh.level)), mesh.highest)
            correlation = math.sqrt(spectrum.at_scale(self._core_sigma))
        else:
            correlation = pattern_noise(self._samples, self._kernel, noise)
        if isinstance(settings.background, str):
            sky = estimate_sky(mesh, noise, settings.background, is_sky)
        else:
            sky = Sky.constant(settings.background, pixels.shape)
        of_noise = (noise, spectrum, correlation, math.sqrt(noise.variance(sky.level)))
        fwhm = FWHM_PER_SIGMA * self._core_sigma
        survey = Survey(sky, *of_noise, is_sky, fwhm, rejection, mesh, whole(pixels.shape), remarks)
        # The finest detail gave the noise, and the spectrum may show that most of it is stars.
        confusion = max(1 - self._spectrum.variance / _MOSTLY_NOISE, 0) if is_sky else 0.0
        return replace(survey, confusion=confusion)

    def _noise_of_sky(self) -> tuple[Noise, NoiseSpectrum]:
        noise, spectrum, given = self._noise, self._spectrum, self.settings
        if given.sigma is None and given.gain is None and given.read_noise is None:
            # The finest detail, from which the noise was measured, is what resampling smooths away.
            hidden = spectrum.variance if spectrum.is_correlated else 1.0
            noise = Noise.gaussian(math.sqrt(noise.variance(0.0))) if self._of_a_beam else noise
            noise = Noise(*(max(hidden, 1.0) * term for term in noise))
        return noise, spectrum.times(1 / spectrum.variance)

    def _rejection_in_sky(self, noise: Noise, sky: float, highest: float) -> Rejection:
        rejection, settings = self.rejection, self.settings
        unknown = settings.saturation == "auto" and rejection.saturation is None
        if unknown and not has_flat_top(self._kernel):  # whose stars would look clipped
            level = find_clipping(self.pixels, sky, highest)
            rejection = replace(rejection, saturation=level, sky_under_clipping=sky)
            if level is None:
                ceiling = find_ceiling(self.pixels, sky, highest, FWHM_PER_SIGMA * self._core_sigma)
                rejection = replace(rejection, ceiling=ceiling)
        if settings.reject_bleeding and rejection.saturation is not None:
            axis = bleeding_axis(self.pixels, rejection.saturation)
            rejection = replace(rejection, bleeding_axis=axis)
        return replace(
            rejection,
            noise=noise,
            curvature=curvature_limit(self._kernel) if settings.reject_cosmic_rays else None,
            bleeding=settings.reject_bleeding,
            black=self._black and self._black.level,
        )

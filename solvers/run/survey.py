"""What a restoration must know of a frame before it starts: given by the user, or estimated."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.arrays import Array, Field, Region, whole
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.errors import InputError
from solvers.measure.defects import find_saturation, lone_pixels, sharpness_limit
from solvers.measure.mesh import Mesh, measure_mesh
from solvers.measure.noise import NoiseCurve
from solvers.measure.noise_spectrum import measure_noise_spectrum
from solvers.measure.sampling import PixelReader, bands, lattice
from solvers.measure.sky import Sky, estimate_sky
from solvers.measure.texture import core_sigma, pattern_noise, shows_a_sky
from solvers.noise import Noise, NoiseSpectrum
from solvers.notes import Note, Notes, warning
from solvers.problem.problem import Character
from solvers.settings import Settings

Checkpoint = Callable[[], None] | None
_FLOOR_MARGIN = 2.0  # σ


@dataclass(frozen=True)
class Survey:
    """Facts about a whole frame, seen from one window of it, so that tiles share them."""

    sky_model: Sky
    noise: Noise
    character: Character
    saturation: float | None
    sharpness: float | None  # beyond which a lone pixel is a defect
    mesh: Mesh
    window: Region
    remarks: Notes  # on the whole frame
    excluded: Array | None = None
    exclusions: Notes = ()  # of this window
    typical_weight: float | None = None  # by a map of each pixel's noise, relative to `noise`

    @property
    def notes(self) -> Notes:
        return (*self.remarks, *self.exclusions)

    @property
    def bands(self) -> Iterator[Region]:
        return bands(self.mesh.shape)

    @property
    def sky(self) -> Field:
        return self.sky_model.over(self.window)

    @property
    def estimates(self) -> dict[str, Any]:
        return {
            "background": self.sky_model.level,
            "background_model": "smooth" if self.sky_model.smooth else "constant",
            "noise": self.noise.kind,
            "gain": self.noise.gain,
            "read_noise": self.noise.read_noise,
            "sigma": math.sqrt(self.noise.variance(self.sky_model.level)),
            "subject": "sky" if self.character.sky else "surface",
            "psf_error": self.character.psf_error or None,
            "saturation": self.saturation,
            "excluded_pixels": 0 if self.excluded is None else int(np.count_nonzero(self.excluded)),
        }

    def usable(self, image: Any, window: Region) -> Array:
        """A window of the frame, with NaN at every pixel that must not be fitted."""
        return _usable(PixelReader(image), window, self.noise, self.saturation, self.sharpness)

    def for_window(
        self,
        window: Region,
        image: Array,
        mask: Any = None,
        checkpoint: Checkpoint = None,
    ) -> "Survey":
        """The survey of a window of the frame; `image` and `mask` hold that window alone."""
        pixels = PixelReader(image, mask, checkpoint)
        excluded = np.empty(pixels.shape, dtype=bool)
        blank = saturated = 0
        for band in bands(pixels.shape):
            values = pixels.read(band)
            blank += int(np.count_nonzero(np.isnan(values)))
            if self.saturation is not None:
                saturated += int(np.count_nonzero(values >= self.saturation))
            usable = _usable(pixels, band, self.noise, self.saturation, self.sharpness)
            excluded[band] = np.isnan(usable)
        total = int(np.count_nonzero(excluded))
        counts = {"blank or flagged": blank, "saturated": saturated}
        counts["hot or dead"] = total - blank - saturated
        listed = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        notes = (Note(f"Pixels that are not fitted: {listed}."),) if total else ()
        return dataclasses.replace(
            self, window=window, excluded=excluded if total else None, exclusions=notes
        )


def survey_in_parts(
    image: Any, psf: Psf, settings: Settings, *, mask: Any = None, checkpoint: Checkpoint = None
) -> Survey:
    """Reads only rectangles, and leaves the excluded pixels to `Survey.for_window`."""
    pixels = PixelReader(image, mask, checkpoint)
    saturation = find_saturation(pixels) if settings.saturation == "auto" else None
    if not isinstance(settings.saturation, str):
        saturation = settings.saturation
    noise = _noise(NoiseCurve(pixels, psf.central, saturation), settings)
    sharpness = sharpness_limit(psf.central) if settings.reject_hot_pixels else None
    mesh = measure_mesh(
        lambda window: _usable(pixels, window, noise, saturation, sharpness), pixels.shape
    )
    if mesh is None:
        raise InputError("No pixel can be fitted: all are blank, masked or saturated.")

    windows = lattice(pixels.shape, 160, 4)
    samples = [_usable(pixels, window, noise, None, sharpness) for window in windows]
    sigma = core_sigma(psf.central)
    spectrum = measure_noise_spectrum(samples, psf.central, sigma, noise)
    is_sky = shows_a_sky(samples, sigma, noise, spectrum, saturation)
    is_sky = is_sky if settings.subject == "auto" else settings.subject == "sky"
    if not is_sky:  # fine texture could pass for noise
        spectrum = NoiseSpectrum()
    elif settings.sigma is None and settings.gain is None and settings.read_noise is None:
        # The finest detail, from which the noise was measured, is what resampling smooths away.
        hidden = spectrum.variance if spectrum.is_correlated else 1.0
        noise = Noise(*(max(hidden, 1.0) * term for term in noise))
    spectrum = spectrum.times(1 / spectrum.variance)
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
    overruled = tuple(map(warning, _overruled(settings, noise)))
    return Survey(
        sky, noise, character, saturation, sharpness, mesh, whole(pixels.shape), overruled
    )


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


def _usable(
    pixels: PixelReader,
    band: Region,
    noise: Noise,
    saturation: float | None,
    sharpness: float | None,
) -> Array:
    """A window, with NaN at every pixel that must not be fitted."""
    rows, columns = band
    top = max(rows.start - 2, 0)
    values = pixels.read((slice(top, min(rows.stop + 2, pixels.shape[0])), columns))
    if sharpness is not None:
        values[lone_pixels(values, noise, sharpness)] = np.nan
    if saturation is not None:
        values[values >= saturation] = np.nan
    return values[rows.start - top : rows.stop - top]

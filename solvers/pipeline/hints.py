"""What a header says about the camera, used only where the pixels bear it out.

GAIN may be a slider's position, or belong to the units that the frame had before calibration.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.measure.mosaics import green_comes_first, looks_like_bayer
from solvers.measure.saturation import find_saturation
from solvers.notes import Note, Notes, warning
from solvers.pipeline.source import Camera, Plane
from solvers.run.survey import survey_in_parts
from solvers.settings import Settings

_NOISE_AGREES_WITHIN = 1.15
# Dark and flat corrections lift clipped pixels a little above the level, but no further.
_ABOVE_SATURATION = 1.5
_MOST_SATURATED = 0.05


def with_hints(
    camera: Camera, sample: Plane, psf: Psf, settings: Settings
) -> tuple[Settings, Notes]:
    """Fill in what the user left to be estimated, and say what was believed and what was not."""
    notes = []
    if camera.saturation and settings.saturation == "auto":
        settings, note = _with_saturation(camera.saturation, sample, settings)
        notes.append(note)
    noise_is_open = settings.gain is None and settings.sigma is None and sample.sigma_map is None
    if camera.gain and noise_is_open and settings.noise != "gaussian":
        settings, note = _with_gain(camera, camera.gain, sample, psf, settings)
        notes.append(note)
    return settings, (*filter(None, notes), *bayer_notes(camera, sample.image))


def bayer_notes(camera: Camera, image: Array) -> Notes:
    bayer = camera.bayer
    if not (looks_like_bayer(image[sample_region(image.shape)]) if bayer is None else bayer):
        return ()
    named = {True: "grbg or gbrg", False: "rggb or bggr", None: "rggb, bggr, grbg or gbrg"}
    return (
        warning(
            "This looks like a colour camera's Bayer mosaic, which restores to a checkerboard. "
            f"For a colour result, name its pattern: --bayer {named[green_comes_first(image)]}."
        ),
    )


def _with_saturation(
    level: float, sample: Plane, settings: Settings
) -> tuple[Settings, Note | None]:
    values = sample.image[np.isfinite(sample.image)]
    if values.size == 0:
        return settings, None
    if values.max() > _ABOVE_SATURATION * level or np.mean(values >= level) > _MOST_SATURATED:
        return settings, Note(
            f"The header's saturation level, {level:g}, does not fit the data: unused."
        )
    clipped_at = find_saturation(sample.image)
    if clipped_at is not None and clipped_at < level:
        return settings, Note(
            f"The data are clipped below the header's saturation level, {level:g}."
        )
    note = Note(f"The saturation level, {level:g}, is the header's.")
    return replace(settings, saturation=level), note


def _with_gain(
    camera: Camera, gain: float, sample: Plane, psf: Psf, settings: Settings
) -> tuple[Settings, Note | None]:
    """Believe the header if it predicts the noise that is measured at the level of the sky."""
    try:
        measured = survey_in_parts(sample.image, psf, settings, mask=sample.mask)
    except InputError:  # the middle may be blank while the rest is not
        return settings, None
    sky = float(np.median(measured.sky))
    read_noise = camera.read_noise if settings.read_noise is None else settings.read_noise
    predicted = math.sqrt(max(sky / gain + ((read_noise or 0) / gain) ** 2, 0))
    found = math.sqrt(measured.noise.variance(sky))
    if found / _NOISE_AGREES_WITHIN <= predicted <= found * _NOISE_AGREES_WITHIN:
        note = f"The header's gain, {gain:g} e⁻/unit, agrees with the sky's noise and was used."
        return replace(settings, gain=gain, read_noise=read_noise), Note(note)
    return settings, Note(
        f"The header's gain, {gain:g}, was not used: it gives the sky a noise of "
        f"{predicted:.3g}, and the data show {found:.3g}."
    )

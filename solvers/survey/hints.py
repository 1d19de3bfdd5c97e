"""What a header says about the camera, used only where the pixels bear it out.

GAIN may be a slider's position, or belong to the units that the frame had before calibration.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.measure.defects.saturation import find_saturation
from solvers.measure.mosaics import green_comes_first, looks_like_bayer
from solvers.measure.noise.curve import NoiseCurve
from solvers.notes import Note, Notes, warning
from solvers.settings import Settings
from solvers.survey.noise_model import choose_noise
from solvers.survey.source import Camera

_NOISE_AGREES_WITHIN = 1.15
# Dark and flat corrections lift clipped pixels a little above the level, but no further.
_ABOVE_SATURATION = 1.5
_MOST_SATURATED = 0.05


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


def with_header_saturation(
    camera: Camera, sample: Array, settings: Settings
) -> tuple[Settings, Notes]:
    level = camera.saturation
    if not level or settings.saturation != "auto" or not np.isfinite(sample).any():
        return settings, ()
    values = sample[np.isfinite(sample)]
    if values.max() > _ABOVE_SATURATION * level or np.mean(values >= level) > _MOST_SATURATED:
        note = f"The header's saturation level, {level:g}, does not fit the data and was not used."
    elif (clipped_at := find_saturation(sample)) is not None and clipped_at < level:
        note = f"The data are clipped below the header's saturation level, {level:g}."
    else:
        note = f"The saturation level, {level:g}, is from the header."
        settings = replace(settings, saturation=level)
    return settings, (Note(note),)


def with_header_gain(
    camera: Camera, curve: NoiseCurve, settings: Settings
) -> tuple[Settings, Notes]:
    """Believe the header if it predicts the noise that is measured at the frame's usual level."""
    gain, sky = camera.gain, curve.median_level
    if not gain or settings.gain or settings.sigma or settings.noise == "gaussian":
        return settings, ()
    read_noise = camera.read_noise if settings.read_noise is None else settings.read_noise
    predicted = math.sqrt(max(sky / gain + ((read_noise or 0) / gain) ** 2, 0))
    found = math.sqrt(choose_noise(curve, settings).variance(sky))
    if found / _NOISE_AGREES_WITHIN <= predicted <= found * _NOISE_AGREES_WITHIN:
        note = f"The header's gain, {gain:g} e⁻/unit, agrees with the sky's noise and was used."
        return replace(settings, gain=gain, read_noise=read_noise), (Note(note),)
    note = (
        f"The header's gain, {gain:g}, was not used: it predicts a sky noise of {predicted:.3g}, "
        f"but the data show {found:.3g}."
    )
    return settings, (Note(note),)

"""A sky that was stretched for display is restored in about linear light."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import whole
from solvers.measure.sampling import PixelReader
from solvers.notes import Notes, warning
from solvers.psf.stars.stretch import measure_stretch
from solvers.settings import Settings
from solvers.stars.stretch import Stretch
from solvers.survey.source import LazyImage, Plane

_STRETCHED = "This image looks stretched, and the linear stack would restore better. "


def stretch_of(
    samples: Sequence[Plane], settings: Settings, by_default: bool = True
) -> tuple[Stretch | None, Notes]:
    """The stretch to undo, and what to tell the user. `by_default` holds if the user is silent."""
    if settings.undo_stretch is False or settings.subject == "surface":
        return None, ()
    # Colour channels share one curve. Their mean has the least noise, above all in a JPEG.
    channels = [PixelReader(p.image, p.mask).read(whole(p.image.shape)) for p in samples]
    sample, stretch = samples[0], measure_stretch(np.mean(channels, axis=0))
    if stretch is None:
        return None, ()
    if settings.subtract_background or sample.sigma_map is not None or sample.prior is not None:
        return None, (warning(f"{_STRETCHED}With these settings it is restored as it is."),)
    if not (settings.undo_stretch or by_default):
        left = "It is restored as it is; --undo-stretch restores it in estimated linear light."
        return None, (warning(_STRETCHED + left),)
    done = "The stretch was estimated from the stars, undone, and applied again to the result."
    stretch = stretch._replace(rounding=stretch.rounding * len(samples) ** 0.5)
    return stretch, (warning(_STRETCHED + done),)


def undone(plane: Plane, stretch: Stretch | None) -> Plane:
    return plane if stretch is None else replace(plane, image=stretch.undo(plane.image))


def in_linear_light(
    image: LazyImage, settings: Settings, stretch: Stretch
) -> tuple[LazyImage, Settings]:
    if not isinstance(settings.saturation, str):
        settings = replace(settings, saturation=float(stretch.undo(settings.saturation)))
    return replace(image, read=lambda region: undone(image.read(region), stretch)), settings

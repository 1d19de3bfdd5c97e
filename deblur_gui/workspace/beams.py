"""A radio map's beam as its PSF, and the beam and the unit of the result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deblur_gui.files.frame import Frame
from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.notes import Note

_REACH = 2.0  # widths


def beams_in(frame: Frame) -> list[Array] | None:
    """One for all planes, or one for each."""
    if frame.header is None:
        return None
    from deblur_gui.files.cards.beam_cards import stated_beams
    from deblur_gui.files.fits.beam import in_pixels

    stated = stated_beams(frame.header, frame.wcs_tables, frame.file_shape[:-2])
    return in_pixels(frame.header, stated) if stated else None


def beam_psfs(frame: Frame | None) -> tuple[Psf, ...]:
    if frame is None:
        raise InputError("A PSF from the beam needs the image whose header has it.")
    if (beams := beams_in(frame)) is None:
        raise InputError(f"{frame.name} states no beam: its header needs BMAJ and a celestial WCS.")
    return tuple(_as_psf(beam, frame) for beam in beams)


def _as_psf(beam: Array, frame: Frame) -> Psf:
    """Such maps sample the beam at the pixels' centres."""
    minor, major = np.sqrt(np.linalg.eigvalsh(beam))
    sizes = f"{major:.3g} × {minor:.3g} px"
    if not 0.5 <= minor <= major <= max(frame.shape):
        raise InputError(
            f"The beam of {frame.name}, {sizes}, does not suit its pixels: it must be at least "
            "half a pixel wide, and no wider than the image."
        )
    radius = math.ceil(_REACH * major)
    places = np.indices((2 * radius + 1,) * 2)[::-1] - radius
    kernel = 16.0 ** -np.einsum("iyx,ij,jyx->yx", places, np.linalg.inv(beam), places)
    psf = as_psf(kernel, (radius, radius))
    return Psf(psf.values, psf.center, (Note(f"The PSF is the header's beam, {sizes}."),))


def result_beam(
    source: Frame, psfs: Sequence[Psf] | None, targets: list[float], upsample: int = 1
) -> dict[str, Any] | None:
    """As `narrowed` gives it. There are targets for the planes that were restored, and PSFs for
    all or for each; None is the beam itself."""
    if source.header is None or (stated := beams_in(source)) is None:
        return None
    from deblur_gui.files.fits.beam import narrowed

    def left(beam: Array, psf: Psf) -> Array:
        squares, axes = np.linalg.eigh(beam - _as_beam(psf))
        return axes * np.maximum(squares, 0) @ axes.T

    before = [stated[at % len(stated)] for at in range(source.planes)]
    after = before.copy()
    for at, target in enumerate(targets if len(targets) > 1 or not source.colour else targets * 3):
        after[at] = target**2 * np.eye(2) + (left(before[at], psfs[at % len(psfs)]) if psfs else 0)
    return narrowed(source.header, before, after, upsample)


def factors_of(beam: dict[str, Any] | None, planes: int) -> list[float]:
    return (
        [each["factor"] for each in beam.get("planes", [beam] * planes)] if beam else [1] * planes
    )


def beam_note(beam: dict[str, Any]) -> Note:
    unit = "per pixel" if beam["cards"]["BMAJ"] is None else "per new beam"
    low, high = (end(factors_of(beam, 1)) for end in (min, max))
    factors = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (low, high)))
    scaled = f", and its values are multiplied by {factors} to be {unit}" * (not low == high == 1)
    return Note(f"The saved file's header describes the result's beam{scaled}.")


def with_beam(frame: Frame, beam: dict[str, Any] | None) -> Frame:
    if beam is None or frame.header is None:
        return frame
    from deblur_gui.files.cards.beam_cards import Beam, with_beams

    cards = dict(beam["cards"])
    first = [cards.pop(key) for key in ("BMAJ", "BMIN", "BPA")]
    stated = [each["beam"] for each in beam.get("planes", [{"beam": first}])]
    beams = [] if first[0] is None else [Beam(*each) for each in stated]
    header, tables = with_beams(frame.header, frame.wcs_tables, beams, frame.file_shape[:-2])
    for key, value in cards.items():
        if value is None:
            header.remove(key, ignore_missing=True, remove_all=True)
        else:
            header[key] = value
    factors = np.array(factors_of(beam, frame.planes), frame.pixels.dtype)[:, None, None]
    errors = None if frame.uncertainty is None else frame.uncertainty * factors
    described = replace(frame, header=header, wcs_tables=tables)
    return replace(described, pixels=frame.pixels * factors, uncertainty=errors)


def _as_beam(psf: Psf) -> Array:
    from solvers.measure.shapes import core_shape

    core = core_shape(psf.central)
    cosine, sine = math.cos(math.radians(core.angle)), math.sin(math.radians(core.angle))
    axes = np.array([[cosine, -sine], [sine, cosine]]) * (core.major, core.minor)
    return axes @ axes.T

"""A radio map's beam as its PSF, and the beam and the unit of the result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from deblur_gui.files.frame import Frame
from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.notes import Note

_REACH = 2.0  # widths


def beam_in(frame: Frame) -> Array | None:
    if frame.header is None:
        return None
    from deblur_gui.files.fits.beam import beam_of

    return beam_of(frame.header)


def beam_psf(frame: Frame | None) -> Psf:
    """Such maps sample the beam at the pixels' centres."""
    if frame is None:
        raise InputError("A PSF from the beam needs the image whose header has it.")
    if (beam := beam_in(frame)) is None:
        raise InputError(f"{frame.name} states no beam: its header needs BMAJ and a celestial WCS.")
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
    source: Frame, psf: Psf | None, target: float, upsample: int = 1
) -> dict[str, Any] | None:
    """Its cards, and the factor on the values. A `psf` of None is the beam itself."""
    if source.header is None or (beam := beam_in(source)) is None:
        return None
    from deblur_gui.files.fits.beam import narrowed

    left = np.zeros((2, 2))
    if psf is not None:
        squares, axes = np.linalg.eigh(beam - _as_beam(psf))
        left = axes * np.maximum(squares, 0) @ axes.T
    cards, factor = narrowed(source.header, left + target**2 * np.eye(2), upsample)
    return {"cards": cards, "factor": factor}


def beam_note(beam: dict[str, Any]) -> Note:
    unit = "per pixel" if beam["cards"]["BMAJ"] is None else "per new beam"
    scaled = f", and its values are multiplied by {beam['factor']:.4g} to be {unit}"
    return Note(
        f"The saved file's header describes the result's beam{scaled * (beam['factor'] != 1)}."
    )


def with_beam(frame: Frame, beam: dict[str, Any] | None) -> Frame:
    if beam is None or frame.header is None:
        return frame
    header = frame.header.copy()
    for key, value in beam["cards"].items():
        if value is None:
            header.remove(key, ignore_missing=True, remove_all=True)
        else:
            header[key] = value
    errors = None if frame.uncertainty is None else frame.uncertainty * beam["factor"]
    return replace(frame, header=header, pixels=frame.pixels * beam["factor"], uncertainty=errors)


def _as_beam(psf: Psf) -> Array:
    from solvers.measure.shapes import core_shape

    core = core_shape(psf.central)
    cosine, sine = math.cos(math.radians(core.angle)), math.sin(math.radians(core.angle))
    axes = np.array([[cosine, -sine], [sine, cosine]]) * (core.major, core.minor)
    return axes @ axes.T

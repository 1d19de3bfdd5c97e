"""A radio map's restoring beam, and the cards and unit of a map with a narrower one."""

import math
import re
from typing import Any

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.fits.hints import number
from deblur_gui.files.wcs import celestial_wcs
from solvers.arrays import Array

_CARDS = ("BMAJ", "BMIN", "BPA")
_AIPS = re.compile(r"BMAJ=\s*(\S+)\s+BMIN=\s*(\S+)\s+BPA=\s*(\S+)")
_PER_BEAM = re.compile(r"(.*?)\s*(/\s*beam|[ .*]beam(\*\*|\^)?\(?-1\)?)", re.IGNORECASE)
_AREA = math.pi / (4 * math.log(2))  # of a Gaussian, over the product of its widths
_NARROWEST = 1.0  # pixels; under it the map is per pixel


def beam_of(header: Header | None) -> Array | None:
    """As a matrix over stored (column, row), whose eigenvalues are the squared FWHMs."""
    if header is None:
        return None
    major, minor, angle = (number(header, key) for key in _CARDS)
    if major is None and (found := _AIPS.findall(str(header.get("HISTORY", "")))):
        aips = Header(list(zip(_CARDS, found[-1], strict=True)))
        major, minor, angle = (number(aips, key) for key in _CARDS)
    if not major or major < 0 or (degrees := _degrees_per_pixel(header)) is None:
        return None
    sine, cosine = (each(math.radians(angle or 0)) for each in (math.sin, math.cos))
    axes = np.linalg.solve(degrees, np.array([[sine, cosine], [cosine, -sine]]))
    axes *= major, abs(minor or major)
    return axes @ axes.T


def narrowed(header: Header, beam: Array, upsample: int = 1) -> tuple[dict[str, Any], float]:
    """The cards of a map with this beam, None for one to drop; and the factor on its values.

    The beam is in the header's pixels, and the map has `upsample` times finer ones.
    """
    before, degrees = beam_of(header), _degrees_per_pixel(header)
    assert before is not None and degrees is not None
    before, beam, degrees = before * upsample**2, beam * upsample**2, degrees / upsample
    counted = ["PPBEAM"] if "PPBEAM" in header else []  # the pixels in a beam
    unit = _PER_BEAM.fullmatch(str(header.get("BUNIT", "")).strip())
    if np.linalg.eigvalsh(beam)[0] < _NARROWEST**2:
        cards = dict.fromkeys([*_CARDS, *counted]) | ({"BUNIT": f"{unit[1]}/pixel"} if unit else {})
        return cards, 1 / _area(before) if unit else 1.0
    squares, directions = np.linalg.eigh(degrees @ beam @ degrees.T)
    angle = (math.degrees(math.atan2(*directions[:, 1])) + 90) % 180 - 90
    values = (math.sqrt(squares[1]), math.sqrt(squares[0]), angle)
    cards = dict(zip(_CARDS, values, strict=True)) | dict.fromkeys(counted, _area(beam))
    return cards, _area(beam) / _area(before) if unit else 1.0


def _area(beam: Array) -> float:
    return _AREA * math.sqrt(np.linalg.det(beam))


def _degrees_per_pixel(header: Header) -> Array | None:
    """From (column, row) to (east, north)."""
    wcs = celestial_wcs(header, ())
    if wcs is None:
        return None
    matrix = wcs.pixel_scale_matrix[[wcs.wcs.lng, wcs.wcs.lat]]
    return matrix if np.linalg.det(matrix) else None

"""A radio map's restoring beams in its pixels, and the unit of a map with narrower ones."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.cards.beam_cards import Beam
from deblur_gui.files.wcs import celestial_wcs
from solvers.arrays import Array

# The beam of a unit such as Jy/beam, JY/B*M/S, mJy per beam or Jy beam-1 km s-1.
_PER_BEAM = re.compile(
    r"(?P<before>/[\s(]*|\bper[\s_]+)(?:beam|bm|b)(?![a-z])"
    r"|(?<![a-z])(?:beam|bm)(?=\s*(?:\*\*|\^)?[({]?\s*-1)",
    re.IGNORECASE,
)
_AREA = math.pi / (4 * math.log(2))  # of a Gaussian, over the product of its widths
_NARROWEST = 1.0  # pixels; under it the map is per pixel


def in_pixels(header: Header, beams: Sequence[Beam]) -> list[Array] | None:
    """As matrices over stored (column, row), whose eigenvalues are the squared FWHMs."""
    if (degrees := _degrees_per_pixel(header)) is None:
        return None

    def matrix(beam: Beam) -> Array:
        sine, cosine = (each(math.radians(beam.angle)) for each in (math.sin, math.cos))
        axes = np.linalg.solve(degrees, np.array([[sine, cosine], [cosine, -sine]])) * beam[:2]
        return axes @ axes.T

    return list(map(matrix, beams))


def narrowed(
    header: Header, before: Sequence[Array], after: Sequence[Array], upsample: int = 1
) -> dict[str, Any]:
    """What describes a map with the beams `after`, as plain values for its report.

    The beams are in the header's pixels, and the map has `upsample` times finer ones. "cards" has
    None for one to drop, and "factor" multiplies the values. If the planes differ, "planes" has
    the beam and the factor of each.
    """
    degrees, unit = _degrees_per_pixel(header), str(header.get("BUNIT", "")).strip()
    assert degrees is not None
    per_pixel = _PER_BEAM.sub(lambda found: f"{found['before'] or ''}pixel", unit, count=1)
    is_resolved = all(np.linalg.eigvalsh(each)[0] * upsample**2 >= _NARROWEST**2 for each in after)
    areas = [_area(each) * upsample**2 if is_resolved else 1.0 for each in after]
    planes: list[dict[str, Any]] = [
        {
            "beam": _on_the_sky(degrees @ new @ degrees.T) if is_resolved else None,
            "factor": 1.0 if per_pixel == unit else area / (_area(old) * upsample**2),
        }
        for old, new, area in zip(before, after, areas, strict=True)
    ]
    cards: dict[str, Any] = dict(
        zip(("BMAJ", "BMIN", "BPA"), planes[0]["beam"] or [None] * 3, strict=True)
    )
    if "PPBEAM" in header:  # the pixels in a beam
        cards["PPBEAM"] = areas[0] if is_resolved and len(set(areas)) == 1 else None
    if not is_resolved and per_pixel != unit:
        cards["BUNIT"] = per_pixel
    differing = {"planes": planes} if any(each != planes[0] for each in planes) else {}
    return {"cards": cards, "factor": planes[0]["factor"], **differing}


def _on_the_sky(matrix: Array) -> Any:
    squares, directions = np.linalg.eigh(matrix)
    angle = (math.degrees(math.atan2(*directions[:, 1])) + 90) % 180 - 90
    return Beam(math.sqrt(squares[1]), math.sqrt(squares[0]), angle)


def _area(beam: Array) -> float:
    return _AREA * math.sqrt(np.linalg.det(beam))


def _degrees_per_pixel(header: Header) -> Array | None:
    """From (column, row) to (east, north)."""
    wcs = celestial_wcs(header, ())
    if wcs is None:
        return None
    matrix = wcs.pixel_scale_matrix[[wcs.wcs.lng, wcs.wcs.lat]]
    return matrix if np.linalg.det(matrix) else None

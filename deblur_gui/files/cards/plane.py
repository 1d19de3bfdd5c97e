"""A header for one plane of its cube."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.cards.beam_cards import stated_beams, with_beams
from deblur_gui.files.cards.patterns import pattern_cards


def header_of_plane(
    header: Header, tables: Sequence[Any], index: int, axes: tuple[int, ...]
) -> tuple[Header, tuple[Any, ...]]:
    """With its tables. `axes` are the cube's, without its rows and columns."""
    beams = stated_beams(header, tables, axes)
    header, tables = header.copy(), tuple(tables)
    if beams is not None and len(beams) > 1:
        header, tables = with_beams(header, tables, [beams[index]], ())
    for axis, place in enumerate(reversed(np.unravel_index(index, axes)), 3):
        reference = header.get(f"CRPIX{axis}", 0 if f"CRVAL{axis}" in header else None)
        if isinstance(reference, int | float):
            header[f"CRPIX{axis}"] = reference - int(place)
    for key in pattern_cards(header):  # on a single plane they would mean a mosaic
        header.remove(key, ignore_missing=True, remove_all=True)
    return header, tables

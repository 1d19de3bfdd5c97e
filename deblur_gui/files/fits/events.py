"""An X-ray event list, binned to an image of counts."""

import math
import re
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.headers import STORAGE, inherit, mended
from deblur_gui.files.cards.hints import number
from solvers.arrays import Array
from solvers.errors import InputError

_LONGEST_SIDE = 4096  # XMM-Newton's sky pixels are far finer than its PSF, and over 50,000 a side
_OF_COLUMNS = re.compile(
    r"T[A-Z]+\d+[A-Z]?|TP?C?\d+_\d+[A-Z]?|[MD]S?(TYP|FORM|VAL|REF|UNIT)E?\d+|HDUCLAS."
)


class Binned(NamedTuple):
    content: bytes  # of a FITS file
    note: str


class _Axis(NamedTuple):
    column: int  # from 1
    places: Array  # NaN for an event without one


def binned_events(hdus: fits.HDUList, name: str) -> Binned | None:
    """None if no table has the columns X and Y."""
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU) and _has_places(hdu)]
    if not tables:
        return None
    table = min(tables, key=lambda each: each.name not in ("EVENTS", "STDEVT"))
    axes = [_axis(table, letter) for letter in "XY"]
    placed = np.isfinite(axes[0].places) & np.isfinite(axes[1].places)
    if not placed.any():
        raise InputError(f"The event list {name} has no event with a position.")
    edges = [_first_edge(table, axis, axis.places[placed].min()) for axis in axes]
    offsets = [axis.places[placed] - edge for axis, edge in zip(axes, edges, strict=True)]
    step = 2 ** max(math.ceil(math.log2((np.max(offsets) + 1) / _LONGEST_SIDE)), 0)
    x, y = (np.floor(each / step).astype(np.intp) for each in offsets)
    counts = np.zeros((y.max() + 1, x.max() + 1), np.float32)
    np.add.at(counts, (y, x), 1)
    header = _header(table, hdus[0])
    for at, (axis, edge) in enumerate(zip(axes, edges, strict=True), 1):
        _state_axis(header, table.header, at, axis.column, edge, step)
    _state_rotation(header, table.header, [axis.column for axis in axes], step)
    content = BytesIO()
    fits.PrimaryHDU(counts, header).writeto(content, output_verify="ignore")
    size = f", {step} × {step} of its pixels to one" * (step > 1)
    note = f"The list's {np.count_nonzero(placed):,} events were binned to an image{size}."
    return Binned(content.getvalue(), note)


def _has_places(table: Any) -> bool:
    return {"X", "Y"} <= {str(each).upper() for each in table.columns.names}


def _axis(table: Any, letter: str) -> _Axis:
    at = [str(each).upper() for each in table.columns.names].index(letter)
    places, header = np.array(table.data.field(at), float).reshape(len(table.data)), table.header
    null, low, high = (number(header, f"{key}{at + 1}") for key in ("TNULL", "TLMIN", "TLMAX"))
    is_valid = (places >= (-math.inf if low is None else low)) & (places != null)
    is_valid &= places <= (math.inf if high is None else high)
    return _Axis(at + 1, np.where(is_valid, places, np.nan))


def _first_edge(table: Any, axis: _Axis, least: float) -> float:
    """Of the pixels that hold events. Whole numbers are the centres of pixels."""
    low = number(table.header, f"TLMIN{axis.column}")
    known = axis.places[np.isfinite(axis.places)]
    grid = 0.5 if low is None or (known == np.rint(known)).all() else low
    return grid + math.floor(least - grid)


def _header(table: Any, primary: Any) -> fits.Header:
    own = mended(table.header.cards)[0].cards
    header = fits.Header(
        [c for c in own if not (STORAGE.fullmatch(c.keyword) or _OF_COLUMNS.fullmatch(c.keyword))]
    )
    inherit(header, mended(primary.header.cards)[0])
    header["BUNIT"] = "count"
    for key in ("GAIN", "EGAIN"):  # an event is one photon
        header.remove(key, ignore_missing=True, remove_all=True)
    return header


def _state_axis(
    header: fits.Header, of_table: fits.Header, axis: int, column: int, edge: float, step: int
) -> None:
    for own, card in (("TCTYP", "CTYPE"), ("TCRVL", "CRVAL"), ("TCUNI", "CUNIT")):
        if f"{own}{column}" in of_table:
            header[f"{card}{axis}"] = of_table[f"{own}{column}"]
    header[f"CRPIX{axis}"] = ((number(of_table, f"TCRPX{column}") or 0) - edge) / step + 0.5
    header[f"CDELT{axis}"] = (number(of_table, f"TCDLT{column}") or 1) * step


def _state_rotation(
    header: fits.Header, of_table: fits.Header, columns: list[int], step: int
) -> None:
    if angle := number(of_table, f"TCROT{columns[1]}"):
        header["CROTA2"] = angle
    for i, j in np.ndindex(2, 2):
        for own, card, scale in (("TPC|TP", "PC", 1), ("TCD|TC", "CD", step)):
            keys = (f"{each}{columns[i]}_{columns[j]}" for each in own.split("|"))
            for key in (key for key in keys if number(of_table, key) is not None):
                header[f"{card}{i + 1}_{j + 1}"] = scale * of_table[key]

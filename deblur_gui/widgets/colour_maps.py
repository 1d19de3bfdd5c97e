"""From data values to the screen's colours, through a table."""

from functools import lru_cache

import numpy as np
import pyqtgraph as pg

from deblur_gui.workspace.levels import Levels, midtones_transfer
from solvers.arrays import Array

# The log stretch spends its first 50 greys on 0.3% of the range, so the table must be fine.
_TABLE_SIZE = 1 << 16
_RAMPS = {
    "grey": ("#000000", "#ffffff"),
    "inverted grey": ("#ffffff", "#000000"),
    "diverging dark": ("#c4e6ff", "#4a9be0", "#24486b", "#171a20", "#6b3f22", "#e0803c", "#ffe2b8"),
    "diverging light": (
        "#0b3d75",
        "#3f88c5",
        "#b9d5ea",
        "#f7f7f7",
        "#f3c9ae",
        "#d4622f",
        "#7f1d0d",
    ),
}


def diverging(limit: float, theme: str) -> Levels:
    return Levels(-limit, limit, limits="manual", colour_map=f"diverging {theme}")


@lru_cache(maxsize=16)
def colours_of(colour_map: str) -> Array:
    """256 RGB colours."""
    if colour_map in _RAMPS:
        ramp = pg.ColorMap(None, _RAMPS[colour_map])
    else:
        ramp = pg.colormap.get(colour_map)
    return np.rint(255 * ramp.map(np.linspace(0, 1, 256), ramp.FLOAT)[:, :3]).astype(np.uint8)


def tints_of(levels: Levels) -> Array | None:
    """The colour map's colours, unless it is plain grey."""
    return None if levels.colour_map == "grey" else colours_of(levels.colour_map)


def coloured(values: Array, levels: Levels) -> Array:
    """RGB along a new last axis."""
    return _table_for(levels, levels.colour_map).take(_indices(values, levels), axis=0)


def greys(values: Array, levels: Levels) -> Array:
    return _table_for(levels, "grey")[:, 0].take(_indices(values, levels))


def _indices(values: Array, levels: Levels) -> Array:
    places = levels.places(values)
    if levels.stretch == "midtones":  # it may be too steep for any table
        places = midtones_transfer(places, levels.midtone)
    return (places * (_TABLE_SIZE - 1) + 0.5).astype(np.uint16)


def _table_for(levels: Levels, colour_map: str) -> Array:
    stretch = "linear" if levels.stretch == "midtones" else levels.stretch
    return _table(Levels(0, 1, stretch, "auto", colour_map, levels.bias, levels.contrast))


@lru_cache(maxsize=16)
def _table(levels: Levels) -> Array:
    shades = levels.shade(np.linspace(0, 1, _TABLE_SIZE))
    return colours_of(levels.colour_map)[np.rint(shades * 255).astype(np.intp)]

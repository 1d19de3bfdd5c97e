"""Where a radio map states its beams: in cards, in a table, or in its HISTORY."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy import units
from astropy.io import fits

from deblur_gui.files.cards.hints import as_number, text
from deblur_gui.files.cards.references import BEAMS

_CARDS = ("BMAJ", "BMIN", "BPA")
_OF_BEAMS = re.compile(r"(BMAJ|BMIN|BPA)\d*|CASAMBM")
_ARCSECOND = 1 / 3600
# AIPS's line is in degrees, and CASA's in arcseconds.
_IN_HISTORY = {
    re.compile(r"BMAJ\s*=\s*([^\s,]+)[\s,]+BMIN\s*=\s*([^\s,]+)(?:[\s,]+BPA\s*=\s*(\S+))?"): 1.0,
    re.compile(r"restoration: *(\S+) by (\S+) \(arcsec\) at pa (\S+)"): _ARCSECOND,
}


class Beam(NamedTuple):
    """In degrees."""

    major: float
    minor: float
    angle: float


def stated_beams(
    header: fits.Header, tables: Sequence[Any], axes: tuple[int, ...]
) -> list[Beam] | None:
    """One for all planes, or one for each. `axes` are the cube's, without its rows and columns."""
    table = next((each for each in tables if each.name == BEAMS), None)
    if table is not None and (beams := _in_table(table, header, axes)):
        return beams
    numbered = [
        _beam(*(header.get(f"{key}{n + 1}") for key in _CARDS)) for n in range(math.prod(axes))
    ]
    if all(numbered):  # as WSClean writes a cube
        return [each for each in numbered if each]
    beam = _beam(*(header.get(key) for key in _CARDS)) or _in_history(header)
    return beam and [beam]


def with_beams(
    header: fits.Header, tables: Sequence[Any], beams: Sequence[Beam], axes: tuple[int, ...]
) -> tuple[fits.Header, tuple[Any, ...]]:
    """In the place of all that were stated. Readers would take an old one in HISTORY for it."""
    header = fits.Header([card for card in header.cards if not _states_a_beam(card)], copy=True)
    tables = tuple(each for each in tables if each.name != BEAMS)
    if len(set(beams)) > 1:
        header["CASAMBM"] = True, "each plane's beam is in the table BEAMS"
        return header, (*tables, _as_table(beams, header, axes))
    header.update(zip(_CARDS, beams[0] if beams else (), strict=False))
    return header, tables


def _states_a_beam(card: fits.Card) -> bool:
    if card.keyword == "HISTORY":
        return "BMAJ" in card.value or any(each.search(card.value) for each in _IN_HISTORY)
    return bool(_OF_BEAMS.fullmatch(card.keyword))


def _beam(major: Any, minor: Any, angle: Any, unit: float = 1.0) -> Beam | None:
    major, minor, angle = map(as_number, (major, minor, angle))
    if not major or major < 0:
        return None
    return Beam(unit * major, unit * abs(minor or major), angle or 0.0)


def _in_history(header: fits.Header) -> Beam | None:
    for line in reversed([card.value for card in header.cards if card.keyword == "HISTORY"]):
        for pattern, unit in _IN_HISTORY.items():
            if found := pattern.search(line):
                return _beam(found[1], found[2], found[3], unit)
    return None


def _channels_and_polarisations(
    header: fits.Header, axes: tuple[int, ...]
) -> list[tuple[int, int]]:
    """Of each plane."""
    is_stokes = [text(header, f"CTYPE{len(axes) + 2 - at}") == "STOKES" for at in range(len(axes))]
    places = np.array(list(np.ndindex(axes)), int).reshape(math.prod(axes), len(axes))
    channels, polarisations = places @ np.logical_not(is_stokes), places @ np.array(is_stokes, bool)
    return list(zip(map(int, channels), map(int, polarisations), strict=True))


def _in_table(table: Any, header: fits.Header, axes: tuple[int, ...]) -> list[Beam] | None:
    columns = {each.name.upper(): each for each in table.columns}
    if not columns.keys() >= set(_CARDS) or not len(table.data):
        return None
    values = [
        table.data[key] * units.Unit((columns[key].unit or usual).lower()).to("deg")
        for key, usual in zip(_CARDS, ("arcsec", "arcsec", "deg"), strict=True)
    ]
    rows = [_beam(*each) for each in zip(*(each.tolist() for each in values), strict=True)]
    channels = table.data["CHAN"] if "CHAN" in columns else range(len(rows))
    polarisations = table.data["POL"] if "POL" in columns else [0] * len(rows)
    listed = zip(map(int, channels), map(int, polarisations), rows, strict=True)
    known = {(channel, polarisation): row for channel, polarisation, row in listed if row}
    if not known:
        return None
    # A flagged channel has no beam, and no light for one to matter to.
    usual = sorted(known.values())[len(known) // 2]
    places = _channels_and_polarisations(header, axes)
    return [known.get(place) or known.get((place[0], 0), usual) for place in places]


def _as_table(beams: Sequence[Beam], header: fits.Header, axes: tuple[int, ...]) -> Any:
    """As CASA writes it."""
    major, minor, angle = np.transpose(beams)
    channels, polarisations = np.transpose(_channels_and_polarisations(header, axes))
    columns = [
        fits.Column("BMAJ", "E", "arcsec", array=major / _ARCSECOND),
        fits.Column("BMIN", "E", "arcsec", array=minor / _ARCSECOND),
        fits.Column("BPA", "E", "deg", array=angle),
        fits.Column("CHAN", "J", array=channels),
        fits.Column("POL", "J", array=polarisations),
    ]
    counts = fits.Header({"NCHAN": channels.max() + 1, "NPOL": polarisations.max() + 1})
    return fits.BinTableHDU.from_columns(columns, counts, name=BEAMS)

"""A catalogue as a table with units, and with a record of how it was made."""

import math
from contextlib import suppress
from importlib.metadata import version

import numpy as np
from astropy.table import Column, Table
from astropy.units import Unit

from deblur_gui.files.cards import hints
from deblur_gui.files.cards.headers import printable
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.coordinates import SkyPositions
from solvers.notes import Note, Notes
from solvers.stars.catalogue.table import Catalogue, Flag

CHANNELS = ("red", "green", "blue")


def table_of(
    found: Catalogue,
    frame: Frame,
    name: str,
    notes: Notes,
    cards: dict[str, float],
    zero_point: float | None,
) -> tuple[Table, Notes]:
    """The notes come back with one on the zero point."""
    zero_point, said = zero_point_of(frame, zero_point)
    table = _columns(found, frame, zero_point)
    origin = f"deblur-gui {version('deblur-gui')} fitted these stars to {name}."
    flags = "Flags: " + ", ".join(f"{each.value} {flag_words(each)}" for each in Flag) + "."
    history = [printable(each) for each in (origin, *notes, said, flags)]
    table.meta |= cards | {"MAGZERO": zero_point, "HISTORY": history}
    return table, (*notes, said)


def flag_words(flags: int) -> str:
    """In a crowd nearly every star is blended, so that comes last."""
    held = sorted(Flag(flags), key=lambda each: each is Flag.BLENDED)
    return ", ".join(str(each.name).lower() for each in held)


def zero_point_of(frame: Frame, given: float | None = None) -> tuple[float, Note]:
    if given is not None:
        return given, Note(f"Magnitudes have the zero point that was given, {given:g}.")
    for card in hints.ZERO_POINTS if frame.header is not None else ():
        if (value := hints.number(frame.header, card)) is not None:
            return value, Note(f"Magnitudes have the zero point in the header's {card}, {value:g}.")
    if frame.header is not None and (factor := hints.upsampling(frame.header)) > 1:
        return 5 * math.log10(factor), Note(
            "Magnitudes are instrumental, on the scale of the frame before it was upsampled; "
            "--zero-point calibrates them."
        )
    return 0.0, Note("Magnitudes are instrumental; --zero-point calibrates them.")


def _columns(found: Catalogue, frame: Frame, zero_point: float) -> Table:
    (y, x), (y_error, x_error) = found.places.T, found.place_errors.T
    flux, error, unit = found.flux, found.flux_error, _unit(frame)
    columns = [Column(np.arange(1, len(x) + 1), "id")]
    places = {"x": x + 1, "y": y + 1, "x_error": x_error, "y_error": y_error}
    columns += [Column(values, name, unit="pix") for name, values in places.items()]
    if (wcs := frame.wcs()) is not None and (sky := SkyPositions(wcs)).is_on_the_sky:
        ra, dec = sky.all_degrees(x, y)
        columns += [Column(ra, "ra", unit="deg"), Column(dec, "dec", unit="deg")]
    columns += [
        Column(flux, "flux", unit=unit),
        Column(error, "flux_error", unit=unit),
        Column(zero_point - 2.5 * np.log10(flux), "mag", unit="mag"),
        Column(2.5 / np.log(10) * error / flux, "mag_error", unit="mag"),
        Column(flux / error, "snr"),
        Column(found.sharpness, "sharpness"),
        Column(found.flags, "flags"),
    ]
    for at, name in enumerate(CHANNELS if found.fluxes.shape[1] > 1 else ()):
        columns.append(Column(found.fluxes[:, at], f"flux_{name}", unit=unit))
        columns.append(Column(found.flux_errors[:, at], f"flux_{name}_error", unit=unit))
    return Table(columns)


def _unit(frame: Frame) -> Unit | None:
    """That of a sum over pixels, if the header's is one that a FITS table can hold."""
    text = "" if frame.header is None else str(frame.header.get("BUNIT", "")).strip()
    for spelling in (text, text.lower()) if text else ():
        with suppress(ValueError):
            return Unit(spelling, format="fits")
    return None

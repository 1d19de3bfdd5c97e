"""PixInsight's plate solution and other properties, as FITS cards for the stored rows."""

import re
from typing import Any

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.cards.headers import printable
from deblur_gui.files.cards.hints import as_number
from deblur_gui.files.xisf.properties import SOLUTION

_PROJECTIONS = {
    "Gnomonic": "TAN",
    "Stereographic": "STG",
    "Orthographic": "SIN",
    "ZenithalEqualArea": "ZEA",
    "PlateCarree": "CAR",
    "Mercator": "MER",
    "HammerAitoff": "AIT",
}
_OF_A_WCS = re.compile(
    r"C(TYPE|RPIX|RVAL|DELT|ROTA|UNIT)[12]|(CD|PC)[12]_[12]|PV[12]_\d+|L(ON|AT)POLE"
    r"|[AB]P?_(ORDER|DMAX|\d+_\d+)"
)
_TEXTS = {
    "Observation:Object:Name": "OBJECT",
    "Observation:CelestialReferenceSystem": "RADESYS",
    "Instrument:Camera:Name": "INSTRUME",
    "Instrument:Telescope:Name": "TELESCOP",
    "Instrument:Filter:Name": "FILTER",
}
_NUMBERS = {"Instrument:ExposureTime": "EXPTIME", "Observation:Equinox": "EQUINOX"}


def has_splines(values: dict[str, Any]) -> bool:
    """For its distortion, which no FITS card can state."""
    return any(name.startswith(f"{SOLUTION}Spline") for name in values)


def add_properties(header: Header, values: dict[str, Any]) -> None:
    """A solution takes the place of any in the keywords, as it does in PixInsight."""
    for name, key in _TEXTS.items():
        if isinstance(values.get(name), str) and key not in header:
            header[key] = printable(values[name].strip())
    for name, key in _NUMBERS.items():
        if isinstance(values.get(name), str) and (number := as_number(values[name])):
            header.setdefault(key, number)
    if cards := _solution({name.removeprefix(SOLUTION): each for name, each in values.items()}):
        for key in set(filter(_OF_A_WCS.fullmatch, header)):
            header.remove(key, remove_all=True)
        header.update(cards)


def _solution(values: dict[str, Any]) -> dict[str, Any]:
    def cards(name: str, *keys: str, plus: float = 0.0) -> dict[str, float]:
        numbers = values.get(name)
        if (
            isinstance(numbers, np.ndarray)
            and len(numbers) == len(keys)
            and np.isfinite(numbers).all()
        ):
            return dict(zip(keys, (numbers + plus).tolist(), strict=True))
        return {}

    projection = _PROJECTIONS.get(str(values.get("ProjectionSystem", "Gnomonic")).strip())
    needed = (
        cards("ReferenceCelestialCoordinates", "CRVAL1", "CRVAL2"),
        # Its places count from the top left corner of the first pixel, whose centre is FITS's 1.
        cards("ReferenceImageCoordinates", "CRPIX1", "CRPIX2", plus=0.5),
        cards("LinearTransformationMatrix", "CD1_1", "CD1_2", "CD2_1", "CD2_2"),
    )
    if projection is None or not all(needed):
        return {}
    return (
        {"CTYPE1": f"RA---{projection}", "CTYPE2": f"DEC--{projection}"}
        | {key: value for each in needed for key, value in each.items()}
        | cards("ReferenceNativeCoordinates", "PV1_1", "PV1_2")
        | cards("CelestialPoleNativeCoordinates", "LONPOLE", "LATPOLE")
    )

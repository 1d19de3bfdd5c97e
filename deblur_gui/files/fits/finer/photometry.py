"""Units and calibrations for finer pixels, whose sums are larger because their levels are kept."""

import math
import re

from deblur_gui.files.cards.hints import READ_NOISE, ZERO_POINTS, gain_cards
from deblur_gui.files.fits.finer.cards import Cards

_OTHER_ZERO_POINTS = ("ZEROPNT", "ZEROMAG", "ZPT", "ZPMAG", "ZP_?AB", "ABMAG", "PHOTZP", "PHOT_C")
# Each multiplies a sum over pixels. PHOTMJSR and FLUXCONV convert levels, and stay.
_FLUX_OF_A_SUM = "PHOTFLAM|PHTFLAM[12]|PHOTFNU|NMGY|FLXSCALE|PIXAR_(SR|A2)"
_PIXEL = r"(pix(el)?s?|px|spaxel)"
_PER_PIXEL = re.compile(rf"(/|\bper\b).*\b{_PIXEL}\b|\b{_PIXEL}\s*(\*\*|\^)?\(?-\d", re.IGNORECASE)
# An amount of light is per pixel without saying so. ADU are not: the gain gives them their worth.
_AMOUNT = re.compile(
    r"([a-zµ]|milli|micro|nano)?(jy|janskys?|magg(y|ies?)|mgy)\b"
    r"|(ergs?|w|e|electrons?|ph|photons?)\b",
    re.IGNORECASE,
)
_SOLID_ANGLE = re.compile(r"(?<![a-z])(sr|ster|arc|asec|deg|rad|mas|beam)", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?:10(?:\*\*|\^|(?=[-+]))[({]?(?P<power>[-+]?\d\d?)[)}]?"
    r"|(?P<number>\d*\.?\d+(?:[eE][-+]?\d\d?)?)(?![\d/]))?[\s*.]*(?P<unit>.*)"
)


def restate_photometry(cards: Cards) -> None:
    header = cards.header
    zero_points = [*ZERO_POINTS, *_OTHER_ZERO_POINTS]
    if "PHOTFLAM" not in header:  # beside it, PHOTZPT only defines the ST magnitude
        zero_points.append("PHOTZPT")
    cards.add("|".join(zero_points), 5 * math.log10(cards.factor))
    cards.scale(_FLUX_OF_A_SUM, -2)
    cards.scale("FLUXMAG0|PPBEAM", 2)
    # So that an aperture holds as many electrons as before, and as much variance from reading.
    # A last letter names an amplifier.
    cards.scale(f"({'|'.join(gain_cards(header))}|ATODGN)[A-D]?", -2)
    cards.scale(f"({'|'.join(READ_NOISE)})[A-D]?", -1)
    if isinstance(header.get("BUNIT"), str):
        _unit(cards)


def _unit(cards: Cards) -> None:
    """A value of 1 Jy for each of the input's pixels is 0.25 Jy for each of four."""
    multiple, unit = _split_multiple(cards.header["BUNIT"])
    if not (_PER_PIXEL.search(unit) or (_AMOUNT.match(unit) and not _SOLID_ANGLE.search(unit))):
        return
    if re.search(r"mag\b|\blog|\bdex\b", unit, re.IGNORECASE):
        cards.drop("BUNIT")
    else:
        cards.header["BUNIT"] = f"{multiple / cards.factor**2:.12g} {unit}"


def _split_multiple(unit: str) -> tuple[float, str]:
    """The number that a unit begins with, as in 1E-17 erg or 10**-17 erg, and the rest."""
    found = _MULTIPLE.match(unit.strip())
    assert found is not None
    multiple = 10.0 ** int(found["power"]) if found["power"] else float(found["number"] or 1)
    return multiple, found["unit"]

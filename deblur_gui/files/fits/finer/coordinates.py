"""World coordinates and their distortions, for finer pixels."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from astropy.io.fits import ImageHDU

from deblur_gui.files.cards.hints import number, text
from deblur_gui.files.cards.references import DISTORTION_TABLES
from deblur_gui.files.fits.finer.cards import Cards

_IMAGE_AXES = (1, 2)
_OF_IMAGE_AXES = r"(?:C(?:TYPE|RPIX|RVAL|DELT)[12]|(?:CD|PC)[12]_[12])([A-Z]?)"


def descriptions(cards: Cards) -> list[str]:
    """A header may have a primary one, and alternates whose keywords end in a letter."""
    return sorted({found[1] for found in cards.matching(_OF_IMAGE_AXES)})


def restate_coordinates(cards: Cards) -> None:
    for letter in descriptions(cards):
        _linear(cards, letter)
    _sip(cards)
    _distortions_of_pixels(cards)
    _iraf_physical(cards)
    # A DSS plate solution is in millimetres, from the scan's corner and its pixels' size.
    cards.scale("CNPIX[12]|[XY]PIXELS", 1)
    cards.scale("[XY]PIXELSZ", -1)
    # Hubble's pipeline keeps the linear part of its distortion model beside the WCS.
    cards.scale("IDCSCALE|OC[XY]1[01]", -1)
    cards.move("IDC[XY]REF")


def finer_tables(tables: Sequence[ImageHDU], cards: Cards) -> tuple[ImageHDU, ...]:
    def refine(table: Cards, axis: int) -> None:
        table.move(f"CRVAL{axis}")
        table.scale(f"CDELT{axis}", 1)

    return restated_tables(tables, cards, refine)


def restated_tables(
    tables: Sequence[ImageHDU], cards: Cards, restate: Callable[[Cards, int], None]
) -> tuple[ImageHDU, ...]:
    """A table of DQ cards corrects coordinates after the matrix, which are as they were."""
    after_matrix = {
        ("WCSDVARR", number(cards.header, f"DQ{found[1]}.EXTVER") or 1)
        for found in cards.matching(r"CQDIS(\d[A-Z]?)")
        if text(cards.header, found[0]) == "LOOKUP"
    }
    return tuple(
        table
        if (table.name, table.ver) in after_matrix or table.name not in DISTORTION_TABLES
        else _restated(table, cards.factor, restate)
        for table in tables
    )


def _restated(table: ImageHDU, factor: int, restate: Callable[[Cards, int], None]) -> ImageHDU:
    """Its values are shifts in the image's pixels, and its own coordinates are places in them."""
    cards = Cards(table.header, factor)
    for axis in _IMAGE_AXES[: table.data.ndim]:
        cards.state(f"CRVAL{axis}", 0.0)
        cards.state(f"CDELT{axis}", 1.0)
        restate(cards, axis)
    return ImageHDU(table.data * np.float32(factor), cards.header)


def _linear(cards: Cards, letter: str) -> None:
    for axis in _IMAGE_AXES:
        cards.state(f"CRPIX{axis}{letter}", 0.0)
    cards.move(f"CRPIX[12]{letter}")
    cd, pc = _matrix(cards, "CD", letter), _matrix(cards, "PC", letter)
    has_cd = any(j in _IMAGE_AXES for _, j in cd.values())
    for axis in _IMAGE_AXES if has_cd else ():
        # wcslib takes an axis that the matrix leaves out to have steps of 1.
        if not any(number(cards.header, key) for key, place in cd.items() if axis in place):
            cards.header[f"CD{axis}_{axis}{letter}"] = 1.0
    _scale_columns(cards, _matrix(cards, "CD", letter))
    if pc or not has_cd:
        _pc_and_cdelt(cards, letter, pc)
    else:
        cards.scale(f"CDELT[12]{letter}", -1)  # for programs that do not read the matrix


def _pc_and_cdelt(cards: Cards, letter: str, pc: dict[str, tuple[int, int]]) -> None:
    """The scale stays in whichever of the two has it, and a pure rotation stays one."""
    steps = [number(cards.header, f"CDELT{axis}{letter}") for axis in _IMAGE_AXES]
    if _distorts_before_cdelt(cards, letter) or (pc and all(step in (None, 1) for step in steps)):
        if not (pc or letter):
            _rotation_as_pc(cards)
        for axis in _IMAGE_AXES:
            if (axis, axis) not in pc.values():
                cards.state(f"PC{axis}_{axis}{letter}", 1.0)
        _scale_columns(cards, _matrix(cards, "PC", letter))
        return
    for axis in _IMAGE_AXES:
        cards.state(f"CDELT{axis}{letter}", 1.0)
    cards.scale(f"CDELT[12]{letter}", -1)
    # CDELT scales rows and not columns, which matters where a third axis mixes with the image's.
    for key, (i, j) in pc.items():
        if power := (i in _IMAGE_AXES) - (j in _IMAGE_AXES):
            cards.scale(key, power)


def _distorts_before_cdelt(cards: Cards, letter: str) -> bool:
    """wcslib applies these between PC and CDELT, so what PC gives must not change."""
    named = text(cards.header, f"CTYPE1{letter}").endswith(("TPV", "TNX", "ZPX"))
    # SCAMP used to write TPV's terms under the name TAN.
    return named or bool(cards.matching(rf"(CQDIS[12]|PV1_([5-9]|\d\d)){letter}"))


def _rotation_as_pc(cards: Cards) -> None:
    """A PC matrix overrules CROTA2, so it must take over its angle."""
    header = cards.header
    if angle := math.radians(number(header, "CROTA2") or 0):
        ratio = (number(header, "CDELT2") or 1) / (number(header, "CDELT1") or 1)
        cosine, sine = math.cos(angle), math.sin(angle)
        header.update(PC1_1=cosine, PC1_2=-sine * ratio, PC2_1=sine / ratio, PC2_2=cosine)
    for key in ("CROTA1", "CROTA2"):
        header.remove(key, ignore_missing=True, remove_all=True)


def _matrix(cards: Cards, name: str, letter: str) -> dict[str, tuple[int, int]]:
    """The row and column of each card. Early headers write PC1_2 as PC001002."""
    found = cards.matching(rf"{name}(\d\d?)_(\d\d?){letter}")
    found += cards.matching(rf"{name}(\d{{3}})(\d{{3}}){letter}")
    return {each[0]: (int(each[1]), int(each[2])) for each in found}


def _scale_columns(cards: Cards, matrix: dict[str, tuple[int, int]]) -> None:
    for key, (_, column) in matrix.items():
        if column in _IMAGE_AXES:
            cards.scale(key, -1)


def _sip(cards: Cards) -> None:
    """Polynomials from pixels to pixels. Those of TPV, TNX and ZPX are in degrees, and hold."""
    for term in cards.matching(r"[AB]P?_(\d+)_(\d+)"):
        cards.scale(term[0], 1 - int(term[1]) - int(term[2]))
    cards.scale("[AB]P?_DMAX", 1)


def _distortions_of_pixels(cards: Cards) -> None:
    """Only look-up tables are restated. Half of a correction would mislead, so both axes go."""
    for kind, records, error in (("CPDIS", "DP", "CPERR"), ("D2IMDIS", "D2IM", "D2IMERR")):
        for found in cards.matching(f"{kind}[12]([A-Z]?)"):
            if found[0] in cards.header and text(cards.header, found[0]) != "LOOKUP":
                cards.drop(rf"({kind}|{records}|{error})[12]{found[1]}(\..*)?")
        cards.scale(f"{error}[12]?[A-Z]?", 1)


def _iraf_physical(cards: Cards) -> None:
    """The image's pixel is LTM times the physical pixel, plus LTV."""
    if not cards.matching("LTV[12]|LTM[12]_[12]"):
        return
    for axis, other in ((1, 2), (2, 1)):
        cards.state(f"LTV{axis}", 0.0)
        if not number(cards.header, f"LTM{axis}_{other}"):  # or else the image is transposed
            cards.state(f"LTM{axis}_{axis}", 1.0)
    cards.move("LTV[12]")
    cards.scale("LTM[12]_[12]", 1)

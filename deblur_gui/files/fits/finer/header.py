"""A whole header for finer pixels, and its cards on the size and the layout of the pixels."""

import re
from collections.abc import Sequence

from astropy.io.fits import Header, ImageHDU

from deblur_gui.files.cards.hints import UPSAMPLED, upsampling
from deblur_gui.files.cards.patterns import pattern_cards
from deblur_gui.files.fits.finer.cards import Cards
from deblur_gui.files.fits.finer.coordinates import finer_tables, restate_coordinates
from deblur_gui.files.fits.finer.photometry import restate_photometry
from deblur_gui.files.wcs import silence_astropy

# Plate solvers multiply a pixel's size by the binning, so the binning's cards stay.
_PIXEL_SIZES = (
    "[XY]PIXSZ|[XY]?PIXSIZE|PIXSIZE[12]|PIXSCALE|PIXSCAL[12]|PIXELSCL|PXSCAL[12]|SECPIX[12]?"
    "|CCDSCALE|IM_SCALE"
)
# These may be per millimetre or something else again, and only their comments tell.
_PERHAPS_PIXEL_SIZES = "SCALE|PLTSCALE|PLATESCA?L|IMSCALE|IMGSCALE"
_PER_PIXEL = re.compile(r"(/|per)\s*(pix|px)", re.IGNORECASE)
_COUNTS_OF_PIXELS = "NAXIS[12]|IMAGE[WH]|OVERSAMP|RESOLUTN"
# CCDSEC, DETSEC and AMPSEC count the detector's pixels, and not the image's.
SECTIONS = r"(DATA|TRIM|BIAS|PRE|POST)SEC[A-D\d]?"
_SECTION = re.compile(r"\[(\*|\d+:\d+),(\*|\d+:\d+)(,.*)?\]")


def finer_header(
    header: Header, tables: Sequence[ImageHDU], factor: int
) -> tuple[Header, tuple[ImageHDU, ...], list[str]]:
    """With its distortion tables, and the keywords that had to be dropped."""
    silence_astropy()
    cards = Cards(header, factor)
    restate_coordinates(cards)
    restate_photometry(cards)
    _sizes(cards)
    _sections(cards)
    cards.drop("|".join(["CENTROW", "CENTCOL", *pattern_cards(header)]))
    said = "pixels along each side of an original pixel"
    cards.header[UPSAMPLED] = (factor * upsampling(header), said)
    return cards.header, finer_tables(tables, cards), cards.dropped


def _sizes(cards: Cards) -> None:
    cards.scale(_PIXEL_SIZES, -1)
    cards.scale(_COUNTS_OF_PIXELS, 1)
    for found in cards.matching(_PERHAPS_PIXEL_SIZES):
        if _PER_PIXEL.search(cards.header.comments[found[0]]):
            cards.scale(found[0], -1)


def _sections(cards: Cards) -> None:
    for found in cards.matching(SECTIONS):
        value = str(cards.header[found[0]] or "").replace(" ", "")
        if section := _SECTION.fullmatch(value):
            spans = ",".join(_finer_span(span, cards.factor) for span in section.group(1, 2))
            cards.header[found[0]] = f"[{spans}{section[3] or ''}]"
        elif re.search(r"\d", value):  # and not a word such as UNKNOWN
            cards.drop(found[0])


def _finer_span(span: str, factor: int) -> str:
    """It counts from 1, includes both ends, and may run backwards. 0:0 stands for none."""
    if span in ("*", "0:0"):
        return span
    first, last = (factor * int(end) for end in span.split(":"))
    return f"{first - factor + 1}:{last}" if first <= last else f"{first}:{last - factor + 1}"

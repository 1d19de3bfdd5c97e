"""A header for a rectangle of its image."""

from collections.abc import Sequence

from astropy.io.fits import Header, ImageHDU

from deblur_gui.files.cards.patterns import pattern_cards
from deblur_gui.files.fits.finer.cards import Cards
from deblur_gui.files.fits.finer.coordinates import descriptions, restated_tables
from deblur_gui.files.fits.finer.header import SECTIONS
from deblur_gui.files.wcs import silence_astropy
from solvers.arrays import Region


def cropped_header(
    header: Header, tables: Sequence[ImageHDU], region: Region
) -> tuple[Header, tuple[ImageHDU, ...]]:
    """With its distortion tables."""
    silence_astropy()
    cards, (rows, columns) = Cards(header, 1), region
    for axis, letter, side, span in ((1, "X", "W", columns), (2, "Y", "H", rows)):
        for description in descriptions(cards):
            cards.state(f"CRPIX{axis}{description}", 0.0)
        cards.state(f"LTM{axis}_{axis}", 1.0)  # IRAF and DS9 then give the input's pixels too
        cards.state(f"LTV{axis}", 0.0)
        cards.add(f"CRPIX{axis}[A-Z]?|LTV{axis}|IDC{letter}REF", -span.start)
        cards.add(f"CNPIX{axis}", span.start)  # where a DSS scan begins on its plate
        for size in cards.matching(f"NAXIS{axis}|IMAGE{side}"):
            cards.header[size[0]] = span.stop - span.start
    cards.drop(f"{SECTIONS}|CENTROW|CENTCOL")
    if rows.start % 2 or columns.start % 2 or (rows.stop - header.get("NAXIS2", 0)) % 2:
        cards.drop("|".join(pattern_cards(header)))

    def move(table: Cards, axis: int) -> None:
        table.add(f"CRVAL{axis}", -region[2 - axis].start)

    return cards.header, restated_tables(tables, cards, move)

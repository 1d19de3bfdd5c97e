"""The patterns of colour mosaics, and the cards that name them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
_PATTERN_CARDS = ("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF", "BAYOFFX", "BAYOFFY")


def is_pattern(text: str | None) -> bool:
    """Bayer's 2 × 2, or Fujifilm's 6 × 6 X-Trans, row by row."""
    return text in PATTERNS or (text is not None and len(text) == 36 and set(text) == set("RGB"))


def shifted(pattern: str, rows: int, columns: int, row_step: int = 1) -> str:
    """The pattern as it reads from this pixel on; with a `row_step` of -1, towards earlier rows."""
    side = math.isqrt(len(pattern))
    places = np.ndindex(side, side)
    return "".join(
        pattern[(rows + row_step * y) % side * side + (x + columns) % side] for y, x in places
    )


def pattern_cards(header: Mapping[str, Any]) -> tuple[str, ...]:
    """The keywords that hold only for a mosaic's own pixels."""
    return (*_PATTERN_CARDS, "FILTER") if header.get("FILTER") in PATTERNS else _PATTERN_CARDS

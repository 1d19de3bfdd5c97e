"""Changing the cards of a header by the patterns of their keywords."""

import math
import re
from collections.abc import Callable

from astropy.io.fits import Header

from deblur_gui.files.cards.hints import as_number


class Cards:
    """A copy of a header, on its way to a grid that is `factor` times finer."""

    def __init__(self, header: Header, factor: int) -> None:
        self.header, self.factor = header.copy(), factor
        self.dropped: list[str] = []

    def matching(self, pattern: str) -> list[re.Match[str]]:
        return list(filter(None, map(re.compile(pattern).fullmatch, dict.fromkeys(self.header))))

    def scale(self, pattern: str, power: int) -> None:
        """Multiply by this power of the factor."""
        self._change(pattern, lambda value: value * self.factor**power)

    def add(self, pattern: str, amount: float) -> None:
        self._change(pattern, lambda value: value + amount)

    def move(self, pattern: str) -> None:
        """For a place in pixels. Both grids begin at 0.5, the edge of their first pixel."""
        self._change(pattern, lambda value: self.factor * (value - 0.5) + 0.5)

    def state(self, key: str, default: float) -> None:
        """Write out a default, which would no longer hold if it were left unsaid."""
        if as_number(self.header.get(key)) is None:
            self.header[key] = default

    def drop(self, pattern: str) -> None:
        for found in self.matching(pattern):
            self.header.remove(found[0], remove_all=True)
            self.dropped.append(found[0].partition(".")[0])  # DP1.AXIS.1 is a record of DP1

    def _change(self, pattern: str, change: Callable[[float], float]) -> None:
        # A keyword may be repeated, and programs differ in which of its cards they take.
        for card in list(self.header.cards):
            if re.fullmatch(pattern, card.keyword) and (value := as_number(card.value)) is not None:
                changed = change(card.value if isinstance(card.value, int) else value)
                if math.isfinite(changed):
                    card.value = changed
                else:
                    self.drop(re.escape(card.keyword))

"""PSFEx models: images that are the terms of a polynomial in the place on the frame."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.headers import mended
from deblur_gui.files.cards.hints import number, text
from deblur_gui.files.contents import Choice, ImageEntry, choose
from deblur_gui.files.fits.read import open_hdus
from deblur_gui.files.source import Source, damaged
from solvers.arrays import Array

_MOST_STEP = 32


@dataclass(frozen=True, eq=False)
class PsfexModel:
    terms: Array  # [term, row, column]
    header: fits.Header
    others: int  # models in the file, for other detectors

    @property
    def step(self) -> float:
        """The image's pixels to one of the model's."""
        return number(self.header, "PSF_SAMP") or 1.0

    def at(self, row: float | None = None, column: float | None = None) -> Array:
        """Places count from 0. Whatever else the model depends on is taken at its mean."""
        header, places = self.header, {"X": column, "Y": row}
        variables = []
        for axis, group in _groups(header).items():
            name, zero = text(header, f"POLNAME{axis}"), number(header, f"POLZERO{axis}")
            place = places.get(name[:1]) if name.endswith("_IMAGE") else None
            scale = number(header, f"POLSCAL{axis}") or 1
            variables.append((0.0 if place is None else (place + 1 - (zero or 0)) / scale, group))
        return np.tensordot(_monomials(variables, _degrees(header)), self.terms, 1)


def _groups(header: fits.Header) -> dict[int, int]:
    """Of each variable, by its number."""
    stated = {axis: number(header, f"POLGRP{axis}") for axis in range(1, 10)}
    return {axis: int(group) for axis, group in stated.items() if group}


def _degrees(header: fits.Header) -> dict[int, int]:
    """Of each group."""
    groups = _groups(header).values()
    return {group: max(int(number(header, f"POLDEG{group}") or 0), 0) for group in groups}


def _monomials(variables: list[tuple[float, int]], degrees: dict[int, int]) -> list[float]:
    """Each variable has its group. The first one's power rises fastest."""
    if not variables:
        return [1.0]
    *rest, (value, group) = variables
    return [
        value**power * each
        for power in range(degrees[group] + 1)
        for each in _monomials(rest, degrees | {group: degrees[group] - power})
    ]


def read_psfex(source: Source, choice: Choice) -> PsfexModel | None:
    """None if the file holds no such model."""
    with open_hdus(source) as (hdus, _):
        entries = [
            ImageEntry(index, hdu.name or "PSF_DATA", (), "model", hdu.ver)
            for index, hdu in enumerate(hdus)
            if isinstance(hdu, fits.BinTableHDU)
            and not isinstance(hdu, fits.CompImageHDU)
            and "PSF_MASK" in map(str.upper, hdu.columns.names)
        ]
        if not entries:
            return None
        table = hdus[choose(entries, choice, source.name).index]
        terms = np.array(table.data["PSF_MASK"][0], float)
        sides = terms.shape[-2:]
        if terms.ndim < 2:
            sides = table.header["PSFAXIS2"], table.header["PSFAXIS1"]
        terms, header = terms.reshape(-1, *sides), mended(table.header.cards)[0]
        sizes = Counter(_groups(header).values())
        if len(terms) != math.prod(math.comb(sizes[g] + n, n) for g, n in _degrees(header).items()):
            raise damaged(source.name, "its polynomial's groups and degrees do not fit its images")
        model = PsfexModel(terms, header, len(entries) - 1)
        if not 1 / _MOST_STEP <= model.step <= _MOST_STEP:
            raise damaged(source.name, f"its PSF_SAMP is {model.step:g}")
        return model

"""PSFEx models: images that are the terms of a polynomial in the place on the frame."""

from dataclasses import dataclass

import numpy as np
from astropy.io import fits

from deblur_gui.files.contents import Choice, ImageEntry, choose
from deblur_gui.files.fits.hints import number, text
from deblur_gui.files.fits.read import open_hdus
from deblur_gui.files.source import Source
from solvers.arrays import Array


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
        for axis in range(1, 10):
            if number(header, f"POLGRP{axis}") == 1:
                name, zero = text(header, f"POLNAME{axis}"), number(header, f"POLZERO{axis}")
                place = places.get(name[:1]) if name.endswith("_IMAGE") else None
                scale = number(header, f"POLSCAL{axis}") or 1
                variables.append(0.0 if place is None else (place + 1 - (zero or 0)) / scale)
        degree = min(int(number(header, "POLDEG1") or 0), len(self.terms))
        factors = _monomials(variables, degree)[: len(self.terms)]
        return np.tensordot(factors, self.terms[: len(factors)], 1)


def _monomials(variables: list[float], degree: int) -> list[float]:
    """The first variable's power rises fastest."""
    if not variables:
        return [1.0]
    *rest, last = variables
    return [last**n * each for n in range(degree + 1) for each in _monomials(rest, degree - n)]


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
        return PsfexModel(terms.reshape(-1, *sides), table.header.copy(), len(entries) - 1)

"""A catalogue of stars, as columns."""

from collections.abc import Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array

THRESHOLD = 3.0  # the flux over its error, from which a star is listed by default


class Flag(IntFlag):
    BLENDED = 1
    SATURATED = 2
    EDGE = 4
    MASKED = 8
    EXTENDED = 16


class Catalogue(NamedTuple):
    places: Array  # [star, row or column], counted from 0
    place_errors: Array
    fluxes: Array  # [star, channel]
    flux_errors: Array
    sharpness: Array  # the PSF's width over the source's
    flags: Array

    @classmethod
    def empty(cls, channels: int) -> "Catalogue":
        pairs, fluxes = np.empty((0, 2)), np.empty((0, channels))
        return cls(pairs, pairs, fluxes, fluxes, np.empty(0), np.empty(0, np.int16))

    @classmethod
    def joined(cls, parts: Sequence["Catalogue"]) -> "Catalogue":
        """The brightest star comes first."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.only(np.argsort(-whole.flux, kind="stable"))

    def only(self, chosen: Array) -> "Catalogue":
        return Catalogue(*(each[chosen] for each in self))

    @property
    def flux(self) -> Array:
        """Of all the channels together."""
        return self.fluxes.sum(axis=1)

    @property
    def flux_error(self) -> Array:
        return np.linalg.norm(self.flux_errors, axis=1)

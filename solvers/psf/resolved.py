"""The PSFs that a frame is restored with, and where they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.notes import Notes

AUTO, STARS, BLIND = "auto", "stars", "blind"

SURE, FAIRLY_SURE, UNSURE = "sure", "fairly sure", "unsure"
OF_A_SHARP_FRAME = 0.7  # the FWHM that it is given


def _no_stars() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class ResolvedPsf:
    psfs: tuple[Psf, ...]  # one for all planes, or one a plane; in the frame's row order
    notes: Notes = ()
    used: Array = field(default_factory=_no_stars)  # a row and a column for each star
    rejected: Array = field(default_factory=_no_stars)
    fwhm: float | None = None  # of the stars
    flipped: bool = False  # the rows are in the opposite order to those of the file or model
    model: str | None = None  # as `--psf` takes it, if one was fitted to the frame
    confidence: str | None = None  # of a blind estimate
    edge_error: float = 0.0  # how far it may misplace an edge, in pixels
    from_a_limb: bool = False  # so the frame is a surface
    seconds: float = 0.0  # that it took to find in the frame

    @property
    def from_stars(self) -> bool:
        return len(self.used) > 0

    @property
    def is_blind(self) -> bool:
        return self.confidence is not None

    @property
    def is_surely_no_blur(self) -> bool:
        return self.model == f"gaussian:fwhm={OF_A_SHARP_FRAME}" and self.confidence == SURE

    @property
    def of_the_frame(self) -> bool:
        return self.from_stars or self.is_blind

    def of_planes(self, indices: Iterable[int]) -> "ResolvedPsf":
        return replace(self, psfs=tuple(map(self.for_plane, indices)))

    def for_plane(self, index: int) -> Psf:
        return self.psfs[index if len(self.psfs) > 1 else 0]

    def center(self, index: int = 0) -> tuple[int, int]:
        """In the row order of the file or model, and in the image's pixels if rebinned."""
        psf = self.for_plane(index)
        return (upside_down(psf) if self.flipped else psf).center


def upside_down(psf: Psf) -> Psf:
    rows = (0, 2) if psf.values.ndim == 4 else 0
    center = psf.shape[0] - 1 - psf.center[0], psf.center[1]
    psf = psf.mapped(lambda values: np.flip(values, rows), center=center)
    return psf if psf.phases is None else replace(psf, phases=psf.phases[::-1])


def rectangle(value: Any, what: str = "The PSF's region") -> tuple[int, ...] | None:
    if value is None:
        return None
    whole = isinstance(value, list | tuple) and all(isinstance(each, Integral) for each in value)
    if whole and len(value) == 4 and 0 <= value[0] < value[1] and 0 <= value[2] < value[3]:
        return tuple(min(int(each), 2**31) for each in value)
    raise InputError(
        f"{what} must be a first row and a later one, then a first column and a later "
        "one, as whole numbers counted from 0."
    )

"""A fit's stars as the window lists them. No Qt here: it runs on workers."""

from dataclasses import dataclass, replace

import numpy as np
from astropy.table import Table

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.catalogue import StarFit, for_fitting
from deblur_gui.workspace.catalogue_table import flag_words
from deblur_gui.workspace.planes import white_of
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.star_model import StarModel
from solvers.arrays import Array
from solvers.psf.resolved import ResolvedPsf

# What a narrow column has room for comes first.
_FIRST = ("x", "y", "mag", "mag_error", "flags", "flux", "flux_error", "snr", "x_error", "y_error")


@dataclass(frozen=True)
class FitInput:
    """All that a fit depends on, so that equal ones give the same stars."""

    frame: Frame
    recipe: Recipe
    psf: ResolvedPsf | None

    @classmethod
    def of(
        cls, frame: Frame, recipe: Recipe, psf: ResolvedPsf | None, shown: int | None
    ) -> "FitInput":
        """`shown` is the plane in the viewers. Colour channels are fitted together."""
        together = frame.planes == 1 or (frame.colour and recipe.plane is None)
        plane = None if together else shown
        return cls(frame, replace(for_fitting(recipe), psf=PsfRecipe(), plane=plane), psf)

    def has_the_pixels_of(self, other: "FitInput") -> bool:
        return self.frame.pixels is other.frame.pixels and self.recipe.plane == other.recipe.plane


@dataclass(frozen=True, eq=False)
class Listing:
    table: Table  # as `deblur stars` writes it
    rows: Array  # a record for each star, with its flags in words
    model: StarModel


def listing_of(
    given: FitInput, fit: StarFit, threshold: float, zero_point: float | None
) -> Listing:
    table, _ = fit.table(threshold, zero_point)
    names = [*_FIRST, *(name for name in table.colnames if name not in (*_FIRST, "id")), "id"]
    columns = {name: np.asarray(table[name]) for name in names}
    kinds, which = np.unique(columns["flags"], return_inverse=True)
    columns["flags"] = np.array([flag_words(int(each)) for each in kinds], object)[which]
    rows = np.empty(len(table), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        rows[name] = values
    white = white_of(given.frame) if given.recipe.linear_light else None
    return Listing(table, rows, StarModel(fit, fit.above(threshold), white))

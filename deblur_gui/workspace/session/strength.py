"""A result's sharpness, noise reduction and layer, and what a run keeps to change them."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.registry import find
from solvers.settings import Settings


class Strength(NamedTuple):
    target_fwhm: float
    denoise: float
    detail: float = 1.0
    layer: str = "all"

    @classmethod
    def of(cls, settings: Settings) -> "Strength":
        return cls(*(getattr(settings, name) for name in cls._fields))

    def changes_from(self, other: "Strength") -> dict[str, Any]:
        """By the names of the settings."""
        return {
            name: value for name, value in self._asdict().items() if value != getattr(other, name)
        }


class Term(NamedTuple):
    pixels: Array
    gain: float
    fwhm: float  # of the Gaussian that it is seen through
    is_noise: bool = False


@dataclass(frozen=True, eq=False)
class Basis:
    """A run that was read from a project has only its picture."""

    picture: Array
    strength: Strength
    job: Job | None = None
    sharpest: Array | None = None
    grain: Array | None = None  # the noise that a denoise of 1 removes
    sharpening: Array | None = None  # what the diffuse light gains from a detail of 0 to 1
    layer: str = "all"  # of those three

    @classmethod
    def of(cls, job: Job, picture: Array, strength: Strength) -> "Basis":
        if not job.adjustable:
            return cls(picture, strength)
        method, sharpening = find(job.recipe.settings.method), None
        sharpest = job.sharpest(1.0) if method.removes_noise or strength.target_fwhm else picture
        grain = job.sharpest(0.0) - sharpest if method.removes_noise else None
        if method.starless is not None:
            other = float(strength.detail < 0.5)
            sharpening = (job.quick(detail=other) - picture) / (other - strength.detail)
        return cls(picture, strength, job.solved(), sharpest, grain, sharpening, strength.layer)

    def draft(self, wanted: Strength) -> list[Term]:
        """Added to the picture, these give nearly the result at another strength, at once."""
        (own, removed, detail, layer), terms = self.strength, []
        if layer != self.layer:
            return []
        if wanted.detail != detail and self.sharpening is not None:
            terms.append(Term(self.sharpening, wanted.detail - detail, 0))
        if wanted.target_fwhm != own and self.sharpest is not None:
            terms += [Term(self.sharpest, 1, wanted.target_fwhm), Term(self.sharpest, -1, own)]
        elif wanted.target_fwhm > own:
            wider = math.sqrt(wanted.target_fwhm**2 - own**2)
            terms += [Term(self.picture, 1, wider), Term(self.picture, -1, 0)]
        if wanted.denoise != removed and self.grain is not None:
            terms.append(Term(self.grain, removed - wanted.denoise, 0, is_noise=True))
        return terms


def with_settings(recipe: Recipe, **changes: float | str) -> Recipe:
    return replace(recipe, settings=replace(recipe.settings, **changes))  # type: ignore[arg-type]

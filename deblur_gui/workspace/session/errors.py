"""What a run keeps of its uncertainty."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.measure.significance import significance
from solvers.stars.errors import StarErrors


@dataclass(frozen=True, eq=False)
class Errors:
    sigma: Array  # shaped like the result
    significance: Array
    stars: tuple[StarErrors | None, ...]  # for each plane that the solver saw

    @classmethod
    def of(
        cls, image: Array, sigma: Array, psf_fwhm: float, stars: tuple[StarErrors | None, ...]
    ) -> "Errors":
        maps = [significance(*pair, psf_fwhm) for pair in zip(image, sigma, strict=True)]
        return cls(sigma, np.array(maps), stars)

    def of_stars(self, plane: int) -> StarErrors | None:
        return self.stars[min(plane, len(self.stars) - 1)] if self.stars else None

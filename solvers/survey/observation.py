"""What a method is given of one plane."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Region, Shape
from solvers.blur.psf import Psf
from solvers.exclusions import Exclusion
from solvers.settings import Settings
from solvers.survey.survey import Survey

Pixels = tuple[Array, ...]  # their rows and their columns


@dataclass(frozen=True, eq=False)
class Observation:
    """One image with all that belongs to it, in the user's units."""

    image: Array
    psf: Psf
    survey: Survey
    settings: Settings
    sigma_map: Array | None = None
    prior: Array | None = None
    truth: Array | None = None
    kept: Region | None = None  # as in a `Problem`
    corner: Shape = (0, 0)  # its first pixel in the whole frame

    @property
    def shape(self) -> Shape:
        return self.image.shape[0], self.image.shape[1]

    @property
    def result_shape(self) -> Shape:
        return self.settings.upsample * self.shape[0], self.settings.upsample * self.shape[1]

    @property
    def result_target(self) -> float:
        """In the result's pixels."""
        return self.settings.upsample * float(self.settings.target_fwhm)

    @property
    def blank(self) -> bool:
        return self.survey.excluded is not None and bool(self.survey.excluded.all())

    def recorded(self, pixels: Pixels, restored: Array) -> Array:
        """The light to show at pixels of the result that the fit cannot see, counted from the sky.

        A blank area has none, and a saturated one has at least what was recorded.
        """
        in_frame = tuple(each // self.settings.upsample for each in pixels)
        survey, recorded = self.survey, self.image[in_frame]
        assert survey.kinds is not None
        saturated = recorded >= (np.inf if survey.saturation is None else survey.saturation)
        saturated |= survey.kinds[in_frame] == Exclusion.SATURATED
        saturated &= survey.kinds[in_frame] != Exclusion.BLEEDING
        if survey.saturation is not None:  # a flagged pixel may hold anything
            is_flagged = survey.kinds[in_frame] == Exclusion.FLAGGED
            recorded = np.where(is_flagged, np.minimum(recorded, survey.saturation), recorded)
        at_least = np.maximum(restored[pixels], recorded - survey.sky_model.level)
        return np.where(saturated & np.isfinite(recorded), at_least, 0)

"""A recipe's finishing, measured on the observed frame and applied to a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deblur_gui.files.crop import cropped
from deblur_gui.files.frame import Frame
from deblur_gui.files.write import output_format
from deblur_gui.workspace.finishing.scale import scaled_to_fit
from deblur_gui.workspace.recipe import OF_A_PICTURE, Recipe
from deblur_gui.workspace.report import Outcome, Report, plain
from solvers.arrays import Array, Region, Shape, on_finer_grid, whole
from solvers.errors import InputError

# These are imported where they are needed, since most results are written as they are.
if TYPE_CHECKING:
    from deblur_gui.workspace.finishing.picture import Distributions
    from deblur_gui.workspace.finishing.sky import Reader, SkyCorrection
    from deblur_gui.workspace.levels import Levels


def crop_of(recipe: Recipe, shape: Shape) -> Region:
    if recipe.crop is None:
        return whole(shape)
    top, bottom, left, right = recipe.crop
    if bottom > shape[0] or right > shape[1]:
        raise InputError(
            f"The crop, {top},{bottom},{left},{right}, reaches beyond the image, which has "
            f"{shape[0]} rows and {shape[1]} columns."
        )
    return slice(top, bottom), slice(left, right)


def for_output(recipe: Recipe, output: Path | str) -> tuple[Recipe, list[str]]:
    """Without its stretch, and with a warning, if the format is not one for pictures."""
    if (kind := output_format(output)).is_for_pictures or not recipe.makes_a_picture:
        return recipe, []
    warning = f"{kind.title} keeps the frame's own values: only PNG, JPEG and TIFF are stretched."
    return recipe.without(OF_A_PICTURE), [warning]


def picture_bits(output: Path | str, bits: int | None) -> int:
    return bits or (16 if output_format(output).title == "TIFF" else 8)


def with_finishing(report: Report, recipe: Recipe) -> Report:
    stated = Recipe.from_dict(report["recipe"]).with_entries_of(recipe)
    return report | {"recipe": plain(stated.to_dict())}


@dataclass(frozen=True, eq=False)
class Finishing:
    crop: Region
    correction: SkyCorrection | None = None
    distributions: Distributions | None = None

    @classmethod
    def of(cls, frame: Frame, recipe: Recipe, with_levels: bool = False) -> Finishing:
        def read(plane: int, region: Region) -> Array:
            return frame.pixels[plane][region]

        return cls.measured(read, frame.shape, frame, recipe, with_levels)

    @classmethod
    def measured(
        cls, read: Reader, shape: Shape, like: Frame, recipe: Recipe, with_levels: bool = False
    ) -> Finishing:
        """`like` has the frame's planes and description, and may have fewer pixels."""
        crop, correction, distributions = crop_of(recipe, shape), None, None
        if recipe.remove_gradient or recipe.neutral_sky:
            from deblur_gui.workspace.finishing.sky import sky_correction

            neutral = recipe.neutral_sky and like.colour
            correction = sky_correction(read, like.planes, crop, recipe.remove_gradient, neutral)
        if with_levels or recipe.makes_a_picture:
            from deblur_gui.workspace.finishing.picture import Distributions

            pixels = like.pixels[:, *crop]
            if like.shape != shape:
                pixels = np.array([read(plane, crop) for plane in range(like.planes)])
            pixels = pixels if correction is None else correction.applied(pixels, crop)
            distributions = Distributions.of(pixels, like)
        return cls(crop, correction, distributions)

    def correction_for(self, recipe: Recipe, plane: int | None) -> SkyCorrection | None:
        """For one plane of a result, or for all. One without its sky needs none."""
        settings = recipe.settings
        if self.correction is None or settings.subtract_background or settings.layer == "stars":
            return None
        return self.correction.of_plane(plane)

    def levels_for(
        self, levels: Levels, recipe: Recipe, report: Report | None, plane: int | None
    ) -> Levels:
        """`levels` are the observed frame's. A result without its sky lies lower by as much."""
        if recipe.settings.layer == "stars":
            channels = range(len(levels.balance) or 1)
            return levels.lowered([levels.of_channel(at).low for at in channels])
        if not recipe.settings.subtract_background or report is None:
            return levels
        skies = np.array([each.get("background") or 0 for each in report.get("planes", [report])])
        skies = skies if plane is None else skies[[min(plane, len(skies) - 1)]]
        taken = 0 if self.correction is None else self.correction.of_plane(plane).levels
        amounts = np.subtract(skies, taken).tolist()
        return levels.lowered(amounts if len(amounts) == 3 else amounts[:1])

    def linear(self, result: Frame, recipe: Recipe) -> Frame:
        """Cropped and corrected, in the frame's own values."""
        factor = recipe.settings.upsample
        region = on_finer_grid(self.crop, factor)
        result = result if recipe.crop is None else cropped(result, region)
        if (correction := self.correction_for(recipe, recipe.plane)) is None:
            return result
        return replace(result, pixels=correction.applied(result.pixels, region, factor))

    def picture(self, linear: Frame, recipe: Recipe, report: Report, bits: int) -> Frame:
        from deblur_gui.workspace.finishing.picture import picture_of

        assert self.distributions is not None
        levels = self.distributions.levels(recipe).of_channel(recipe.plane)
        levels = self.levels_for(levels, recipe, report, recipe.plane)
        return picture_of(linear, levels, recipe, bits)

    def applied(self, outcome: Outcome, recipe: Recipe, bits: int = 8) -> Outcome:
        """`bits` are those of a picture, if the recipe makes one."""
        frame, report = self.linear(outcome.frame, recipe), outcome.report
        if recipe.makes_a_picture:
            frame = self.picture(frame, recipe, report, bits)
        elif recipe.scale_to_fit:
            frame, note = scaled_to_fit(frame)
            report = report | {"notes": [*report["notes"], *([str(note)] if note else [])]}
        return Outcome(frame, with_finishing(report, recipe))

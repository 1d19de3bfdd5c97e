"""A picture to post: a result's shades under the levels that the window would show it with."""

from dataclasses import dataclass, replace

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.colour import luminance
from deblur_gui.workspace.levels import Distribution, Levels, midtones_transfer
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.measure.sampling import bands

# From the recipe's word for a stretch to that of the levels, and back.
STRETCH_OF_WORD = {"linear": "linear", "auto": "midtones", "asinh": "asinh", "log": "log"}
WORD_OF_STRETCH = {stretch: word for word, stretch in STRETCH_OF_WORD.items()} | {"sqrt": "asinh"}


@dataclass(frozen=True, eq=False)
class Distributions:
    """Of the observed frame, as it is cropped and corrected."""

    linked: Distribution
    unlinked: Distribution | None  # of a colour frame
    display_ready: bool

    @classmethod
    def of(cls, pixels: Array, like: Frame) -> "Distributions":
        unlinked = Distribution(pixels, unlinked=True) if like.colour else None
        return cls(Distribution(pixels), unlinked, like.gamma_encoded or like.white == 255)

    def links(self, recipe: Recipe) -> bool:
        """A planet's colours do not follow from its black sky."""
        if recipe.link_channels is not None:
            return recipe.link_channels
        starry = self.unlinked is not None and self.unlinked.has_stars
        return self.display_ready or not starry

    def chosen(self, linked: bool) -> Distribution:
        return self.linked if linked else self.unlinked or self.linked

    def levels(self, recipe: Recipe) -> Levels:
        distribution = self.chosen(self.links(recipe))
        stretch = STRETCH_OF_WORD[recipe.stretch]
        opening = distribution.opening_levels(self.display_ready)
        return distribution.fitted(replace(opening, stretch=stretch))


def shades_of(planes: Array, levels: Levels, recipe: Recipe, colours: Array | None = None) -> Array:
    """From 0 to 1. A single plane may be given the 256 `colours` of a colour map."""
    own = (levels.of_channel(at if len(planes) == 3 else None) for at in range(len(planes)))
    shades = np.array([each.shade(each.places(p)) for each, p in zip(own, planes, strict=True)])
    shades = midtones_transfer(shades, 1 - recipe.midtones)
    if colours is not None and len(planes) == 1:
        shades = np.array([np.interp(255 * shades[0], range(256), c / 255) for c in colours.T])
    if len(shades) == 3 and recipe.colour_saturation != 1:
        grey = luminance(shades)
        shades = np.clip(grey + recipe.colour_saturation * (shades - grey), 0, 1)
    return shades


def picture_of(
    frame: Frame, levels: Levels, recipe: Recipe, bits: int, colours: Array | None = None
) -> Frame:
    white = 2**bits - 1 if bits <= 16 else None
    in_colour = frame.colour or (colours is not None and frame.planes == 1)
    pixels = np.empty((3 if in_colour else frame.planes, *frame.shape), np.float32)
    groups = [slice(None)] if in_colour else [slice(at, at + 1) for at in range(frame.planes)]
    for group in groups:
        for band in bands(frame.shape):
            shades = shades_of(frame.pixels[group, *band], levels, recipe, colours)
            pixels[group, *band] = (white or 1) * shades
    return Frame(
        pixels,
        source=frame.source,
        top_down=frame.top_down,
        colour=in_colour,
        alpha=frame.alpha,
        gamma_encoded=True,
        icc_profile=frame.icc_profile if frame.gamma_encoded else None,
        white=white,
    )

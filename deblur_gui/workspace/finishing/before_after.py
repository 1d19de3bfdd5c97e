"""A frame beside its result, under one stretch, as a small picture."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from deblur_gui.files.formats.channels import to_samples, top_first
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.finishing.finish import Finishing
from deblur_gui.workspace.finishing.picture import WORD_OF_STRETCH
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import Outcome
from solvers.arrays import Region, sample_region

_SIDE, _GAP, _CAPTION = 480, 8, 24
_FLATTEST = 48  # a signal is one row


def before_and_after(observed: Frame, outcome: Outcome, recipe: Recipe) -> Image.Image:
    """A large frame shows its middle, since shrinking it would hide what was gained."""
    finishing = Finishing.of(observed, recipe, with_levels=True)
    assert finishing.distributions is not None
    if not recipe.makes_a_picture:
        spread = finishing.distributions.linked
        stretch = spread.opening_levels(finishing.distributions.display_ready).stretch
        recipe = replace(recipe, stretch=WORD_OF_STRETCH[stretch])
    rows, columns = shown = _middle_of(finishing.crop)
    part = "" if shown == finishing.crop else " (the middle of the frame)"
    finishing = replace(finishing, crop=shown)
    recipe = replace(recipe, crop=(rows.start, rows.stop, columns.start, columns.stop))
    as_observed = replace(recipe.settings, upsample=1, subtract_background=False, layer="all")
    sides = (
        ("Before", observed if recipe.plane is None else observed.plane(recipe.plane), as_observed),
        ("After", outcome.frame, recipe.settings),
    )
    height, width = rows.stop - rows.start, columns.stop - columns.start
    zoom = max(_SIDE // max(height, width), 1)
    size = zoom * width, max(zoom * height, _FLATTEST)
    sheet = Image.new("RGB", (2 * size[0] + _GAP, size[1] + _CAPTION), "white")
    for at, (title, frame, settings) in enumerate(sides):
        own = replace(recipe, settings=settings)
        picture = finishing.picture(finishing.linear(frame, own), own, outcome.report, 8)
        planes, _ = top_first(replace(picture, top_down=observed.top_down))
        samples = to_samples(planes if picture.colour else planes[:1], None, 1)
        shades = Image.fromarray(np.nan_to_num(samples).round().astype(np.uint8))
        left = at * (size[0] + _GAP)
        sheet.paste(shades.resize(size, Image.Resampling.NEAREST), (left, _CAPTION))
        ImageDraw.Draw(sheet).text((left + 2, 3), title + part, "black", ImageFont.load_default(15))
    return sheet


def _middle_of(crop: Region) -> Region:
    rows, columns = crop
    down, across = sample_region((rows.stop - rows.start, columns.stop - columns.start), _SIDE)
    return (
        slice(rows.start + down.start, rows.start + down.stop),
        slice(columns.start + across.start, columns.start + across.stop),
    )

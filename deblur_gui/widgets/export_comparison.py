"""A grid of pictures for print, with colour bars and a scale bar. Lengths are in millimetres."""

import math
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from deblur_gui.widgets.export_items import Comparison, Picture, Scale
from deblur_gui.widgets.wording import rounded_text
from solvers.arrays import Array
from solvers.errors import InputError

MM = 1 / 25.4  # in inches, matplotlib's unit
_GAP, _TITLE, _BAR, _BAR_LABELS, _FOOT = 1.0, 5.0, 2.2, 14.0, 1.5
_TALLEST_PAGE = 230.0
_BLANK = (150, 150, 150)


def literal(text: str, letters: int = 200) -> str:
    """Text that matplotlib will not read as a formula, shortened if need be."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return (text if len(text) <= letters else text[: letters - 1] + "…").replace("$", r"\$")


def draw_comparison(comparison: Comparison, width: float, dpi: float, vector: bool) -> Figure:
    rows = [row for row in comparison.rows if any(row)]
    if not rows:
        raise InputError("There are no pictures to export.")
    first = next(picture for picture in rows[0] if picture)
    shape = _cut(first, comparison).shape
    columns = max(map(len, rows))
    aspect = min(max(shape[0] / shape[1], 0.1), 10.0)
    cell_width = min(
        (width - _BAR - _BAR_LABELS - _GAP) / columns - _GAP,
        max(_TALLEST_PAGE / len(rows) - _TITLE, 10.0) / aspect,
    )
    if cell_width < 4:
        raise InputError(f"{columns} pictures do not fit in {width:g} mm: choose a wider figure.")
    cell_height = cell_width * aspect
    height = len(rows) * (cell_height + _TITLE) + _FOOT
    margin = (width - columns * (cell_width + _GAP) - _BAR - _BAR_LABELS) / 2
    figure = Figure(figsize=(width * MM, height * MM))

    def axes_at(row: int, column: int, across: float) -> Axes:
        left = margin + column * (cell_width + _GAP)
        bottom = height - (row + 1) * (cell_height + _TITLE)
        return figure.add_axes(
            (left / width, bottom / height, across / width, cell_height / height)
        )

    for index, row in enumerate(rows):
        placed = [(column, picture) for column, picture in enumerate(row) if picture]
        for column, picture in placed:
            axes, pixels = axes_at(index, column, cell_width), _cut(picture, comparison)
            _draw_picture(axes, picture, pixels, math.ceil(2 * cell_width * MM * dpi), vector)
            size = 8 if len(picture.title) * 1.6 < cell_width else 6.5
            title = literal(picture.title, max(4, int(cell_width / 1.25)))
            axes.set_title(title, fontsize=size, pad=2.5)
            if picture is first and cell_height > 12:
                _draw_scale_bar(axes, pixels.shape[1] // picture.upsample)
        last = placed[-1][1]
        _draw_colour_bar(axes_at(index, columns, _BAR), last, cell_height)
    return figure


def _cut(picture: Picture, comparison: Comparison) -> Array:
    """The region, in pictures of the frame's size. Others, such as a PSF, are shown whole."""
    first = next(each for row in comparison.rows for each in row if each)
    if comparison.region is None or picture.shape != first.shape:
        return picture.pixels
    row0, row1, column0, column1 = (
        picture.upsample * max(0, int(each)) for each in comparison.region
    )
    part = picture.pixels[row0:row1, column0:column1]
    return part if part.size else picture.pixels


def _draw_picture(axes: Axes, picture: Picture, pixels: Array, most: int, vector: bool) -> None:
    step = math.ceil(pixels.shape[1] / most)
    axes.imshow(
        _coloured(_reduced(pixels, step, picture.scale), picture.scale),
        origin="upper" if picture.top_down else "lower",
        # "none" embeds the pixels themselves in a PDF or SVG.
        interpolation="none" if vector else "antialiased",
        aspect="equal" if 0.1 <= pixels.shape[0] / pixels.shape[1] <= 10 else "auto",
    )
    axes.set(xticks=[], yticks=[])


def _reduced(pixels: Array, step: int, scale: Scale) -> Array:
    """No more pixels than print can show. Maxima keep faint stars; samples keep a residual's σ."""
    if step == 1 or scale.low == -scale.high:
        return pixels[::step, ::step]
    for axis in (0, 1):
        pixels = np.fmax.reduceat(pixels, np.arange(0, pixels.shape[axis], step), axis=axis)
    return pixels


def _position(values: Array, scale: Scale) -> Array:
    fraction = (np.asarray(values, dtype=float) - scale.low) / ((scale.high - scale.low) or 1.0)
    return np.clip(scale.stretch(np.clip(np.nan_to_num(fraction), 0, 1)), 0, 1)


def _coloured(pixels: Array, scale: Scale) -> Array:
    position = _position(pixels, scale)
    if pixels.ndim == 3:
        colours, blank = np.rint(255 * position).astype(np.uint8), np.isnan(pixels).any(axis=2)
    else:
        colours = scale.colours[np.rint(position * (len(scale.colours) - 1)).astype(int), :3]
        blank = np.isnan(pixels)
    colours[blank] = _BLANK
    return colours


def _draw_scale_bar(axes: Axes, columns: int) -> None:
    round_lengths = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    length = max(each for each in round_lengths if each <= max(1, columns / 4))
    ends = [0.06, 0.06 + length / columns]
    outline = [patheffects.withStroke(linewidth=1.6, foreground="black")]
    look: dict[str, Any] = {"color": "white", "transform": axes.transAxes, "path_effects": outline}
    axes.plot(ends, [0.05, 0.05], linewidth=0.9, scalex=False, scaley=False, **look)
    axes.text(ends[0], 0.07, f"{length} px", fontsize=6, va="bottom", **look)


def _draw_colour_bar(axes: Axes, picture: Picture, length: float) -> None:
    scale = picture.scale
    greys = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
    colours = greys if picture.pixels.ndim == 3 else scale.colours[:, :3]
    axes.imshow(colours[:, None], origin="lower", aspect="auto", extent=(0, 1, 0, 1))
    values = _tick_values(scale, least_gap=4.0 / length)
    labels = [rounded_text(value, 8).replace("-", "−") for value in values]
    axes.set_xticks([])
    axes.set_yticks(_position(np.array(values), scale), labels, fontsize=6)
    axes.yaxis.tick_right()
    axes.tick_params(direction="out", length=2, pad=1)
    axes.yaxis.set_label_position("right")
    axes.yaxis.set_label_coords(1 + (_BAR_LABELS - 3) / _BAR, 0.5)
    axes.set_ylabel(literal(scale.label, max(4, int(length / 1.2))), fontsize=6.5)


def _tick_values(scale: Scale, least_gap: float) -> list[float]:
    """Round values, the roundest first, wherever the stretch leaves room for a label."""
    low, high = sorted((scale.low, scale.high))
    chosen: list[float] = []
    for share in (1, 0.2, 0.04, 0.008):
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, low + share * (high - low))
        for tick in sorted((float(f"{each:.12g}") for each in ticks), key=abs):
            gaps = np.abs(_position(np.array(chosen), scale) - _position(np.array([tick]), scale))
            if low <= tick <= high and (gaps >= max(least_gap, 0.09 if share == 1 else 0.17)).all():
                chosen.append(tick)
    return sorted(chosen)

"""Figures for print: white paper, 8-point type, a stated width, vector lines and lettering."""

import io
import threading
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from deblur_gui.widgets.export_comparison import MM, draw_comparison, literal
from deblur_gui.widgets.export_items import Comparison, Curve, Plot

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.formatter.min_exponent": 3,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "deblur-gui",  # the same figure gives the same file
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {},
    "steps": {"drawstyle": "steps-mid"},
    "dashed": {"linestyle": "--", "linewidth": 0.8},
    "points": {"linestyle": "none", "marker": "o", "markersize": 2.5, "markeredgewidth": 0},
    "stars": {"linestyle": "none", "marker": "*", "markersize": 8, "markeredgewidth": 0},
}
# matplotlib's settings are global, and a preview may be drawn while a file is written.
_drawing = threading.Lock()


def render(item: Comparison | Plot, form: str, width_mm: float, dpi: float) -> bytes:
    with _drawing, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        if isinstance(item, Plot):
            figure = draw_plot(item, width_mm)
        else:
            figure = draw_comparison(item, width_mm, dpi, vector=form != "png")
        content = io.BytesIO()
        figure.savefig(content, format=form, dpi=dpi, metadata=_UNDATED[form])
    return content.getvalue()


def draw_plot(plot: Plot, width_mm: float) -> Figure:
    figure = Figure(figsize=(width_mm * MM, (44 + 0.25 * width_mm) * MM), layout="constrained")
    axes = figure.add_subplot()
    named = {}
    for curve in plot.curves:
        (line,) = axes.plot(*plot.points(curve), color=_ink(curve), **_LOOKS[curve.style])
        if edges := [plot.points(each) for each in plot.band(curve)]:
            (x, low), (_, high) = edges
            step: Any = "mid" if curve.style == "steps" else None
            axes.fill_between(x, low, high, step=step, color=_ink(curve), alpha=0.25, linewidth=0)
        if curve.name:
            named[line] = curve.name
    anything = any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines)
    axes.set_xscale("log" if plot.log_x and anything else "linear")
    axes.set_yscale("log" if plot.log_y and anything else "linear")
    for limit, span, log in (
        (axes.set_xlim, plot.x_range, plot.log_x),
        (axes.set_ylim, plot.y_range, plot.log_y),
    ):
        if span and span[0] != span[1] and not (log and min(span) <= 0):
            limit(span)
    axes.set_xlabel(literal(plot.x_label))
    axes.set_ylabel(literal(plot.y_label))
    axes.minorticks_on()
    axes.tick_params(which="both", top=True, right=True)
    if named:
        # Above the axes, where it hides no data. A leading space keeps a name like "_a" listed.
        names = [f" {literal(name, 40)}" for name in named.values()]
        entries_mm = [6.5 + 1.4 * len(name) for name in names]
        columns = len(names) if sum(entries_mm) < width_mm else int(width_mm / max(entries_mm))
        figure.legend(
            list(named),
            names,
            loc="outside upper center",
            ncols=max(1, columns),
            frameon=False,
            handlelength=1.4,
            handletextpad=0.1,
            columnspacing=1.0,
            borderaxespad=0.1,
        )
    return figure


def _ink(curve: Curve) -> tuple[float, ...]:
    """The curve's colour, darkened if it was chosen for a dark screen. White becomes black."""
    colour = np.array(to_rgb(curve.colour))
    if colour.min() > 0.8:
        return (0.0, 0.0, 0.0)
    brightness = float(colour @ (0.299, 0.587, 0.114))
    return tuple(colour * (0.55 / max(brightness, 0.55)))

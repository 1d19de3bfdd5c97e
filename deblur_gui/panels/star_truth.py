"""Found stars against those of a truth, as tables and plots. It runs on workers."""

from typing import NamedTuple

from deblur_gui.panels.star_field import StarField
from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Plot, Table
from solvers.errors import InputError
from solvers.stars.matching import Matching, as_star_table, match_stars

_GUIDE = "#888888"


class Recovery(NamedTuple):
    name: str
    colour: str
    matching: Matching
    zero_point: float


def match_all(field: StarField) -> list[Recovery]:
    assert field.truth is not None
    true = field.detected_in(field.truth)
    if not len(true):
        raise InputError("The truth has no stars to compare with.")
    found = [(each.name, each.colour, field.photometry(each).stars) for each in field.layers[:-1]]
    if field.catalogue is not None:
        found.insert(1, ("Catalogue", theme.ink("fitted"), as_star_table(field.catalogue)))
    return [
        Recovery(name, colour, match_stars(stars, true), field.zero_point)
        for name, colour, stars in found
    ]


def recovery_table(recoveries: list[Recovery]) -> Table:
    rows = [
        [name, len(each.found), 100 * each.completeness, each.false_detections, each.missed]
        for name, _, each, _ in recoveries
    ]
    return Table(["image", "detected", "completeness_percent", "false_detections", "missed"], rows)


def magnitude_plot(recoveries: list[Recovery]) -> Plot:
    true = recoveries[0].zero_point + recoveries[0].matching.true.magnitude
    ends = [true.min(), true.max()]
    curves = [
        Curve(name, zero + each.true_magnitude, zero + each.recovered_magnitude, colour, "points")
        for name, colour, each, zero in recoveries
    ]
    guide = Curve("", ends, ends, _GUIDE, "dashed")
    return Plot("True mag", "Recovered mag", [guide, *curves])


def completeness_plot(recoveries: list[Recovery]) -> Plot:
    curves = []
    for name, colour, each, zero in recoveries:
        magnitudes, fractions = each.completeness_by_magnitude()
        curves.append(Curve(name, zero + magnitudes, 100 * fractions, colour))
    return Plot("True mag", "Found (%)", curves, y_range=(0, 104))

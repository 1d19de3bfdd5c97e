import csv
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from deblur_gui.widgets.export import PRINT_DPI, save_export
from deblur_gui.widgets.export_comparison import draw_comparison
from deblur_gui.widgets.export_figure import draw_plot
from deblur_gui.widgets.export_items import Comparison, Curve, Picture, Plot, Scale, history_table
from solvers.errors import InputError

GREYS = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
UNIT = Scale(0, 1, GREYS)
PLOT = Plot(
    "x",
    "y",
    [
        Curve("_$\\broken^$", [1, 2, 3], [0.1, -1e-8, np.nan], "#f0e442"),
        Curve("=truth", [1, 2, 3], np.array([1e6, 2, 3], np.float32), "#ffffff", "steps"),
        Curve("", [2], [2], "#000000", "stars"),
    ],
    log_y=True,
)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def drawn(comparison, width=88, dpi=100):
    return draw_comparison(comparison, width, dpi, vector=True).axes


def test_each_format_has_the_stated_width(tmp_path):
    png, svg, pdf = (save_export(tmp_path / f"a.{end}", PLOT, 88) for end in ("png", "svg", "pdf"))
    with Image.open(png) as image:
        assert image.width == pytest.approx(88 / 25.4 * PRINT_DPI, abs=1)
    points = pytest.approx(88 / 25.4 * 72, abs=0.01)
    assert float(ElementTree.parse(svg).getroot().get("width").removesuffix("pt")) == points
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.read_bytes())[1]) == points
    assert b"/Type3" not in pdf.read_bytes()
    assert b"<image" not in svg.read_bytes()


def test_curves_from_a_dark_screen_show_on_paper():
    figure = draw_plot(PLOT, 88)
    yellow, white, _ = (line.get_color() for line in figure.axes[0].lines)
    assert max(white) == 0
    assert max(yellow) < 0.7
    assert len(figure.legends[0].get_texts()) == 2


def test_a_log_plot_with_nothing_positive_is_still_written(tmp_path):
    plot = Plot("x", "y", [Curve("a", [0, 1], [0, -1], "#888888")], True, True, y_range=(-1, 1))
    assert save_export(tmp_path / "a.svg", plot).stat().st_size


@pytest.mark.parametrize("top_down", [False, True])
def test_pictures_are_saved_the_way_they_are_seen(tmp_path, top_down):
    pixels = np.zeros((20, 30))
    pixels[:10, :15] = 1
    red = Scale(0, 1, np.array([[0, 0, 255], [255, 0, 0]], np.uint8))
    path = save_export(tmp_path / "a.png", Comparison([[Picture("", pixels, red, top_down)]]), 60)
    with Image.open(path) as image:
        rgb = np.asarray(image.convert("RGB"))[:, : image.width * 2 // 3]
    reds, blues = (
        np.argwhere((rgb == colour).all(axis=2)).mean(axis=0) for colour in red.colours[::-1]
    )
    assert reds[1] < blues[1]
    assert (reds[0] < blues[0]) == top_down


def test_the_region_cuts_frames_but_not_a_psf(rng):
    pixels = rng.random((20, 30))
    row = [Picture("frame", pixels, UNIT), None, Picture("PSF", np.ones((5, 5)), UNIT)]
    frame, psf, _ = drawn(Comparison([row], region=(2, 8, 10, 25)))
    assert np.array_equal(frame.images[0].get_array()[..., 0], np.rint(255 * pixels[2:8, 10:25]))
    assert psf.images[0].get_array().shape[:2] == (5, 5)


def test_a_large_frame_is_reduced_and_keeps_its_stars():
    pixels = np.zeros((300, 3000), np.float32)
    pixels[151, 1777] = 1
    shown = drawn(Comparison([[Picture("", pixels, UNIT)]]))[0].images[0].get_array()
    assert shown.shape[1] < 1000
    assert shown.max() == 255


@pytest.mark.parametrize("high", [3e-8, 1.0, 7e6])
def test_the_colour_bar_is_labelled_through_the_stretch(high):
    bar = drawn(Comparison([[Picture("", np.zeros((9, 9)), Scale(0, high, GREYS, np.sqrt))]]))[-1]
    values = np.array(
        [float(label.get_text().replace("−", "-")) for label in bar.get_yticklabels()]
    )
    assert len(values) >= 3
    assert bar.get_yticks() == pytest.approx(np.sqrt(values / high))


def test_a_plot_as_csv_keeps_every_digit_and_no_formula(tmp_path):
    rows = read_csv(save_export(tmp_path / "a.csv", PLOT))
    assert rows[0] == ["x", "_$\\broken^$", "'=truth"]
    assert [float(cell) for cell in rows[2]] == [2, -1e-8, 2]


def test_curves_of_different_lengths_are_listed_point_by_point(tmp_path):
    plot = Plot("t", "e", [Curve("a", [1], [5], "#000000"), Curve("b", [1, 2], [6, 7], "#000000")])
    rows = read_csv(save_export(tmp_path / "a.csv", plot))
    assert rows == [["curve", "t", "e"], ["a", "1", "5"], ["b", "1", "6"], ["b", "2", "7"]]


def test_histories_share_one_table():
    table = history_table(
        {
            "LR": {"iteration": [0, 1], "objective": [9, 8], "error": []},
            "IP": {"iteration": [0], "objective": [7], "pcg": [3]},
        }
    )
    assert table.columns == ["run", "iteration", "objective", "pcg"]
    assert table.rows == [["LR", 0, 9, None], ["LR", 1, 8, None], ["IP", 0, 7, 3]]


def test_refusals_leave_no_file(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.pdf"):
        save_export(tmp_path / "a.csv", Comparison([[Picture("", np.ones((2, 2)), UNIT)]]))
    with pytest.raises(InputError, match="no pictures"):
        save_export(tmp_path / "a.pdf", Comparison([[None]]))
    assert not list(tmp_path.iterdir())

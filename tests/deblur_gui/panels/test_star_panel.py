import threading

import numpy as np
import pytest
from astropy.wcs import WCS
from PySide6.QtCore import Qt

from deblur_gui.panels import star_field as measuring
from deblur_gui.panels.layer import Layer
from deblur_gui.panels.star_panel import StarPanel


@pytest.fixture
def panel(shown, star_field):
    made = shown(StarPanel())
    runs = [Layer("LR", "#f0a830", star_field.restored)]
    made.set_images(star_field.observed, runs, star_field.truth)
    return made


def test_a_clicked_star_is_measured_in_every_image(panel, settle, star_field):
    row, column = star_field.places[13]
    panel.inspect(row + 1.2, column - 0.7)
    settle()
    table = panel.exports()["Star measurements"]
    observed, restored, truth = (dict(zip(table.columns, r, strict=True)) for r in table.rows)
    assert [line[0] for line in panel.star.table.texts()] == ["Observed", "LR", "Truth"]
    assert (observed["fwhm"], restored["fwhm"]) == pytest.approx((4, 2), rel=0.07)
    for each in (observed, restored, truth):
        assert each["flux"] == pytest.approx(star_field.fluxes[13], rel=0.02)
        assert (each["x"], each["y"]) == pytest.approx((column + 1, row + 1), abs=0.05)
    assert len(panel.star.plot.shown.curves) == 3


def test_empty_sky_is_no_star(panel, settle):
    panel.inspect(4, 150)
    settle()
    assert "No star" in panel.star.notice.text()
    assert "Star profile" not in panel.exports()


def test_the_sorted_table_steers_the_viewers(panel, settle, star_field, qtbot):
    panel.setCurrentWidget(panel.stars)
    settle()
    table = panel.stars.table
    assert len(table.texts()) == 20
    table.horizontalHeader().setSortIndicator(3, Qt.SortOrder.AscendingOrder)  # faintest first
    with qtbot.waitSignal(panel.star_chosen) as chosen:
        place = table.visualRect(table.model().index(0, 0)).center()
        qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert chosen.args == pytest.approx(star_field.places[0], abs=0.1)
    with qtbot.waitSignal(panel.star_chosen) as chosen:
        qtbot.keyClick(table, Qt.Key.Key_Down)
    assert chosen.args == pytest.approx(star_field.places[1], abs=0.1)


def test_missed_and_false_stars_are_counted(panel, settle, star_field, pick):
    flawed = star_field.restored.copy()
    flawed[:30, :30] = star_field.sky
    flawed[4:7, 150:153] += 900 * np.outer([1, 2, 1], [1, 2, 1])
    panel.set_images(star_field.observed, [Layer("LR", "#f0a830", flawed)], star_field.truth)
    panel.setCurrentWidget(panel.recovery)
    settle()
    assert panel.recovery.table.texts() == [
        ["Observed", "20", "100.0 %", "0", "0"],
        ["LR", "20", "95.0 %", "1", "1"],
    ]
    recovered = panel.recovery.plot.shown.curves[1]
    assert sorted(recovered.x) == pytest.approx(sorted(-2.5 * np.log10(star_field.fluxes)))
    assert recovered.y == pytest.approx(recovered.x, abs=0.05)
    pick(panel.recovery.view, "Completeness")
    assert min(panel.recovery.plot.shown.curves[0].y) == 100


def test_stars_are_sought_once_off_the_gui_thread_and_only_when_seen(
    panel, settle, star_field, monkeypatch
):
    threads, detect = [], measuring.detect_stars

    def watched(*arguments, **options):
        threads.append(threading.current_thread())
        return detect(*arguments, **options)

    monkeypatch.setattr(measuring, "detect_stars", watched)
    panel.set_images(star_field.observed, [])
    settle()
    assert not threads
    panel.setCurrentWidget(panel.stars)
    settle()
    panel.set_images(star_field.observed[:], [Layer("IP", "#56b4e9", star_field.restored)])
    panel.exports()["Star table, Observed"]()
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()


def test_the_exported_table_has_sky_coordinates(panel, star_field):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [250, 36]
    wcs.wcs.crpix, wcs.wcs.cdelt = star_field.places[-1, ::-1] + 1, [-1e-4, 1e-4]
    panel.set_images(star_field.observed, [], wcs=wcs)
    table = panel.exports()["Star table, Observed"]()
    brightest = dict(zip(table.columns, table.rows[0], strict=True))
    assert (brightest["ra"], brightest["dec"]) == pytest.approx((250, 36), abs=1e-5)


def test_closing_the_image_empties_the_panel(panel, settle, star_field):
    panel.inspect(*star_field.places[0])
    panel.set_images(None, [])
    settle()
    assert "Open an image" in panel.star.notice.text()
    assert panel.exports() == {}


@pytest.mark.parametrize("aperture", [None, 9.5])
def test_a_star_has_the_same_figures_in_its_tab_and_the_table(
    panel, settle, enter, star_field, aperture
):
    if aperture:
        enter(panel.star.form.field("aperture"), aperture)
    panel.inspect(*star_field.places[13])
    settle()
    exports = panel.exports()
    alone = exports["Star measurements"]
    for line, fwhm in zip(alone.rows, (star_field.fwhm, 2), strict=False):
        star, table = (
            dict(zip(alone.columns, line, strict=True)),
            exports[f"Star table, {line[0]}"](),
        )
        listed = min(table.rows, key=lambda row: np.hypot(row[0] - star["x"], row[1] - star["y"]))
        listed = dict(zip(table.columns, listed, strict=True))
        for name in ("x", "y", "flux", "fwhm", "peak", "aperture"):
            assert listed[name] == pytest.approx(star[name], rel=1e-9)
        assert listed["aperture"] == (aperture or pytest.approx(1.5 * fwhm, rel=0.1))

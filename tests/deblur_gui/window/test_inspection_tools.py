"""The header, coordinates, the pixel table and the numbers of planes."""

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from PySide6.QtGui import QGuiApplication


def test_the_header_can_be_searched_and_stays_text(user, frame_file, colour_file):
    user.open(frame_file)
    user.press("header")
    header = user.controller.tools.header
    user.qtbot.keyClicks(header.search, "objECT")
    assert header.table.texts() == [["OBJECT", "<b>field", ""]]
    user.click(header.copy_button)
    assert QGuiApplication.clipboard().text() == "OBJECT = <b>field"
    header.search.setText("ctype3")
    user.open(colour_file)
    assert header.table.texts() == [["CTYPE3", "RGB", ""]]


def test_positions_in_other_frames_agree_with_astropy(user, frame_file):
    user.open(frame_file)
    place = WCS(fits.getheader(frame_file)).pixel_to_world(60, 7)
    user.press("degrees")
    for name, frame in {
        "galactic": "galactic",
        "fk4": "fk4",
        "ecliptic": "barycentricmeanecliptic",
    }.items():
        user.press(name)
        user.bench.marks.set_cursor((60, 7))
        words = user.controller.status.readout.text().split()
        read = SkyCoord(
            *(float(word[:-1]) for word in words if word.endswith("°")), unit="deg", frame=frame
        )
        assert read.separation(place).arcsec < 0.05


def test_the_pixel_table_follows_the_pointer(user, any_file):
    user.open(any_file, iterations=2)
    user.run()
    user.press("show_pixels")
    user.qtbot.mouseMove(user.viewer.viewport(), user.point(15, 10))
    pixels = user.bench.pixels
    user.wait(lambda: pixels.magnifier.camera.centre == (15, 10))
    observed = user.document.session.frame.pixels[0]
    assert [[float(each) for each in line] for line in pixels.table.texts()] == [
        [row + 1, *observed[row, 13:18]] for row in range(12, 7, -1)
    ]
    assert [tile.view.title for tile in pixels.magnifier.tiles] == ["Observed", "Auto"]


def test_the_pixel_table_forgets_a_smaller_frame_at_once(user, frame_file, tmp_path, rng):
    user.open(frame_file)
    user.press("show_pixels")
    larger = rng.poisson(40, (90, 90))
    np.save(tmp_path / "larger.npy", larger)
    user.document.opened_changed.connect(lambda: user.bench.marks.set_cursor((80, 80)))
    user.open(tmp_path / "larger.npy")
    assert float(user.bench.pixels.table.texts()[2][3]) == larger[80, 80]


def test_planes_count_from_one(user, tmp_path, rng):
    np.save(tmp_path / "cube.npy", rng.poisson(50, (2, 30, 30)))
    user.open(tmp_path / "cube.npy")
    assert user.bench.comparison.bar.plane.currentText() == "Plane 1"

import numpy as np
import pytest
from PySide6.QtCore import Qt


@pytest.fixture
def shown(qtbot):
    """A function that puts a widget on screen until the test ends."""

    def show(widget):
        qtbot.addWidget(widget)
        widget.show()
        return widget

    return show


@pytest.fixture(scope="session")
def star_field():
    """Gaussian stars of known flux on a frame that is not square, drawn without our own blur."""

    class Field:
        sky, sigma, fwhm = 100.0, 2.0, 4.0
        places = np.array([(18 + 28 * i + j, 17 + 30 * j + i) for i in range(4) for j in range(5)])
        fluxes = 4000.0 * 1.12 ** np.arange(20)

        def drawn(self, fwhm):
            rows, columns = np.indices((128, 160))
            variance = (fwhm / 2.3548) ** 2
            image = np.full(rows.shape, self.sky)
            for (row, column), flux in zip(self.places, self.fluxes, strict=True):
                squares = (rows - row) ** 2 + (columns - column) ** 2
                image += flux / (2 * np.pi * variance) * np.exp(-squares / (2 * variance))
            return image

    field = Field()
    field.observed = field.drawn(field.fwhm)
    field.observed += np.random.default_rng(1).normal(0, field.sigma, field.observed.shape)
    field.restored = field.drawn(2.0)
    field.truth = np.full(field.observed.shape, field.sky)
    field.truth[tuple(field.places.T)] += field.fluxes
    return field


@pytest.fixture
def enter(qtbot):
    """A function that replaces a field's text from the keyboard, and presses Return."""

    def type_into(field, text):
        field.selectAll()
        qtbot.keyClick(field, Qt.Key.Key_Delete)
        qtbot.keyClicks(field, str(text))
        qtbot.keyClick(field, Qt.Key.Key_Return)

    return type_into


@pytest.fixture
def pick(qtbot):
    """A function that moves a drop-down list to an entry with the arrow keys of its open list."""

    def choose(choice, title):
        index = choice.findText(title)
        if index < 0:
            index = choice.findText(title, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, f"no entry {title!r}"
        choice.showPopup()
        view = choice.view()
        qtbot.keyClick(view, Qt.Key.Key_Home)
        for _ in range(choice.count()):
            if view.currentIndex().row() < index:
                qtbot.keyClick(view, Qt.Key.Key_Down)
        assert view.currentIndex().row() == index, f"{title!r} cannot be reached"
        qtbot.keyClick(view, Qt.Key.Key_Return)

    return choose

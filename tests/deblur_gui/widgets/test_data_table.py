import pytest
from PySide6.QtCore import QPoint, Qt

from deblur_gui.widgets.data_table import Column, DataTable

ROWS = [["a", 10.0], ["b", None], ["c", 9.0], ["d", 100.0]]


@pytest.fixture
def table(qtbot):
    made = DataTable("Test", [Column("Name"), Column("Value", decimals=1)])
    qtbot.addWidget(made)
    made.show()
    made.set_rows(ROWS)
    return made


def names(table):
    return "".join(line[0] for line in table.texts())


def test_sorting_is_by_number_with_blanks_last(table, qtbot):
    header = table.horizontalHeader()
    place = QPoint(header.sectionViewportPosition(1) + 20, 5)
    qtbot.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert names(table) == "cadb"
    table.setCurrentIndex(table.model().index(0, 1))
    qtbot.keyClick(table, "s")
    assert names(table) == "dacb"


def test_the_choice_follows_its_row_through_sorting_and_updates(table, qtbot):
    with qtbot.waitSignal(table.row_chosen) as chosen:
        table.setCurrentIndex(table.model().index(2, 0))
    assert chosen.args == [2]
    with qtbot.assertNotEmitted(table.row_chosen):
        table.horizontalHeader().setSortIndicator(1, Qt.SortOrder.AscendingOrder)
        table.set_rows([*ROWS, ["e", 1.0]])
    assert (table.chosen(), table.currentIndex().row(), names(table)) == (2, 1, "ecadb")
    table.set_rows(ROWS[:1])
    assert table.chosen() is None

from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QTextDocument, QWheelEvent
from PySide6.QtWidgets import QApplication, QMenu

from deblur_gui.widgets.notice import Notice, plain_tooltip
from deblur_gui.widgets.parameter_form import ParameterForm
from deblur_gui.widgets.wording import duration_text, exact_text, rounded_text
from solvers.parameters import describe, parameter


@dataclass(frozen=True)
class Declared:
    level: float = parameter(3.0, "A level.", low=0, high=1e7, unit="px")
    sky: float | str = parameter("auto", "The sky.", choices=("auto", "smooth"))
    count: int | None = parameter(None, "A count.", low=1)
    kind: str = parameter("plain", "A kind.", choices=("plain", "fancy"))
    frill: float = parameter(1.0, "A frill.", only_with=("kind", ("fancy",)))
    fast: bool = parameter(False, "Go fast.", advanced=True)


@pytest.fixture
def form(qtbot):
    made = ParameterForm(describe(Declared))
    qtbot.addWidget(made)
    made.show()
    return made


@pytest.mark.parametrize("text", ["1e-8", "0.000000012345", "1000000", "123456.789", "0"])
def test_numbers_of_any_size_survive_editing(form, enter, text):
    enter(form.field("level"), text)
    assert form.values()["level"] == float(text)
    assert float(form.field("level").text()) == float(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_the_text_of_a_number_reads_back_exactly(number):
    assert float(exact_text(number)) == number


def test_figures_for_reading():
    figures = [1.23456e-8, 0.5, 13583.2, 2.5e7, float("nan"), None]
    assert [rounded_text(each) for each in figures] == [
        "1.235e-8",
        "0.5",
        "13583",
        "2.5e7",
        "–",
        "–",
    ]
    assert [duration_text(each) for each in (0.2, 600, 7500)] == ["1 s", "10 min", "2 h 5 min"]


def test_typing_counts_before_return_and_survives_being_echoed(form, qtbot):
    form.changed.connect(form.set_values)
    form.field("level").selectAll()
    qtbot.keyClicks(form.field("level"), "1.050")
    assert form.values()["level"] == 1.05
    assert form.field("level").text() == "1.050"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("99999999", "at most"), ("-1", "at least 0"), ("12x", "a number"), ("nan", "a number")],
)
def test_a_bad_number_is_explained_in_place_and_changes_nothing(form, enter, text, cause):
    enter(form.field("level"), text)
    assert form.values()["level"] == 3.0
    (notice,) = [each for each in form.findChildren(Notice) if each.isVisible()]
    assert cause in notice.text()
    enter(form.field("level"), "4")
    assert not notice.isVisible()


def test_an_empty_field_means_auto_and_shows_the_estimate(form, enter, qtbot):
    enter(form.field("sky"), "12")
    enter(form.field("sky"), "")
    form.set_estimates({"sky": 130.14, "count": 20})
    assert form.values()["sky"] == "auto"
    assert form.field("sky").placeholderText() == "auto: 130.1"
    qtbot.keyClick(form.field("count"), Qt.Key.Key_Up)
    assert form.values()["count"] == 21


def test_words_are_offered_to_the_keyboard(form, qtbot):
    qtbot.keyClick(form.field("sky"), Qt.Key.Key_Down, Qt.KeyboardModifier.AltModifier)
    menu = form.field("sky").findChild(QMenu)
    assert menu.isVisible()
    menu.setActiveAction(menu.actions()[1])
    qtbot.keyClick(menu, Qt.Key.Key_Return)
    assert form.values()["sky"] == "smooth"


def test_arrow_keys_step_in_proportion_and_within_the_range(form, qtbot):
    for start, key, end in [(2e-8, Qt.Key.Key_Up, 2.1e-8), (0, Qt.Key.Key_Down, 0)]:
        form.set_values({"level": start})
        qtbot.keyClick(form.field("level"), key)
        assert form.values()["level"] == end


def test_rows_show_only_when_they_matter(form, pick, qtbot):
    assert not form.field("frill").isVisible()
    assert "frill" not in form.values_in_effect()
    pick(form.field("kind"), "Fancy")
    assert form.field("frill").isVisible()
    assert not form.field("fast").isVisible()
    qtbot.keyClick(form.fold.heading, Qt.Key.Key_Space)
    assert form.field("fast").isVisible()


def test_the_wheel_is_left_to_the_column(form):
    before = form.values()
    for name in ("level", "kind"):
        form.field(name).setFocus()
        wheel = QWheelEvent(
            *(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120)),
            *(Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier),
            *(Qt.ScrollPhase.NoScrollPhase, False),
        )
        QApplication.sendEvent(form.field(name), wheel)
        assert not wheel.isAccepted()
    assert form.values() == before


def test_setting_values_announces_nothing(form, qtbot):
    with qtbot.assertNotEmitted(form.changed):
        form.set_values({"level": 1e-5, "kind": "fancy", "fast": True, "unknown": 1})
    assert form.values() == vars(Declared(level=1e-5, kind="fancy", fast=True))


def test_markup_stays_text(qtbot):
    text = "<b>M31</b> & <img src=x>"
    document = QTextDocument()
    document.setHtml(plain_tooltip(text))
    assert document.toPlainText() == text
    assert Notice().textFormat() == Qt.TextFormat.PlainText

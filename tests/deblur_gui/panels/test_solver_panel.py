import pytest
from PySide6.QtWidgets import QApplication

from deblur_gui.panels.method_picker import LINE_ROLE, title_in_list
from deblur_gui.panels.solver_panel import SolverPanel
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.parameters import describe
from solvers.registry import METHODS
from solvers.settings import Settings


@pytest.fixture
def panel(shown):
    made = shown(SolverPanel())
    made.fold.heading.click()
    return made


def entry(choice, title):
    return choice.model().item(choice.findText(title))


def test_the_picker_leads_with_four_and_groups_the_rest(panel):
    entries = [panel.picker.model().item(row) for row in range(panel.picker.count())]
    by_title = {title_in_list(method): method for method in METHODS.values()}
    assert [by_title[each.text()].name for each in entries[:4]] == ["auto", "lr", "ip", "sgp"]
    family, listed = None, 4
    for each in entries[4:]:
        if each.data(LINE_ROLE) is None:
            family = each.text()
        else:
            method = by_title[each.text()]
            assert (method.family, method.good_for) == (family, each.data(LINE_ROLE))
            listed += 1
    assert listed == len(METHODS)


def test_every_method_gets_a_form_of_its_parameters(panel, pick):
    for name, method in METHODS.items():
        pick(panel.picker, title_in_list(method))
        assert panel.recipe.settings == Settings(name)
        assert panel.objection is None
        assert panel.good_for.text() == method.good_for
        defaults = {each.name: each.default for each in describe(method.parameters)}
        assert panel.method_form.values() == defaults


def test_edits_keep_the_rest_of_the_recipe(panel, pick, enter, qtbot):
    psf = PsfRecipe("disk:radius=3")
    with qtbot.assertNotEmitted(panel.recipe_changed):
        panel.set_recipe(Recipe(Settings("lr", gain=2.0), psf))
    announced = []
    panel.recipe_changed.connect(announced.append)
    pick(panel.method_form.field("acceleration"), "Nu")
    enter(panel.method_form.field("nu"), 3)
    enter(panel.settings_form.field("iterations"), 40)
    wanted = Settings("lr", {"acceleration": "nu", "nu": 3.0}, 40, "iterations", gain=2.0)
    assert announced[-1] == Recipe(wanted, psf), "a count that is typed is run, and is no mere cap"
    pick(panel.settings_form.field("stop"), "Auto")
    assert panel.cap.isVisible() and panel.recipe.settings.iterations == 40


def test_each_method_remembers_its_parameters(panel, pick):
    panel.set_recipe(Recipe(Settings("lr", {"acceleration": "nu"})))
    pick(panel.picker, METHODS["sgp"].title)
    assert panel.recipe.settings.parameters == {}
    pick(panel.picker, METHODS["lr"].title)
    assert panel.recipe.settings.parameters == {"acceleration": "nu"}


def test_senseless_combinations_are_greyed_out_with_the_reason(panel):
    panel.set_recipe(Recipe(Settings("lr")))
    boundary = entry(panel.settings_form.field("boundary"), "Anti-reflective")
    assert not boundary.isEnabled()
    assert "cannot take" in boundary.toolTip()
    panel.set_recipe(Recipe(Settings("sgp", boundary="antireflective", noise="gaussian")))
    method = entry(panel.picker, "Lucy–Richardson (LR)")
    assert not method.isEnabled()
    assert "antireflective" in method.data(LINE_ROLE)


def test_the_best_stop_needs_a_truth(panel):
    assert not entry(panel.settings_form.field("stop"), "Best").isEnabled()
    panel.set_recipe(Recipe(Settings(stop="best")))
    assert "needs a truth" in panel.notice.text()
    panel.set_has_truth(True)
    assert panel.objection is None
    assert not panel.notice.isVisible()


def test_a_hidden_setting_does_not_linger(panel, pick):
    panel.set_recipe(Recipe(Settings("lr", boundary="reflective", extension=True)))
    pick(panel.settings_form.field("boundary"), "Free")
    assert panel.recipe.settings == Settings("lr", boundary="free")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (Settings("wiener"), "no method 'wiener'"),
        (Settings("lr", {"nu": "x"}), "nu must be"),
        (Settings("lr", {"speed": 1}), "no parameter 'speed'"),
    ],
)
def test_a_wrong_recipe_is_explained_and_can_be_left(panel, pick, settings, cause):
    panel.set_recipe(Recipe(settings))
    assert cause in panel.notice.text()
    pick(panel.picker, METHODS["sgp"].title)
    assert panel.objection is None


def test_the_prior_is_offered_with_a_penalty(panel, pick, enter):
    panel.set_recipe(Recipe(Settings("ip")))
    assert not panel.prior.isVisible()
    pick(panel.method_form.field("penalty"), "Entropy")
    assert panel.prior.isVisible()
    enter(panel.prior.edit, "guess.fits")
    assert panel.recipe.prior == "guess.fits"


def test_tab_goes_down_the_panel_after_the_method_has_changed(panel, pick):
    pick(panel.picker, "Interior point")
    QApplication.processEvents()
    panel.picker.setFocus()
    visited = []
    while panel.focusNextChild() and panel.focusWidget() is not panel.picker:
        visited.append(panel.focusWidget())
    heights = [each.mapTo(panel, each.rect().center()).y() for each in visited]
    assert panel.method_form.field("penalty") in visited
    assert heights == sorted(heights)

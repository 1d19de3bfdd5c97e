"""Where each panel goes, in both layouts. What they show and do is settled elsewhere."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QScrollArea, QSplitter, QTabWidget, QWidget

from deblur_gui.panels.comparison import ComparisonPanel
from deblur_gui.panels.convergence import ConvergencePanel
from deblur_gui.panels.image_panel import ImagePanel
from deblur_gui.panels.iteration_slider import IterationSlider
from deblur_gui.panels.levels_panel import LevelsPanel
from deblur_gui.panels.pixels_panel import PixelsPanel
from deblur_gui.panels.preview import PreviewPanel
from deblur_gui.panels.profile import ProfilePanel
from deblur_gui.panels.psf_designer import PsfDesigner
from deblur_gui.panels.residual_panel import ResidualPanel
from deblur_gui.panels.restore_column import RestoreColumn
from deblur_gui.panels.runs_list import RunsList
from deblur_gui.panels.runs_table import RunsTable
from deblur_gui.panels.solver_panel import SolverPanel
from deblur_gui.panels.star_panel import StarPanel
from deblur_gui.panels.strength_bar import StrengthBar
from deblur_gui.panels.sweep import SweepPanel
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import action_button, bar, rule
from deblur_gui.widgets.fields import Fold, column, order_tabs
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.window.actions import RUN_MENU, Actions
from deblur_gui.window.preferences import Preferences
from deblur_gui.workers.pool import RunPool

_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
_RUN_BUTTONS = ("continue", "duplicate", "rename", "reuse", "remove")
_SIDE_LETTERS = 36  # a side column's width, so that it grows with the font
_SCROLL_BAR = 10  # pixels


class Workbench(QWidget):
    layout_changed = Signal()

    def __init__(self, commands: Actions, pool: RunPool) -> None:
        super().__init__()
        self.camera, self.marks = Camera(self), Marks(self)
        self.is_restore = False  # the layout; otherwise it is the whole workbench
        self._commands = commands
        self.restore = RestoreColumn(commands, self.marks)
        self.image, self.psf, self.solver = ImagePanel(), PsfDesigner(), SolverPanel()
        self.residual, self.levels, self.stars = ResidualPanel(), LevelsPanel(), StarPanel()
        self.pixels = PixelsPanel(self.camera, self.marks)
        self.comparison = ComparisonPanel(self.camera, self.marks, self.levels.link)
        self.strength = StrengthBar()
        self.iterations = IterationSlider(
            commands["keep"],
            commands["uncertainty"],
            commands["significance"],
            *self.strength.pictures,
        )
        self.convergence, self.profile = ConvergencePanel(), ProfilePanel(self.marks)
        self.table = RunsTable()
        self.preview, self.sweep = PreviewPanel(pool, self.marks), SweepPanel(pool, self.marks)
        menu = (*RUN_MENU, "save_result", "copy_command", "copy_python")
        self.runs = RunsList([commands[n] for n in _RUN_BUTTONS], [commands[n] for n in menu])

        self.image.fold.body.addWidget(action_button(commands["masked"]))
        self.plots = _splitter(_ACROSS, self.convergence, self.profile)
        self.lower_tabs = _tabs(
            ("Convergence and profile", self.plots),
            ("Runs table", self.table),
            ("Preview", self.preview),
            ("Sweep", self.sweep),
        )
        self.side_tabs = _tabs(
            ("Residual", self.residual),
            ("Levels", self.levels),
            ("Stars", self.stars),
            ("Pixels", self.pixels),
        )
        # On a small screen the solver's section is mostly below the edge, and this must be seen.
        foot = QWidget()
        self._upsample_slot = column(foot)
        self._upsample_slot.setContentsMargins(10, 5, 8, 6)
        self.settings = _panel(self._settings_column(), rule(), foot)
        self._under_pictures = QWidget()
        column(self._under_pictures, self.strength, self.iterations).setSpacing(0)
        stage, lower = _panel(self.comparison, self._under_pictures), _panel(self.lower_tabs)
        self._middle = _splitter(_DOWN, stage, lower)
        self._right = _splitter(_DOWN, _panel(self.runs), _panel(self.side_tabs))
        self._columns = _splitter(_ACROSS, self.settings, self._middle, self._right)
        self._columns.setStretchFactor(1, 1)
        self.panes = {
            "left_column": self.settings,
            "right_column": self._right,
            "bottom_row": lower,
        }
        self._splitters = {
            "columns": self._columns,
            "middle": self._middle,
            "right": self._right,
            "plots": self.plots,
        }
        self.restore.setFixedWidth(self._side_width() + _SCROLL_BAR)
        row = bar(self.restore, self._columns, parent=self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(3)
        self._has_run = False
        for name in self.panes:
            commands[name].toggled.connect(self._show_panes)
        self.set_layout(is_restore=False)

    def set_layout(self, is_restore: bool) -> None:
        """The panels that both layouts have move between them, and so keep their state."""
        self.is_restore, restore = is_restore, self.restore
        for panel, in_restore, in_workbench in (
            (self.psf, restore.psf.body, self._sections[self.psf].body),
            (self.image, restore.subject.body, self._sections[self.image].body),
            (self.solver.upsample, restore.upsample_slot, self._upsample_slot),
        ):
            (in_restore if is_restore else in_workbench).addWidget(panel)
        self._show_panes()
        self.comparison.show_before_and_after(is_restore)
        order_tabs(restore.sheet if is_restore else self._sheet)
        self.layout_changed.emit()

    def show_run_controls(self, has_run: bool) -> None:
        self._has_run = has_run
        self._under_pictures.setVisible(has_run and not self.is_restore)

    def _show_panes(self) -> None:
        if not self.is_restore:  # first, or the window would widen to hold both
            self.restore.hide()
        self.show_run_controls(self._has_run)
        for name, pane in self.panes.items():
            pane.setVisible(self._commands[name].isChecked() and not self.is_restore)
        for splitter in (self._middle, self._columns):
            splitter.refresh()
        self.restore.setVisible(self.is_restore)

    def _settings_column(self) -> QScrollArea:
        sheet = self._sheet = theme.set_role(QFrame(), "panel")
        self._sections: dict[QWidget, Fold] = {}
        sections = column(sheet)
        sections.setSpacing(0)
        for title, panel in (
            ("1  Image", self.image),
            ("2  PSF", self.psf),
            ("3  Solver", self.solver),
        ):
            section = self._sections[panel] = Fold(title, panel)
            theme.set_role(section.heading, "section").setChecked(True)
            section.body.setContentsMargins(10, 0, 8, 8)
            sections.addWidget(section)
            sections.addWidget(rule())
        sections.addStretch(1)
        area = QScrollArea(widgetResizable=True)
        area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(sheet)
        area.setMinimumWidth(self._side_width() - 16)
        return area

    def reveal(self, panel: QWidget) -> None:
        for tabs in (self.lower_tabs, self.side_tabs):
            if tabs.indexOf(panel) >= 0:
                tabs.setCurrentWidget(panel)

    def make_room_for_a_table(self) -> None:
        runs, tabs = self._right.sizes()
        least = min(runs, (runs + tabs) // 4)
        self._right.setSizes([least, runs + tabs - least])

    def reset_layout(self) -> None:
        width, height = self.window().width(), self.window().height()
        side = self._side_width() + max(0, width - 1366) // 12
        self._columns.setSizes([side, width - 2 * side, side])
        lower = 185 + max(0, height - 720) // 3
        self._middle.setSizes([height - 90 - lower, lower])
        self._right.setSizes([height * 2 // 5, height * 3 // 5])
        self.plots.setSizes([width, width])

    def restore_layout(self, preferences: Preferences) -> None:
        self.reset_layout()
        for name, splitter in self._splitters.items():
            splitter.restoreState(preferences.layout(name))

    def store_layout(self, preferences: Preferences) -> None:
        for name, splitter in self._splitters.items():
            preferences.store(f"layout/{name}", splitter.saveState())

    def _side_width(self) -> int:
        return max(288, _SIDE_LETTERS * self.fontMetrics().horizontalAdvance("n"))


def _panel(*widgets: QWidget) -> QFrame:
    frame = theme.set_role(QFrame(), "panel")
    layout = column(frame, *widgets)
    layout.setSpacing(0)
    layout.setStretch(0, 1)
    return frame


def _splitter(direction: Qt.Orientation, *widgets: QWidget) -> QSplitter:
    splitter = QSplitter(direction, childrenCollapsible=False, handleWidth=3)
    for widget in widgets:
        splitter.addWidget(widget)
    return splitter


def _tabs(*pages: tuple[str, QWidget]) -> QTabWidget:
    tabs = QTabWidget()
    for title, page in pages:
        tabs.addTab(page, title)
    return tabs

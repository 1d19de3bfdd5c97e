"""Every command, declared once; the menus, the toolbar and the list of keys come from here."""

from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.notice import plain_tooltip
from deblur_gui.workspace.sky_frames import SKY_FRAMES


class Command(NamedTuple):
    text: str
    keys: str = ""  # alternatives are separated by "; "
    help: str = ""
    icon: str = ""
    short: str = ""  # its name on a button


COMMANDS = {
    "open": Command("&Open…", "Ctrl+O", "Open an image or a project.", "folder-open-outline"),
    "attach_truth": Command(
        "Attach a &truth…",
        "",
        "Open a sharp image of the same scene, to measure the runs' errors against.",
    ),
    "close": Command("&Close", "Ctrl+W", "Go back to the start page."),
    "save_project": Command(
        "&Save project", "Ctrl+S", "Save the frame, runs and view in one file."
    ),
    "save_project_as": Command("Save project &as…"),
    "keep_iterations": Command(
        "Keep &iterations in the project",
        "",
        "Save the runs' earlier iterates too, so that the slider works when it is opened again. "
        "The file becomes many times larger.",
    ),
    "save_result": Command(
        "Save res&ult…",
        "Ctrl+Shift+S",
        "Save the result that is shown, to process further or to post.",
        "content-save-outline",
        "Save…",
    ),
    "save_frame": Command("Save observed &frame…", "", "Save a sample or a simulated frame."),
    "save_psf": Command(
        "Save PSF…", "", "Save the current PSF to a file, to use it for other frames."
    ),
    "save_catalogue": Command(
        "Save star catalo&gue…", "", "Save the fitted stars as CSV, ECSV, FITS or DS9 regions."
    ),
    "export": Command(
        "&Export figure or table…",
        "Ctrl+E",
        "Export pictures and plots as PDF, SVG or PNG, or their numbers as CSV.",
        "export-variant",
        "Export",
    ),
    "load_recipe": Command("&Load recipe…", "", "Take the PSF and all settings from a file."),
    "save_recipe": Command(
        "Sa&ve recipe…", "", "Save the PSF choice and all settings, to use again or in a batch."
    ),
    "quit": Command("&Quit", "Ctrl+Q"),
    "undo": Command("&Undo", "Ctrl+Z"),
    "redo": Command("&Redo", "Ctrl+Shift+Z; Ctrl+Y"),
    "copy_command": Command(
        "Copy as &command", "Ctrl+Shift+C", "Copy a terminal command that repeats the run."
    ),
    "copy_python": Command(
        "Copy as &Python", "Ctrl+Shift+P", "Copy a Python script that repeats the run."
    ),
    "crop": Command("Cr&op", "Ctrl+Shift+X", "Choose the part of the frame that is saved.", "crop"),
    "remove_gradient": Command("Remove &gradient"),
    "neutral_sky": Command("&Neutral sky"),
    "preferences": Command("Pre&ferences…", "Ctrl+,"),
    "run": Command("&Run", "Ctrl+R", "Restore the frame with the chosen solver.", "play"),
    "compare": Command(
        "&Compare LR, IP and SGP",
        "Ctrl+Shift+R",
        "Run LR, IP and SGP side by side.",
        "view-column-outline",
        "Compare",
    ),
    "pause": Command("&Pause", "Ctrl+P", "Pause or resume all runs.", "pause"),
    "stop": Command("&Stop", "Esc", "Stop all runs. Each keeps its last iterate.", "stop"),
    "stop_one": Command("Stop &this run", "Shift+Esc", "Stop the selected run alone.", "stop"),
    "continue": Command(
        "C&ontinue…", "Ctrl+G", "Run more iterations of the selected run.", "fast-forward-outline"
    ),
    "keep": Command(
        "&Keep this iterate",
        "Ctrl+K",
        "Add the iterate that is shown to the list, as a run of its own.",
        "pin-outline",
        "Keep",
    ),
    "uncertainty": Command(
        "Compute &errors",
        "Ctrl+Shift+E",
        "Estimate the result's 1σ noise, by restoring the frame again with simulated noise. It "
        "takes about ten times as long as the run.",
        "plus-minus-variant",
        "Errors",
    ),
    "duplicate": Command("&Duplicate", "Ctrl+D", "Duplicate the selected run.", "content-copy"),
    "rename": Command("Re&name", "F2", "Rename the selected run.", "pencil-outline"),
    "hide": Command("&Hide or show", "Ctrl+Shift+H"),
    "reuse": Command(
        "&Use its settings",
        "Ctrl+U",
        "Load the selected run's PSF and settings into the left column.",
        "tune",
    ),
    "remove": Command("Re&move", "Del", "Remove the selected run.", "trash-can-outline"),
    "remove_all": Command("Remove &all"),
    "next_run": Command("Select ne&xt run", "Ctrl+]"),
    "previous_run": Command("Select pre&vious run", "Ctrl+["),
    "linear": Command("&Linear", "Alt+1", "A linear scale."),
    "log": Command("Lo&g", "Alt+2", "A logarithmic scale, for the faintest parts."),
    "asinh": Command("&Asinh", "Alt+3", "Linear in the sky and logarithmic in the stars."),
    "sqrt": Command("S&quare root", "Alt+4", "A square-root scale.", short="Sqrt"),
    "midtones": Command(
        "A&utostretch",
        "Ctrl+Shift+A",
        "Show the sky as dark grey, without burning out the brightest star.",
        short="Autostretch",
    ),
    "grid": Command("Gr&id", "Ctrl+1", "All pictures side by side."),
    "blink": Command("&Blink", "Ctrl+2", "One picture after another, in the same place."),
    "wipe": Command("&Wipe", "Ctrl+3", "Two pictures, with a divider to drag across."),
    "difference": Command("&Difference", "Ctrl+4", "One picture minus another."),
    "residuals": Command("&Residuals", "Ctrl+5", "Show each run's residual below it."),
    "significance": Command(
        "Sig&nificance",
        "Ctrl+8",
        "Instead of the residual, show the fine detail that stands 3σ above its noise.",
    ),
    "masked": Command(
        "Show &masked pixels",
        "Ctrl+6",
        "Colour the pixels that are left out of the fit, such as hot or saturated ones.",
    ),
    "header": Command("&Header…", "Ctrl+I", "Show and search the file's header."),
    **{name: Command(each.title) for name, each in SKY_FRAMES.items()},
    "degrees": Command("RA and Dec in &degrees"),
    "zoom_in": Command("&Zoom in", "Ctrl++; Ctrl+=", "Zoom in.", "magnify-plus-outline"),
    "zoom_out": Command("Zoom &out", "Ctrl+-", "Zoom out.", "magnify-minus-outline"),
    "fit": Command("&Fit", "Ctrl+0", "Show the whole frame.", "fit-to-screen-outline"),
    "actual_size": Command("Actual &size", "Ctrl+9"),
    "light": Command("Light &theme", "Ctrl+Shift+T"),
    "restore": Command(
        "Restore la&yout",
        "F3",
        "One large picture, with only what restoring it takes.",
        short="Restore",
    ),
    "workbench": Command(
        "Workbe&nch layout",
        "F4",
        "Every panel: the methods, residuals, plots and stars.",
        short="Workbench",
    ),
    "focus_viewer": Command("Go to the &viewers", "F6"),
    "show_plots": Command("&Convergence and profile", "Alt+5"),
    "show_table": Command("Runs &table", "Alt+6"),
    "show_preview": Command("&Preview a region", "Alt+7"),
    "show_sweep": Command("S&weep a parameter", "Alt+8"),
    "show_residual": Command("&Residual histogram"),
    "show_levels": Command("&Levels", "Alt+9"),
    "show_stars": Command("St&ars", "Alt+0"),
    "show_catalogue": Command("Star catalo&gue", "Ctrl+L"),
    "show_pixels": Command("Magnifier and pi&xel table", "Ctrl+7"),
    "left_column": Command("&Settings column", "F9"),
    "right_column": Command("R&uns column", "F10"),
    "bottom_row": Command("Pl&ots row", "F8"),
    "reset_layout": Command("R&eset the layout"),
    "simulate": Command(
        "&Simulate blur and noise…",
        "",
        "Blur this image and add noise, keeping the original as the truth.",
    ),
    "batch": Command("&Batch…", "Ctrl+B", "Apply these settings to many files."),
    "guide": Command("&Guide", "F1"),
    "about": Command("&About"),
}
STRETCH_NAMES = ("linear", "log", "asinh", "sqrt", "midtones")
LAYOUT_NAMES = ("restore", "workbench")
SKY_SWITCHES = ("remove_gradient", "neutral_sky")  # named as the recipe's entries
MODE_NAMES = ("grid", "blink", "wipe", "difference")
PANE_NAMES = ("left_column", "right_column", "bottom_row")
RUN_MENU = ("stop_one", "continue", "uncertainty", "duplicate", "rename", "hide", "reuse", "remove")

# "-" is a separator, and "recent", "samples" and "sky" are submenus.
_MENUS = {
    "&File": "open recent samples attach_truth close - save_result save_project save_project_as "
    "keep_iterations save_frame save_psf save_catalogue export - load_recipe save_recipe - quit",
    "&Edit": "undo redo - crop remove_gradient neutral_sky - "
    "copy_command copy_python - preferences",
    "&Run": f"run compare pause stop - keep {' '.join(RUN_MENU)} remove_all - "
    "next_run previous_run",
    "&View": "linear log asinh sqrt midtones - grid blink wipe difference - "
    "residuals significance masked - "
    " zoom_in zoom_out fit actual_size - header sky - light",
    "&Tools": "simulate batch",
    "&Window": "restore workbench - focus_viewer - show_plots show_table show_preview show_sweep - "
    "show_residual show_levels show_stars show_catalogue show_pixels - "
    "left_column right_column bottom_row reset_layout",
    "&Help": "guide about",
}
_TOOLBARS = {
    "workbench": "restore workbench - open samples - run compare pause stop - "
    "linear log asinh midtones - grid blink wipe difference residuals - fit ~ "
    "save_result export",
    "restore": "restore workbench - open samples - compare - linear log asinh midtones - "
    "zoom_out zoom_in fit",
}
_ALWAYS_ENABLED = ("open", "quit", "light", "guide", "about")
_SWITCHES = (
    *("pause", "residuals", "significance", "masked", "degrees", "light", "crop"),
    *("keep_iterations", *SKY_SWITCHES, *PANE_NAMES),
)


class Actions(dict[str, QAction]):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__({name: _action(name, window) for name in COMMANDS})
        self.submenus = {
            "recent": QMenu("Open &recent", window),
            "samples": QMenu("Open sa&mple", window),
            "sky": QMenu("&Coordinates", window.menuBar()),
        }
        self.stretches, self.modes = QActionGroup(window), QActionGroup(window)
        self.sky_frames, self.layouts = QActionGroup(window), QActionGroup(window)
        self.submenus["sky"].addActions([self[name] for name in SKY_FRAMES])
        self.submenus["sky"].addSeparator()
        self.submenus["sky"].addAction(self["degrees"])
        groups = (self.stretches, self.modes, self.sky_frames, self.layouts)
        members = (STRETCH_NAMES, MODE_NAMES, SKY_FRAMES, LAYOUT_NAMES)
        for group, names in zip(groups, members, strict=True):
            for name in names:
                group.addAction(self[name]).setCheckable(True)
        for name in ("grid", "residuals", *PANE_NAMES):
            self[name].setChecked(True)
        for title, names_in_menu in _MENUS.items():
            menu = window.menuBar().addMenu(title)
            for name in names_in_menu.split():
                if name == "-":
                    menu.addSeparator()
                elif name in self.submenus:
                    menu.addMenu(self.submenus[name])
                else:
                    menu.addAction(self[name])

    def enable(self, wanted: dict[str, bool], others: bool) -> None:
        for name, action in self.items():
            action.setEnabled(name in _ALWAYS_ENABLED or wanted.get(name, others))

    def make_toolbars(self) -> dict[str, QToolBar]:
        """One for each layout. It loads the icons, so it waits until the window is up."""
        for name, command in COMMANDS.items():
            if command.icon:
                theme.set_icon(self[name], command.icon, "accent" if name == "run" else "text")
        samples = self.submenus["samples"].menuAction()
        samples.setIconText("Samples")
        samples.setToolTip("Open a generated scene. It comes with its truth, the sharp original.")
        return {layout: self._toolbar(names, samples) for layout, names in _TOOLBARS.items()}

    def _toolbar(self, names: str, samples: QAction) -> QToolBar:
        toolbar = QToolBar("Toolbar", movable=False, iconSize=QSize(18, 18))
        toolbar.toggleViewAction().setVisible(False)
        for name in names.split():
            if name == "-":
                toolbar.addSeparator()
            elif name == "~":
                toolbar.addWidget(gap := QWidget())
                gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
            else:
                toolbar.addAction(action := self.get(name, samples))
                _style_button(toolbar.widgetForAction(action), name)
        return toolbar


def _action(name: str, window: QMainWindow) -> QAction:
    command = COMMANDS[name]
    action = QAction(command.text, window, checkable=name in _SWITCHES)
    action.setData(name)
    action.setShortcuts(QKeySequence.listFromString(command.keys) if command.keys else [])
    action.setIconText(command.short or plain_text(command))
    action.setIconVisibleInMenu(False)
    action.setEnabled(name in _ALWAYS_ENABLED)
    keys = native_keys(command)
    action.setToolTip(plain_tooltip(command.help + (f" ({keys})" if keys else "")))
    return action


def native_keys(command: Command) -> str:
    first = QKeySequence(command.keys.partition("; ")[0])
    return first.toString(QKeySequence.SequenceFormat.NativeText)


def plain_text(command: Command) -> str:
    return command.text.replace("&", "").removesuffix("…")


def _style_button(button: QWidget | None, name: str) -> None:
    assert isinstance(button, QToolButton)
    if name in LAYOUT_NAMES:
        theme.set_role(button, "switch")
    if name in (*STRETCH_NAMES, *MODE_NAMES, *LAYOUT_NAMES, "residuals", "samples"):
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
    elif name not in ("pause", "stop", "zoom_in", "zoom_out", "fit"):
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

"""What is remembered from one start to the next."""

import os
from pathlib import Path

from platformdirs import user_config_path, user_state_path
from PySide6.QtCore import QByteArray, QSettings

from deblur_gui.widgets.theme import THEMES
from deblur_gui.workspace.sky_frames import SKY_FRAMES
from solvers.compute.threads import available_cores

_HOME_VARIABLE = "DEBLUR_GUI_HOME"
_MOST_RECENT = 10


class Preferences:
    """A settings file can be edited or damaged, so whatever makes no sense reads as the default."""

    def __init__(self) -> None:
        home = os.environ.get(_HOME_VARIABLE)
        settings = Path(home) if home else user_config_path("deblur-gui", appauthor=False)
        state = Path(home) if home else user_state_path("deblur-gui", appauthor=False)
        self.recovery_folder = state / "recovery"
        self._stored = QSettings(str(settings / "settings.ini"), QSettings.Format.IniFormat)

    def store(self, name: str, value: object) -> None:
        self._stored.setValue(name, value)
        self._stored.sync()

    @property
    def theme(self) -> str:
        theme = str(self._stored.value("theme"))
        return theme if theme in THEMES else THEMES[0]

    @property
    def sky_frame(self) -> str:
        name = str(self._stored.value("sky_frame"))
        return name if name in SKY_FRAMES else "icrs"

    @property
    def in_degrees(self) -> bool:
        return bool(self._whole_number("in_degrees", 0))

    @property
    def snapshot_megabytes(self) -> int:
        return self._whole_number("snapshot_megabytes", 1024)

    @property
    def run_memory(self) -> int | None:
        """In bytes; None for whatever is free."""
        return self._whole_number("run_megabytes", 0) * 10**6 or None

    @property
    def cores(self) -> int:
        return min(self._whole_number("cores", 0) or available_cores(), available_cores())

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        stored = self._stored.value("folder")
        return Path(stored) if isinstance(stored, str) else Path.cwd()

    @property
    def recent(self) -> list[Path]:
        stored = self._stored.value("recent")
        names = stored if isinstance(stored, list) else [stored]  # a list of one comes back bare
        return [Path(name) for name in names if isinstance(name, str) and name]

    def add_recent(self, path: Path) -> None:
        path = path.absolute()
        paths = [path, *(each for each in self.recent if each != path)]
        self.store("recent", [str(each) for each in paths[:_MOST_RECENT]])
        self.store("folder", str(path.parent))

    @property
    def hidden_panes(self) -> list[str]:
        return str(self._stored.value("layout/hidden", "")).split()

    @property
    def own_layout(self) -> str:
        """The one that a user's own file opens in."""
        return "workbench" if self._stored.value("layout/own_files") == "workbench" else "restore"

    def layout(self, name: str) -> QByteArray:
        stored = self._stored.value(f"layout/{name}")
        return stored if isinstance(stored, QByteArray) else QByteArray()

    def _whole_number(self, name: str, default: int) -> int:
        text = str(self._stored.value(name))
        return int(text) if text.isdecimal() and len(text) < 8 else default

"""The launcher's decisions, with commands recorded and not run. check_release.py runs them."""

import importlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

PACKAGING = Path(__file__).resolve().parents[2] / "packaging"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="concerns Linux desktops")


@pytest.fixture
def commands(monkeypatch):
    recorded = []
    monkeypatch.syspath_prepend(PACKAGING)
    monkeypatch.setattr(
        subprocess, "call", lambda words, **_: recorded.append(list(map(str, words))) or 0
    )
    return recorded


@pytest.fixture
def launch(commands, monkeypatch, tmp_path):
    module = importlib.import_module("launch")
    for name in ("ROOT", "ENVIRONMENT", "SCRIPTS"):
        monkeypatch.setattr(module, name, tmp_path)
    monkeypatch.setattr(module, "PYTHON", tmp_path / "python")
    monkeypatch.setattr(module, "provide_qt_libraries", lambda: None)
    (tmp_path / "python").touch()
    (tmp_path / "pyproject.toml").write_text("first")
    return module


def test_it_installs_again_only_when_the_project_changes(launch, commands, tmp_path):
    for text, installs in (("first", 1), ("first", 1), ("second", 2)):
        (tmp_path / "pyproject.toml").write_text(text)
        launch.main(["test", "-k", "fits"])
        assert sum(".[test]" in words for words in commands) == installs
        assert commands[-1][1:] == ["-m", "pytest", "-k", "fits"]


def test_a_failed_install_is_explained_and_not_remembered(launch, monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda words, **_: int("install" in words))
    for _ in range(2):
        with pytest.raises(SystemExit, match="pip could not install"):
            launch.main([])


@linux_only
def test_the_window_needs_a_display_and_a_sample_stands_in(launch, commands, monkeypatch, capsys):
    monkeypatch.setenv("DISPLAY", ":7")
    launch.main(["m13.fits"])
    assert commands[-1] == [str(launch.SCRIPTS / "deblur-gui"), "m13.fits"]
    monkeypatch.delenv("DISPLAY")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    launch.main([])
    said = capsys.readouterr().out
    assert Path(commands[-1][1]).name == "first_sample.py"
    assert "no display" in said and commands[-1][-1] in said


def test_it_compiles_once_for_each_state_of_the_code(launch, commands, tmp_path):
    (source := tmp_path / "solvers" / "kernel.py").parent.mkdir()
    source.touch()
    for changed, compilations in ((4e9, 1), (4e9, 1), (5e9, 2)):
        os.utime(source, (changed, changed))
        launch.main([])
        assert sum(words[-1] == "compile" for words in commands) == compilations


def test_the_sample_is_one_picture_without_warnings(commands, tmp_path, capsys):
    importlib.import_module("first_sample").main(tmp_path / "sample.png")
    assert "Warning" not in capsys.readouterr().out
    with Image.open(tmp_path / "sample.png") as picture:
        grey = np.asarray(picture.convert("L"), float)[30:]
    before, after = (np.sum(half > 200) for half in (grey[:, :250], grey[:, -250:]))
    assert 0 < after < 0.8 * before  # the stars are smaller


def test_the_wheel_lists_every_package():
    root = PACKAGING.parent
    project = tomllib.loads((root / "pyproject.toml").read_text())
    folders = (
        p.parent for top in ("solvers", "deblur_gui") for p in root.glob(f"{top}/**/__init__.py")
    )
    found = {".".join(folder.relative_to(root).parts) for folder in folders}
    assert set(project["tool"]["setuptools"]["packages"]) == found | {"deblur_gui.resources"}


@linux_only
@pytest.mark.parametrize("user", [0, 1000])
def test_only_root_installs_missing_libraries(commands, monkeypatch, capsys, user):
    system = importlib.import_module("system_packages")
    monkeypatch.setattr(system, "QT_LIBRARIES", {"libc.so.6": "libc6", "libabsent.so.1": "absent"})
    monkeypatch.setattr(system, "_has_font", lambda: True)
    monkeypatch.setattr(shutil, "which", lambda name: name == "apt-get")
    monkeypatch.setattr(os, "geteuid", lambda: user)
    system.provide_qt_libraries()
    command = "apt-get install -y --no-install-recommends absent"
    if user == 0:
        assert " ".join(commands[-1]) == f"{command} -qq"
    else:
        assert not commands
        assert f"sudo {command}\n" in capsys.readouterr().out


@linux_only
def test_the_desktop_entry_quotes_its_program(tmp_path):
    folder = tmp_path / "my $apps"
    folder.mkdir()
    for name in ("deblur-gui.desktop", "install-desktop-entry.sh"):
        shutil.copy(PACKAGING / name, folder)
    (folder / "deblur-gui.svg").touch()
    (folder / "deblur-gui").touch(0o755)
    environment = {**os.environ, "XDG_DATA_HOME": str(tmp_path / "data")}
    subprocess.run(["sh", folder / "install-desktop-entry.sh"], env=environment, check=True)
    lines = (tmp_path / "data/applications/deblur-gui.desktop").read_text().splitlines()
    starts = [line for line in lines if line.startswith("Exec=")]
    assert starts == [rf'Exec="{tmp_path}/my \\$apps/deblur-gui" %f']
    assert (tmp_path / "data/icons/hicolor/scalable/apps/deblur-gui.svg").exists()

"""The decisions of the build and of its check, with commands recorded and not run."""

import importlib
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

PACKAGING = Path(__file__).resolve().parents[2] / "packaging"


@pytest.fixture
def commands(monkeypatch):
    recorded = []

    def record(words, cwd, env=None, **_):
        data = (Path(cwd).parent / "shared" / "data").is_dir()
        recorded.append(SimpleNamespace(words=list(map(str, words)), env=env, has_data=data))
        return subprocess.CompletedProcess(words, 0, "passed\n", "")

    monkeypatch.syspath_prepend(PACKAGING)
    monkeypatch.setattr(subprocess, "run", record)
    return recorded


def test_pyinstaller_runs_with_onnx_runtime_s_telemetry_off(commands, monkeypatch, tmp_path):
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "0")
    zipfile.ZipFile(tmp_path / "empty.whl", "w").close()
    (tmp_path / "deblur-gui").mkdir()
    importlib.import_module("release").freeze(tmp_path / "empty.whl", tmp_path, tmp_path)
    (command,) = commands
    assert "PyInstaller" in command.words and command.env["ORT_DISABLE_TELEMETRY"] == "1"


@pytest.mark.skipif(sys.platform != "linux", reason="the check runs on Linux")
def test_the_release_check_runs_the_slow_tests_with_their_data(commands, monkeypatch, tmp_path):
    module = importlib.import_module("check_release")
    check = module.check
    (tmp_path / "shared" / "data").mkdir(parents=True)
    monkeypatch.setattr(module, "ROOT", tmp_path / "checkout")
    monkeypatch.setattr(module, "check", lambda way, *rest: "tests" in way and check(way, *rest))
    monkeypatch.setattr(sys, "argv", ["check_release.py"])
    module.main()
    _, quick, slow = commands
    assert (quick.words[2:], slow.words[2:]) == (["test"], ["test", "-m", "slow"])
    assert quick.has_data and slow.has_data

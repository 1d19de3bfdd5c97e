"""ONNX Runtime reports to its maker unless a variable is set before it is imported."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
VARIABLE = "ORT_DISABLE_TELEMETRY"
# The import is refused, so ONNX Runtime never loads here, whatever the variable is.
PREAMBLE = f"""
import os, sys

class Refusal:
    def find_spec(self, name, path, target=None):
        if name == "onnxruntime":
            print("imported with", os.environ.get("{VARIABLE}"), flush=True)
            os._exit(0)

sys.meta_path.insert(0, Refusal())

def load_network():
    from solvers.auto.network import _network
    _network("sky")

if __name__ == "__main__":
"""
WAYS = {
    "python": "load_network()",
    "worker": f"""
    from deblur_gui.workspace.executors import local_processes
    del os.environ["{VARIABLE}"]  # a worker on another machine inherits nothing
    with local_processes(1) as pool:
        pool.submit(load_network).exception()
    """,
    "command": """
    from deblur_gui.cli.main import run
    run("simulate --scene planet --size 64 -o in.fits".split())
    run("restore in.fits --psf gaussian:fwhm=3 --iterations 1 -o out.fits".split())
    """,
    "window": "import deblur_gui.app, deblur_gui.window.main_window; load_network()",
}


@pytest.mark.parametrize(
    ("way", "value"),
    [
        ("python", None),
        ("python", "0"),
        ("worker", None),
        pytest.param("command", None, marks=pytest.mark.slow),
        pytest.param("window", "0", marks=pytest.mark.slow),
    ],
)
def test_it_is_switched_off_before_the_import(way, value, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"{PREAMBLE}    {WAYS[way].strip()}\n")
    env = {name: each for name, each in os.environ.items() if name != VARIABLE}
    env |= {"PYTHONPATH": str(ROOT)} | ({VARIABLE: value} if value else {})
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert re.findall("imported with (.*)", done.stdout) == ["1"], done.stderr


def test_only_the_package_that_switches_it_off_imports_onnx_runtime():
    importing = re.compile(r"^\s*(import|from) onnxruntime\b", re.MULTILINE)
    folders = ("benchmarks", "deblur_gui", "packaging", "solvers", "tests", "training")
    found = {
        folder
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        if importing.search(path.read_text(encoding="utf-8"))
    }
    assert found == {"solvers"}

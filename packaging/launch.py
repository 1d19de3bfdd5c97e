"""Set up a local environment in .venv if need be, then start deblur-gui.

python packaging/launch.py [FILE] [--psf PSF]    open the window
python packaging/launch.py test [OPTIONS]        run the tests; the options go to pytest
python packaging/launch.py release               build the wheel, source archive and frozen folder
"""

from __future__ import annotations

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from system_packages import apt_install, provide_qt_libraries

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"deblur-gui needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        set_up("test")
        return subprocess.call([PYTHON, "-m", "pytest", *arguments[1:]], cwd=ROOT)
    if arguments[:1] == ["release"]:
        set_up("bundle")
        return subprocess.call([PYTHON, ROOT / "packaging" / "release.py", *arguments[1:]])
    set_up(None)
    fill_caches()
    if has_display():
        return subprocess.call([SCRIPTS / "deblur-gui", *arguments])
    print("There is no display, so the window cannot open. Restoring a sample instead.", flush=True)
    restore_sample(ROOT / "build" / "sample")
    return 0


def set_up(extra: str | None) -> None:
    """Quick, and needs no network, while pyproject.toml and this folder's place are unchanged."""
    project = (ROOT / "pyproject.toml").read_bytes()
    fingerprint = hashlib.sha256(project + os.fsencode(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'base'}"
    if not (PYTHON.exists() and stamp.exists() and stamp.read_text() == fingerprint):
        make_environment()
        print("Installing deblur-gui and its libraries; the first time takes minutes.", flush=True)
        wanted = f".[{extra}]" if extra else "."
        run(
            [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "-q", "-e", wanted],
            "pip could not install the libraries. Mend what it reports above, then try again.",
        )
        stamp.write_text(fingerprint)
    provide_qt_libraries()


def fill_caches() -> None:
    """Once for each state of the code. If it fails, the first run compiles what it needs."""
    packages = [ROOT / "solvers", ROOT / "deblur_gui"]
    sources = [ENVIRONMENT / "installed-base", *(f for p in packages for f in p.rglob("*.py"))]
    state = str(max(path.stat().st_mtime for path in sources))
    stamp = ENVIRONMENT / "compiled"
    if stamp.exists() and stamp.read_text() == state:
        return
    print("Compiling for this computer, which takes up to a minute.", flush=True)
    subprocess.call([PYTHON, "-m", "compileall", "-q", *packages])
    if subprocess.call([SCRIPTS / "deblur", "compile"]) == 0:
        stamp.write_text(state)


def make_environment() -> None:
    probe: list[str | Path] = [PYTHON, "-c", "import pip"]
    if PYTHON.exists() and subprocess.call(probe, stderr=subprocess.DEVNULL) == 0:
        return
    # Debian and Ubuntu split this part of the standard library off.
    if importlib.util.find_spec("ensurepip") is None and shutil.which("apt-get"):
        package = f"python3.{sys.version_info.minor}-venv"
        if not apt_install([package], "Python needs its venv module"):
            sys.exit(1)
    print(f"Making an environment in {ENVIRONMENT}.", flush=True)
    run(
        [sys.executable, "-m", "venv", ENVIRONMENT],
        f"Could not make an environment in {ENVIRONMENT}. If that folder is an old one, delete it.",
    )


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def restore_sample(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    picture = folder / "before-after.png"
    script = Path(__file__).with_name("first_sample.py")
    run([PYTHON, script, picture], "The sample could not be restored.")
    print(f"It is shown before and after in {picture}")
    print(f"For your own frames: {SCRIPTS / 'deblur'} restore --help")


def run(command: list[str | Path], failure: str) -> None:
    if subprocess.call(command, cwd=ROOT) != 0:
        sys.exit(failure)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)

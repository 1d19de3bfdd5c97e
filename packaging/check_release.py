"""Try each way of installing the last commit, as a user would, outside this checkout.

It runs on Linux, and needs git, Xvfb, xdotool, the network and time for the slow tests.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PSF = "gaussian:fwhm=3"
WINDOW_SECONDS = 120
Environment = dict[str, str]


def run(*command: str | Path, cwd: Path, env: Environment | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{done.stdout[-5000:]}{done.stderr}")
    return done.stdout


@contextmanager
def started(*command: str | Path, **options: Any) -> Iterator[subprocess.Popen[str]]:
    """A process that ends with the block, along with any that it starts."""
    process = subprocess.Popen(command, text=True, start_new_session=True, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGTERM)
        process.communicate()


def opens_window(*command: str | Path, cwd: Path, env: Environment, title: str) -> None:
    with started("Xvfb", "-displayfd", "1", stdout=subprocess.PIPE) as server:
        assert server.stdout is not None
        env = {**env, "DISPLAY": f":{server.stdout.readline().strip()}"}
        env["DEBLUR_GUI_HOME"] = tempfile.mkdtemp(dir=cwd)
        search = [shutil.which("xdotool") or "xdotool", "search", "--onlyvisible", "--name", title]
        with started(*command, cwd=cwd, env=env) as program:
            deadline = time.monotonic() + WINDOW_SECONDS
            while subprocess.run(search, env=env, capture_output=True).returncode != 0:
                if program.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"No window named {title} came from {command[0]}.")
                time.sleep(0.5)


def try_commands(programs: Path, scratch: Path, env: Environment) -> None:
    work = Path(tempfile.mkdtemp(dir=scratch))

    def deblur(line: str) -> str:
        return run(programs / "deblur", *line.split(), cwd=work, env=env)

    deblur(f"simulate --scene cluster --psf {PSF} -o blurred.fits")
    deblur("restore blurred.fits --psf stars -o restored.fits --report report.json")
    if "neural network" not in (work / "report.json").read_text(encoding="utf-8"):
        sys.exit(f"The default of {programs} did not use its network.")
    deblur("simulate --scene planet --size 96 -o planet.fits")
    deblur("restore planet.fits --uncertainty --draws 3 -o blind.fits")
    for name in ("restored.png", "restored.tif"):
        deblur(f"restore blurred.fits --psf {PSF} --method lr --iterations 5 -o {name}")
        deblur(f"info {name}")
    deblur(f"restore blurred.fits --psf {PSF} -o again.fits --save-recipe recipe.json")
    deblur("batch blurred.fits again.fits --recipe recipe.json -o batch --jobs 2")
    # The title names the file only once it has been read.
    opens_window(programs / "deblur-gui", "restored.fits", cwd=work, env=env, title="restored")


def try_install(requirement: str | Path, scratch: Path, env: Environment) -> None:
    place = Path(tempfile.mkdtemp(dir=scratch))
    run(sys.executable, "-m", "venv", place, cwd=scratch)
    run(place / "bin" / "pip", "install", "--no-compile", requirement, cwd=scratch, env=env)
    try_commands(place / "bin", scratch, env)
    shutil.rmtree(place)


def check(way: str, clone: Path, scratch: Path, env: Environment) -> None:
    launch: list[str | Path] = [sys.executable, clone / "packaging" / "launch.py"]
    if way == "launcher":
        said = run(*launch, cwd=clone, env=env)
        picture = clone / "build" / "sample" / "before-after.png"
        if str(picture) not in said or not picture.is_file() or "Warning" in said:
            sys.exit(f"With no display the launcher gave no clean picture:\n{said}")
        opens_window(*launch, cwd=clone, env=env, title="[Dd]eblur")
    elif way == "tests":
        print(run(*launch, "test", cwd=clone, env=env).splitlines()[-1])
    elif way == "slow-tests":
        print(run(*launch, "test", "-m", "slow", cwd=clone, env=env).splitlines()[-1])
    elif way == "git":
        try_install(f"git+{clone.as_uri()}", scratch, env)
    elif way == "wheel":
        run(*launch, "release", "--no-freeze", cwd=clone, env=env)
        try_install(next((clone / "dist").glob("*.whl")), scratch, env)
    else:
        run(*launch, "release", cwd=clone, env=env)
        moved = Path(shutil.move(clone / "dist" / "deblur-gui", scratch / "moved elsewhere"))
        try_commands(moved, scratch, {"HOME": str(scratch), "PATH": str(scratch / "no-python")})


def main() -> None:
    ways = ("launcher", "tests", "slow-tests", "git", "wheel", "frozen")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ways, default=ways)
    chosen = parser.parse_args().only
    unwanted = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "PYTHONPATH")
    env = {name: value for name, value in os.environ.items() if name not in unwanted}
    with tempfile.TemporaryDirectory(prefix="deblur-check-") as folder:
        scratch = Path(folder)
        run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
        # The tests skip what needs third-party data unless those lie beside the checkout.
        if (ROOT.parent / "shared").is_dir():
            (scratch / "shared").symlink_to(ROOT.parent / "shared")
        for way in chosen:
            check(way, scratch / "clone", scratch, env)
            print(f"{way}: works", flush=True)


if __name__ == "__main__":
    main()

"""Build the wheel, the source archive, and a frozen folder that runs without Python."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


def build_archives(output: Path, scratch: Path) -> Path:
    """The wheel is made from the source archive, which shows that the archive is complete."""
    built = scratch / "archives"
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", built, ROOT], check=True, cwd=scratch
    )
    shutil.copytree(built, output, dirs_exist_ok=True)
    return next(built.glob("*.whl"))


def freeze(wheel: Path, output: Path, scratch: Path) -> None:
    unpacked = scratch / "wheel"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(unpacked)
    places: list[str | Path] = ["--distpath", output, "--workpath", scratch / "work"]
    recipe: list[str | Path] = [HERE / "deblur-gui.spec", "--", unpacked]
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN"]
    # PyInstaller may import the libraries that it collects, without `solvers` having set this.
    env = {**os.environ, "ORT_DISABLE_TELEMETRY": "1"}
    subprocess.run([*command, *places, *recipe], check=True, cwd=scratch, env=env)
    if sys.platform == "linux":
        icon = ROOT / "resources" / "icons" / "deblur-gui.svg"
        for file in (icon, HERE / "deblur-gui.desktop", HERE / "install-desktop-entry.sh"):
            shutil.copy(file, output / "deblur-gui")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="the folder to fill")
    parser.add_argument("--no-freeze", action="store_true", help="build only the two archives")
    options = parser.parse_args()
    output = options.output.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_archives(output, Path(scratch))
        if not options.no_freeze:
            freeze(wheel, output, Path(scratch))
    print(f"Built in {output}: {', '.join(sorted(path.name for path in output.iterdir()))}")


if __name__ == "__main__":
    main()

"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from solvers.errors import InputError

_PARTIAL = ".deblur-part"


class WriteError(InputError):
    """The fault is the destination's."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        return "Cannot write {}: {}.".format(*self.args)


@contextmanager
def atomic_path(path: Path | str) -> Iterator[Path]:
    """Give an empty file to write, which takes the place of `path` if the block succeeds.

    Its name does not end like `path`, so tell the writer which format to use.
    """
    with _partial_beside(Path(path)) as (partial, target):
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)


def check_writable(path: Path | str) -> None:
    """Find out by trying, since permission bits do not tell of read-only or network disks."""
    with _partial_beside(Path(path)):
        pass


def remove_leftovers(folder: Path) -> None:
    """Delete what a killed process left half-written. Nothing may be writing to the folder."""
    for partial in folder.glob(f".*{_PARTIAL}"):
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _partial_beside(path: Path) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}{_PARTIAL}"
    try:
        if obstacle := _obstacle(target):
            raise WriteError(path, obstacle)
        partial.touch(exist_ok=False)
        yield partial, target
    except OSError as error:
        cause = error.strerror or f"the disk may be full ({error})"
        raise WriteError(path, cause[0].lower() + cause[1:]) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _obstacle(target: Path) -> str | None:
    if not target.parent.is_dir():
        return "its folder does not exist"
    if not target.exists():
        return None
    if not target.is_file():
        return "it is a folder" if target.is_dir() else "it is not an ordinary file"
    return None if os.access(target, os.W_OK) else "it is read-only"

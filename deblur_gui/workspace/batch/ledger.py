"""What an output folder remembers, so that a batch can resume wherever it was stopped.

A result is written in a staging folder, then recorded, and only then moved into place. So every
result that can be seen is complete and has its record.
"""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from deblur_gui.files.atomic import atomic_path, remove_leftovers
from solvers.errors import InputError

STAR_COUNT = "stars"  # the figure that only the record of a table has
_FOLDER = ".deblur-batch"
_STAGING = "staging-"
_LOCK = "lock"  # the system lets go of it when its holder dies


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder, self._records = folder, folder / _FOLDER

    def sources(self, of_tables: bool) -> dict[str, Path]:
        """The input of each image in the folder, or of each table of stars, by the file's name."""
        records = {path.stem: self._read(path.stem) for path in self._records.glob("*.json")}
        return {
            name: Path(record["source"])
            for name, record in records.items()
            if record
            and (STAR_COUNT in record["figures"]) == of_tables
            and (self._folder / name).exists()
        }

    def recall(self, output: Path, origins: Collection[str]) -> dict[str, Any] | None:
        """The figures of a result, if it is intact and has one of these origins."""
        record = self._read(output.name)
        if record and record["origin"] in origins and record["digest"] == digest_of(output):
            return record["figures"]
        return None

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder on the same disk. What a killed batch left behind is cleared first."""
        try:
            self._records.mkdir(parents=True, exist_ok=True)
            with self.alone():
                if not [each for each in self._records.glob(f"{_STAGING}*") if _kept(each)]:
                    remove_leftovers(self._records)
                staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=self._records))
                in_use = FileLock(staging / _LOCK, thread_local=False)
                in_use.acquire()
            shutil.copymode(self._records, staging)  # workers may run as another user
        except OSError as error:
            raise InputError(f"Cannot write in {self._folder}: {error.strerror}.") from error
        try:
            yield staging.absolute()
        finally:
            with self.alone():
                in_use.release()
                shutil.rmtree(staging, ignore_errors=True)

    def alone(self) -> AbstractContextManager[Any]:
        """While no other batch in this folder does such a step."""
        return FileLock(self._records / _LOCK)

    def publish(
        self, staged: Path, output: Path, source: Path, origin: str, figures: dict[str, Any]
    ) -> None:
        record = {"source": str(source), "origin": origin, "digest": digest_of(staged)}
        with atomic_path(self._records / f"{output.name}.json") as partial:
            partial.write_text(json.dumps({**record, "figures": figures}), encoding="utf-8")
        try:
            staged.replace(output)
        except OSError as error:
            raise InputError(f"Cannot write {output}: {error.strerror}.") from error

    def _read(self, name: str) -> dict[str, Any] | None:
        try:
            record = json.loads((self._records / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        kinds = {"source": str, "origin": str, "digest": str, "figures": dict}
        whole = isinstance(record, dict) and all(
            isinstance(record.get(key), kind) for key, kind in kinds.items()
        )
        return record if whole else None


def _kept(staging: Path) -> bool:
    """Deletes it unless a living batch holds its lock."""
    try:
        FileLock(staging / _LOCK, timeout=0).acquire().lock.release()
    except Timeout:
        return True
    shutil.rmtree(staging, ignore_errors=True)
    return False


def digest_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""

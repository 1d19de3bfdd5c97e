"""Which files a batch restores, and what their results are called."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from os.path import realpath
from pathlib import Path

from deblur_gui.files.catalogue import check_ending
from deblur_gui.files.read import IMAGE_SUFFIXES
from deblur_gui.files.source import stem_of
from deblur_gui.files.write import output_format
from deblur_gui.workspace.batch.ledger import Ledger
from solvers.errors import InputError

SUMMARY = "summary.csv"


@dataclass(frozen=True)
class Task:
    """One file to make. Each has its own record, so that a finished batch can gain tables."""

    source: Path
    output: Path
    is_table: bool = False


@dataclass(frozen=True)
class Item:
    source: Path
    output: Path
    table: Path | None = None  # of the input's stars

    @property
    def tasks(self) -> list[Task]:
        tables = [Task(self.source, self.table, is_table=True)] if self.table else []
        return [Task(self.source, self.output), *tables]


def find_frames(paths: Iterable[Path | str]) -> list[Path]:
    """The files that are named, and the images directly inside the folders, each once."""
    return list(dict.fromkeys(source for path in paths for source in _images_at(path)))


def plan_batch(
    paths: Iterable[Path | str], folder: Path | str, suffix: str = ".fits", stars: str | None = None
) -> list[Item]:
    """A result has its input's name, led by the input's folder where names would collide.

    An input that already has a result in the folder keeps that name. `stars` is the ending of the
    tables of stars, if they are wanted.
    """
    folder = Path(realpath(folder))
    output_format(f"results{suffix}")
    if stars is not None:
        check_ending(Path(f"NAME.stars{stars}"))
    sources = find_frames(paths)
    if not sources:
        raise InputError("There are no images to restore.")
    for source in sources:
        if folder in (source.parent, Path(realpath(source)).parent):
            raise InputError(f"{folder} holds the input {source.name}: choose another folder.")
    ledger = Ledger(folder)
    results, tables = ledger.sources(of_tables=False), ledger.sources(of_tables=True)
    # Some file systems ignore case.
    taken = {name.casefold() for name in (SUMMARY, *results, *tables)}

    def claim(candidates: Iterator[str]) -> str:
        name = next(each for each in candidates if each.casefold() not in taken)
        taken.add(name.casefold())
        return name

    names = {source: name for name, source in results.items() if name.endswith(suffix)}
    stems = Counter(stem_of(source).casefold() for source in sources)
    for source in sorted(set(sources) - names.keys()):
        shared = stems[stem_of(source).casefold()] > 1
        names[source] = claim(stem + suffix for stem in _stems_for(source, shared))
    if stars is None:
        return [Item(source, folder / names[source]) for source in sources]
    beside = {source: name for name, source in tables.items() if name.endswith(stars)}
    for source in sorted(set(sources) - beside.keys()):
        stem = names[source].removesuffix(suffix)
        beside[source] = claim(f"{stem}.stars{n if n > 1 else ''}{stars}" for n in count(1))
    return [Item(source, folder / names[source], folder / beside[source]) for source in sources]


def _images_at(path: Path | str) -> list[Path]:
    """Each file has one spelling, however it was reached; a link to a file keeps its own name."""
    path = Path(path)
    try:
        if not path.is_dir():
            return [Path(realpath(path.parent), path.name)]
        return sorted(
            each
            for each in Path(realpath(path)).iterdir()
            if each.name.lower().endswith(IMAGE_SUFFIXES) and not each.name.startswith(".")
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _stems_for(source: Path, shared: bool) -> Iterator[str]:
    stem = stem_of(source)
    if not shared:
        yield stem
    with_folder = f"{source.parent.name}_{stem}".lstrip(".")
    yield with_folder
    yield from (f"{with_folder}_{number}" for number in count(2))

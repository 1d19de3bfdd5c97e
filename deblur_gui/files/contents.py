"""The list of the images in a file that may hold several, and choosing one."""

from collections.abc import Sequence
from dataclasses import dataclass

from solvers.errors import InputError
from solvers.notes import Note, Notes

# An image's number, its name, or its name and version as in "SCI,2". None is the default image.
Choice = int | str | None


@dataclass(frozen=True)
class ImageEntry:
    index: int
    name: str
    shape: tuple[int, ...]
    dtype: str
    version: int = 1
    auxiliary: bool = False  # errors, flags, a thumbnail and the like

    @property
    def label(self) -> str:
        name = self.name if self.version == 1 else f"{self.name},{self.version}"
        size = "×".join(str(length) for length in reversed(self.shape))
        return f"{self.index}: {name} ({size} {self.dtype})"


def choose(entries: Sequence[ImageEntry], choice: Choice, file_name: str) -> ImageEntry:
    if choice is None:
        return min(entries, key=lambda entry: (entry.name.upper() != "SCI", entry.auxiliary))
    wanted = str(choice).upper().replace(" ", "")
    for entry in entries:
        name = entry.name.upper().replace(" ", "")
        if wanted in (str(entry.index), name, f"{name},{entry.version}"):
            return entry
    shown = [entry.label for entry in entries[:6]] + ["…"] * (len(entries) > 6)
    raise InputError(f"{file_name} has no image '{choice}'; it holds {', '.join(shown)}.")


def choice_notes(entries: Sequence[ImageEntry], chosen: ImageEntry) -> Notes:
    count = sum(not entry.auxiliary for entry in entries)
    return (Note(f"The file holds {count} images; this is {chosen.label}."),) if count > 1 else ()

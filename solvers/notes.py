"""Sentences for the user, each with a weight."""

from collections.abc import Container, Iterable
from enum import StrEnum

CHANNELS = ("Red", "Green", "Blue")


class Weight(StrEnum):
    WARNING = "warning"  # the result may not be what the user expects
    DETAIL = "detail"  # what was chosen, and why


class Note(str):
    """Text, so that it can be printed, searched and stored as it is."""

    weight: Weight

    def __new__(cls, text: str, weight: Weight = Weight.DETAIL) -> "Note":
        note = super().__new__(cls, text)
        note.weight = weight
        return note

    def about(self, subject: str) -> "Note":
        return Note(f"{subject}: {self}", self.weight)


Notes = tuple[Note, ...]


def warning(text: str) -> Note:
    return Note(text, Weight.WARNING)


def of_weight(weight: Weight, notes: Iterable[Note]) -> Notes:
    return tuple(note for note in notes if note.weight is weight)


def weighted(texts: Iterable[object], warnings: Container[object]) -> Notes:
    """Notes again, from the stored texts of all of them and of the warnings."""
    return tuple(warning(str(text)) if text in warnings else Note(str(text)) for text in texts)


def merge_notes(said: dict[str, Notes]) -> Notes:
    """From the notes of each plane, by its name. What holds for all is said once."""
    lists = list(said.values())
    common = [note for note in lists[0] if all(note in notes for notes in lists)]
    own = [note.about(name) for name, notes in said.items() for note in notes if note not in common]
    return (*common, *own)

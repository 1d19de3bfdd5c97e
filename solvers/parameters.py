"""Parameters declared once, as fields of a frozen dataclass.

Forms, `--set`, `deblur methods` and the reference page are all generated from the declaration.
"""

import dataclasses
import difflib
import math
import numbers
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from solvers.errors import InputError

Declared = TypeVar("Declared")

_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH_WORDS |= {"false": False, "no": False, "off": False, "0": False}


def parameter(default: Any, help: str, **details: Any) -> Any:
    """Declare a dataclass field; `details` are the optional fields of `Parameter`."""
    return dataclasses.field(default=default, metadata={"help": help, **details})


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type  # bool, int, float or str
    default: Any
    help: str
    optional: bool = False  # None, typed "auto", leaves the value to be worked out
    low: float | None = None
    high: float | None = None
    # For text, the allowed values. For a number, words that may stand in its place.
    choices: tuple[str, ...] = ()
    unit: str = ""
    advanced: bool = False
    # Has an effect only while the named parameter has one of these values.
    only_with: tuple[str, tuple[Any, ...]] | None = None
    title: str = ""  # in the window, if its name would not do
    is_fraction: bool = False  # which the window shows in per cent

    def convert(self, value: Any) -> Any:
        """Check a value, or the text of one, and return it in this parameter's type."""
        word = value.strip().lower() if isinstance(value, str) else None
        if word in self.choices:
            return word
        if self.optional and (value is None or word == "auto"):
            return None
        if self.kind is str:
            if self.choices or word is None:
                raise self._refusal(value, "one of " + ", ".join(self.choices))
            return value
        if self.kind is bool:
            if str(value).strip().lower() not in _TRUTH_WORDS:
                raise self._refusal(value, "true or false")
            return _TRUTH_WORDS[str(value).strip().lower()]
        return self._number(value)

    def _number(self, value: Any) -> float:
        wanted = "a whole number" if self.kind is int else "a number"
        wanted = " or ".join([wanted, *self.choices])
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise self._refusal(value, wanted)
        try:
            number = float(value)
        except (ValueError, OverflowError):
            raise self._refusal(value, wanted) from None
        if not math.isfinite(number) or (self.kind is int and not number.is_integer()):
            raise self._refusal(value, wanted)
        if self.low is not None and number < self.low:
            raise self._refusal(value, f"at least {self.low:g}")
        if self.high is not None and number > self.high:
            raise self._refusal(value, f"at most {self.high:g}")
        return int(number) if self.kind is int else number

    def _refusal(self, value: Any, wanted: str) -> InputError:
        shown = type(value).__name__
        if isinstance(value, int) and value.bit_length() > 128:
            shown = "one of so many digits"
        elif isinstance(value, str | numbers.Real):
            shown = repr(value)
        return InputError(f"{self.name} must be {wanted}, not {shown}.")


@cache
def describe(declaration: type) -> tuple[Parameter, ...]:
    """The fields of a dataclass that were declared with `parameter`, in order."""
    hints = typing.get_type_hints(declaration)
    described = []
    for field in dataclasses.fields(declaration):
        if "help" in field.metadata:
            kinds = typing.get_args(hints[field.name]) or (hints[field.name],)
            optional = type(None) in kinds
            described.append(
                Parameter(field.name, kinds[0], field.default, optional=optional, **field.metadata)
            )
    return tuple(described)


def build(declaration: type[Declared], values: Mapping[str, Any], owner: str) -> Declared:
    """Make an instance from checked values. `owner` names the thing in error messages."""
    known = {each.name: each for each in describe(typing.cast(type, declaration))}
    for name in values:
        if name not in known:
            raise InputError(f"{owner} has no parameter {name!r}; {alternatives(name, known)}.")
    return declaration(**{name: known[name].convert(value) for name, value in values.items()})


def alternatives(wrong: str, names: Iterable[str]) -> str:
    """The end of a sentence that tells a user what could have stood in place of `wrong`."""
    names = list(names)
    if not names:
        return "there are none to choose"
    close = difflib.get_close_matches(str(wrong), names, n=1)
    hint = f"the nearest is {close[0]}, and " if close else ""
    return f"{hint}the choices are {', '.join(names)}"

"""`deblur methods`, and the manual's page of methods, both made from the registry."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Annotated, Any

import typer

from deblur_gui.cli.options import AsJson
from solvers.methods.contract import Method
from solvers.parameters import Parameter, describe

_PAGE_OPENING = """\
# Methods

Choose a method with `--method NAME` and set its parameters with `--set KEY=VALUE`. In Python they
are the `method` argument and keyword arguments of `solvers.restore`. The first boundary that is
listed for a method is its default. [Choosing a method](auto.md) says which one suits which frame.

This page is the output of `deblur methods --markdown`.
"""


def methods(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show this method's parameters.")
    ] = None,
    as_json: AsJson = False,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the manual's page of methods, as Markdown.")
    ] = False,
) -> None:
    """List the methods and their parameters."""
    from solvers.registry import METHODS, find

    chosen = [find(name)] if name else list(METHODS.values())
    if as_json:
        print(json.dumps([_as_dict(method) for method in chosen], indent=2))
    elif markdown:
        print("\n".join(_page(chosen)))
    else:
        print("\n".join(_details(chosen[0]) if name else _listing(chosen)))


def _as_dict(method: Method) -> dict[str, Any]:
    shown = ("name", "title", "family", "good_for", "paper", "noise_models", "boundaries")
    return {
        **{name: getattr(method, name) for name in (*shown, "iterations")},
        "parameters": [
            {**asdict(each), "kind": each.kind.__name__} for each in describe(method.parameters)
        ],
    }


def _listing(chosen: list[Method]) -> Iterator[str]:
    width = max(len(method.name) for method in chosen) + 2
    for method in chosen:
        yield f"{method.name:{width}}{method.title}"
        yield _indented(method.good_for, width)
        if names := [each.name for each in describe(method.parameters)]:
            yield _indented(f"--set {', '.join(names)}", width)
    yield "\n'deblur methods NAME' explains a method's parameters."


def _details(method: Method) -> Iterator[str]:
    yield f"{method.name}: {method.title}"
    yield method.good_for
    yield from _facts(method)
    for each in describe(method.parameters):
        yield f"\n--set {each.name}={_word(each.default)}  ({_values(each)})"
        yield _indented(_meaning(each), 4)


def _page(chosen: list[Method]) -> Iterator[str]:
    yield _PAGE_OPENING
    rows = [(f"`{method.name}`", method.title, method.good_for) for method in chosen]
    yield from _table(("Name", "Method", "Good for"), rows)
    for method in chosen:
        yield f"\n## `{method.name}`: {method.title}\n"
        yield from (f"- {fact}" for fact in _facts(method))
        if parameters := describe(method.parameters):
            yield ""
            yield from _table(
                ("Parameter", "Default", "Values", "Meaning"),
                [(f"`{p.name}`", _word(p.default), _values(p), _meaning(p)) for p in parameters],
            )


def _facts(method: Method) -> Iterator[str]:
    if method.paper:
        yield f"Source: {method.paper}"
    yield f"Noise: {', '.join(kind.capitalize() for kind in method.noise_models)}"
    yield f"Boundaries: {', '.join(method.boundaries)}"
    yield f"Default iteration limit: {method.iterations}"


def _values(parameter: Parameter) -> str:
    if parameter.kind is bool:
        return "true, false"
    words = [*parameter.choices, *(["auto"] if parameter.optional else [])]
    if parameter.kind is not str:
        low, high = parameter.low, parameter.high
        if low is not None and high is not None:
            span = f"{low:g} to {high:g}"
        else:
            span = f"≥ {low:g}" if low is not None else "any" if high is None else f"≤ {high:g}"
        words.insert(0, f"{span} {parameter.unit}".strip())
    return ", ".join(words)


def _meaning(parameter: Parameter) -> str:
    if parameter.only_with is None:
        return parameter.help
    name, values = parameter.only_with
    return f"{parameter.help} Only with {name}={' or '.join(map(_word, values))}."


def _word(value: Any) -> str:
    return "auto" if value is None else str(value).lower()


def _indented(text: str, width: int) -> str:
    return textwrap.indent(textwrap.fill(text, 100 - width), " " * width)


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> Iterator[str]:
    for cells in (heading, ("---",) * len(heading), *rows):
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

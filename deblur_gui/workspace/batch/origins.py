"""Fingerprints of a recipe and an input, which tell whether a result is still up to date."""

import hashlib
import json
from pathlib import Path
from typing import Any

from deblur_gui.files.source import split_extension
from deblur_gui.workspace.batch.ledger import digest_of
from deblur_gui.workspace.recipe import FINISHING, Recipe
from solvers.settings import DETECTIONS

_SECTIONS = ("settings", "psf")
# What the fingerprints of the two first releases left out, as long as it had its default.
_UNKNOWN_TO_SECOND = {
    "weights",
    "bayer",
    "subject",
    "denoise",
    "detail",
    "layer",
    "upsample",
    *DETECTIONS,
    *FINISHING,
}
_UNKNOWN_TO_FIRST = {*_UNKNOWN_TO_SECOND, "region", "uncertainty", "draws"}


def recipe_digests(recipe: Recipe) -> list[str]:
    """Today's, and then those that earlier releases gave, so that their folders resume.

    They change with any setting, and with the content of any file that the recipe reads.
    """
    stored = recipe.with_paths(_digest_with_extension).to_dict()
    # Only what differs from the defaults counts, so neither a setting that is added nor a new
    # version of the format changes anything.
    forms = [_without_defaults(stored, Recipe().to_dict(), None)]
    # Earlier releases could leave neither the grid nor the stretch open. Their default was one PSF,
    # and for the stretch each had another.
    stored = stored | {"psf": stored["psf"] | {"star_grid": recipe.psf.star_grid or 1}}
    stored["linear_light"] = bool(recipe.linear_light)  # which they could not leave open either
    left_open = stored | {"settings": stored["settings"] | {"undo_stretch": None}}
    for unknown, default in ((_UNKNOWN_TO_SECOND, True), (_UNKNOWN_TO_FIRST, False)):
        each = left_open if recipe.settings.undo_stretch == default else stored
        forms.append(_without_defaults(each, Recipe().to_dict(), unknown) | {"version": 1})
    return [hashlib.sha256(json.dumps(form, sort_keys=True).encode()).hexdigest() for form in forms]


def origins_of(source: Path, digests: list[str]) -> list[str]:
    """One for each of a recipe's digests. They change when the input does."""
    try:
        status = split_extension(source)[0].stat()
    except OSError:
        return [""]
    return [f"{digest} {status.st_size} {status.st_mtime_ns}" for digest in digests]


def _without_defaults(
    stored: dict[str, Any], defaults: dict[str, Any], only: set[str] | None
) -> dict[str, Any]:
    return {
        name: _without_defaults(value, defaults[name], only) if name in _SECTIONS else value
        for name, value in stored.items()
        if value != defaults[name] or (only is not None and name not in only)
    }


def _digest_with_extension(name: str) -> str:
    path, extension = split_extension(name, "")
    return digest_of(path) + extension

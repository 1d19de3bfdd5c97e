"""The deblur-gui application. Only its commands, `restore` and `find_stars` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from deblur_gui.api.calls import find_stars, restore

__all__ = ["find_stars", "restore"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the window and the command need not wait for astropy.
    if name in __all__:
        return getattr(importlib.import_module("deblur_gui.api.calls"), name)
    raise AttributeError(f"module 'deblur_gui' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

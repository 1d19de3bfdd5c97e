"""Non-negative image deblurring: arrays in, arrays out.

Only `restore`, its result and the models in `psf` are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers import psf
    from solvers.pipeline.restore import restore

__all__ = ["psf", "restore"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the window need not wait for numba and scipy.
    if name == "restore":
        return importlib.import_module("solvers.pipeline.restore").restore
    if name == "psf":
        return importlib.import_module("solvers.psf")
    raise AttributeError(f"module 'solvers' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

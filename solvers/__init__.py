"""Non-negative image deblurring: arrays in, arrays out.

Only `restore`, its result and the models in `psf` are public.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers import psf
    from solvers.pipeline.restore import restore

__all__ = ["psf", "restore"]

# ONNX Runtime reports to its maker unless this is set before it is imported. Every way into the
# program, a worker's too, imports this package first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the window need not wait for numba and scipy.
    if name == "restore":
        return importlib.import_module("solvers.pipeline.restore").restore
    if name == "psf":
        return importlib.import_module("solvers.psf")
    raise AttributeError(f"module 'solvers' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

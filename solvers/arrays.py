"""Type names for arrays and their shapes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]
# One value for every pixel, or one value a pixel.
Field = float | Array

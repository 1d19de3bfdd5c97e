"""How much memory a restoration needs, known before any of it is taken."""

import bisect
import math
from dataclasses import dataclass, replace

from solvers.arrays import Shape, area
from solvers.compute.memory import free_memory
from solvers.errors import InputError
from solvers.pipeline.layout import Tile, lay_out, least_side
from solvers.registry import boundary_of, find, parameters_of
from solvers.run.setup import working_type
from solvers.settings import Settings
from solvers.units import format_size

_BESIDE_THE_METHOD = 3  # arrays: weights, a smooth sky and the result
# Beside the solver's: the pixels as read and as decoded, flags, errors, a truth, and the blend.
TILE_BYTES_PER_PIXEL = 24
_MOST_AT_ONCE = 0.25  # of the frame, so that many cores do not undo what tiles save
_WHOLE_UP_TO = 2  # tiles of the side that a method likes


@dataclass(frozen=True)
class MemoryBudget:
    """In bytes. From this, the plan decides whether to restore in tiles, and how large they are."""

    limit: float = math.inf
    reserved: int = 0  # of the limit, for what lies beside the tiles
    allowed: int | None = None  # to name in a refusal; None takes the smallest tiles regardless
    on_disk: bool = False  # the frame is never in memory as a whole
    whole_if_it_fits: bool = False  # even where tiles would be quicker
    largest_side: int = 4096  # beyond it the overlap is cheap already
    planes_read: int = 1  # for one that is restored: a luminance is made of three

    @property
    def for_tiles(self) -> int:
        return int(self.limit) - self.reserved


def budget_for_tiles(
    budget: MemoryBudget, shape: Shape, psf_shape: Shape, settings: Settings, planes: int
) -> MemoryBudget | None:
    """None if the frame is to be restored whole."""
    side = find(settings.method).tile_side
    if budget.on_disk or planes * memory_needed(shape, psf_shape, settings) > budget.limit:
        return replace(budget, largest_side=min(budget.largest_side, side or budget.largest_side))
    if side and math.prod(shape) > _WHOLE_UP_TO * side**2 and not budget.whole_if_it_fits:
        return MemoryBudget(free_memory(), largest_side=side)
    return None


def memory_needed(shape: Shape, psf_shape: Shape, settings: Settings) -> int:
    """Bytes, at most, beside the image itself."""
    method = find(settings.method)
    arrays = method.arrays + method.long_steps + method.more_arrays(parameters_of(settings))
    arrays += _BESIDE_THE_METHOD + {"gcv": arrays + 4, "best": 4}.get(settings.stop, 0)
    arrays += 3 * settings.uncertainty
    if settings.extension:
        pixels = 4 * math.prod(shape)
    else:
        pixels = (shape[0] + psf_shape[0]) * (shape[1] + psf_shape[1])
        arrays += boundary_of(settings) in ("reflective", "antireflective")
    # A PSF too wide for tiles is convolved whole: two transfer functions and their buffers.
    transforms = 6 * min(pixels, 64 * max(psf_shape) ** 2)
    return settings.upsample**2 * (arrays * pixels + transforms) * working_type(settings).itemsize


def check_memory(shape: Shape, psf_shape: Shape, settings: Settings, planes: int) -> None:
    needed = planes * memory_needed(shape, psf_shape, settings)
    free = free_memory()
    if needed > free:
        raise InputError(
            f"Restoring {shape[1]} × {shape[0]} pixels by {find(settings.method).title} needs "
            f"{needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is available."
        )


def largest_tiles(
    budget: MemoryBudget,
    shape: Shape,
    psf_shape: Shape,
    settings: Settings,
    planes: int,
    overlap: Shape,
) -> list[Tile]:
    """For this many planes at once."""
    wraps = boundary_of(settings) == "periodic"

    def shape_of(side: int) -> Shape:
        rows, columns = (
            min(max(side, least_side(margin)), length + 2 * margin * wraps)
            for margin, length in zip(overlap, shape, strict=True)
        )
        return rows, columns

    def needed(side: int) -> int:
        return _bytes_of_tile(budget, shape_of(side), psf_shape, settings, planes)

    side = bisect.bisect_right(range(1, budget.largest_side + 1), budget.for_tiles, key=needed)
    if side == 0 and budget.allowed is not None:
        least = format_size(1.01 * (budget.allowed - budget.for_tiles + needed(1)))
        raise InputError(
            f"Even in tiles, this image needs {least} of memory with this PSF and method, "
            f"and {format_size(budget.allowed)} is allowed."
        )
    return lay_out(shape, shape_of(side), overlap, wraps)


def tiles_that_fit(
    budget: MemoryBudget, tiles: list[Tile], psf_shape: Shape, settings: Settings, planes: int
) -> int:
    """How many may be restored at once."""
    largest = max(tiles, key=lambda tile: area(tile.read))
    share = _MOST_AT_ONCE * math.prod(largest.frame_shape) / area(largest.read)
    if find(settings.method).tile_side:  # a frame of two such tiles would be restored whole
        share = max(share, _WHOLE_UP_TO)
    needed = _bytes_of_tile(budget, largest.shape, psf_shape, settings, planes)
    return max(min(int(share), budget.for_tiles // needed), 1)


def _bytes_of_tile(
    budget: MemoryBudget, shape: Shape, psf_shape: Shape, settings: Settings, planes: int
) -> int:
    solver = memory_needed(shape, psf_shape, replace(settings, stop="iterations"))
    own = TILE_BYTES_PER_PIXEL * settings.upsample**2 * math.prod(shape)
    return max(planes, budget.planes_read) * own + planes * solver

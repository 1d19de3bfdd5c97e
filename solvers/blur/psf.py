"""The PSF as the solvers take it: checked, normalised, and with one explicit centre."""

import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.arrays import Array, Region, Shape
from solvers.blur.interpolation import LANCZOS_REACH, interpolated_phases, interpolation_matrix
from solvers.errors import InputError
from solvers.notes import Note, Notes

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_FINER = 4
_NEGLIGIBLE_ALIASING = 7e-3
PHASES = 2  # along each side of a pixel, which is the most that a scene is upsampled


@dataclass(frozen=True, eq=False)
class Psf:
    """One kernel, or a grid of them [tile row, tile column, h, w]; each is ≥ 0 and sums to 1.

    The kernels of a grid belong to the centres of equal tiles that cover the frame.
    """

    values: Array
    center: tuple[int, int]  # the element of each kernel that lies on the source
    notes: Notes = ()
    error: float = 0.0  # the rms of a star's core against it, as a share; 0 if that is not known
    # [phase down, phase across, …]: the values for a source in each quarter of its pixel, if they
    # are known better than by interpolation.
    phases: Array | None = None
    wing_error: float = 0.0  # by what share the stars' wings usually differ from it, if known

    @property
    def shape(self) -> Shape:
        return self.values.shape[-2], self.values.shape[-1]

    def at(self, row: float, column: float, frame_shape: Shape) -> Array:
        """The kernel at this pixel of the frame."""
        values = self.values
        for place, length in zip((row, column), frame_shape, strict=True):
            if values.ndim > 2:
                values = np.tensordot(node_shares(place + 0.5, len(values), length), values, 1)
        return values

    @property
    def central(self) -> Array:
        """The kernel at the centre of the field."""
        return _central(self.values)

    @property
    def in_each_phase(self) -> Array:
        if self.phases is not None:
            return self.phases
        return normalised(interpolated_phases(self.values, PHASES))

    def mapped(self, change: Callable[[Array], Array], **entries: Any) -> "Psf":
        """With the same change to its values and to those of each phase."""
        phases = self.phases
        if phases is not None:
            phases = np.array([[change(each) for each in row] for row in phases])
        return replace(
            self, values=np.ascontiguousarray(change(self.values)), phases=phases, **entries
        )

    def corrected(self, values: Array, note: Note) -> "Psf":
        """With other values of the same shape. The phases keep their finer detail."""
        phases = self.phases
        if phases is not None:
            phases = normalised(phases + interpolated_phases(values - self.values, PHASES))
        return Psf(values, self.center, (*self.notes, note), phases=phases)

    def at_the_centre(self) -> "Psf":
        """The one kernel at the centre of the field."""
        return self.mapped(_central, notes=(), error=0.0, wing_error=0.0)


def aliasing(kernels: Array) -> float:
    """The share of the light that interpolation misplaces, on the way to half a pixel and back."""
    kernel, errors = _central(kernels), []
    for line in (kernel.sum(axis=0), kernel.sum(axis=1)):
        places = np.arange(-LANCZOS_REACH, len(line) + LANCZOS_REACH) + 0.5
        there = interpolation_matrix(places, len(line))
        errors.append(abs(there.T @ (there @ line) - line).sum())
    return float(max(errors) / kernel.sum())


def needs_phases(kernels: Array) -> bool:
    return aliasing(kernels) > _NEGLIGIBLE_ALIASING


def normalised(kernels: Array) -> Array:
    kernels = np.maximum(kernels, 0)
    return kernels / kernels.sum(axis=(-2, -1), keepdims=True)


def as_psf(psf: Any, center: Any = None) -> Psf:
    """Check and normalise an array, and settle its centre. `prepare_measured` also cleans it."""
    if isinstance(psf, Psf):
        if center is None:
            return psf
        return replace(psf, center=checked_center(center, psf.shape))
    values = as_kernels(psf)
    if not np.isfinite(values).all():
        raise InputError("The PSF has values that are not finite.")
    peaks = values.max(axis=(-2, -1), keepdims=True)
    if (peaks <= 0).any():
        which = "The PSF" if values.ndim == 2 else "One PSF of the grid"
        raise InputError(f"{which} has no light in it: all its values are zero or negative.")
    values /= peaks  # first, so that the sum cannot overflow
    notes = []
    if negatives := np.count_nonzero(values < 0):
        notes.append(
            Note(f"Negative values in the PSF ({negatives} of {values.size}) were set to zero.")
        )
        np.maximum(values, 0, out=values)
    values /= values.sum(axis=(-2, -1), keepdims=True)
    kernel = _central(values)
    center = default_center(kernel) if center is None else checked_center(center, kernel.shape)
    return Psf(values, center, tuple(notes))


def psf_within(psf: Psf, region: Region, frame_shape: Shape) -> Psf:
    """The PSF for a part of the frame. A grid is sampled afresh, more finely than it was."""

    def sampled(values: Array) -> Array:
        for axis, (part, length) in enumerate(zip(region, frame_shape, strict=True)):
            start, stop = part.start, part.stop
            if (start, stop) == (0, length):
                continue
            nodes = values.shape[axis]
            count = math.ceil(_FINER * nodes * (stop - start) / length)
            count = min(count, nodes) if psf.error else count
            centres = start + (np.arange(count) + 0.5) * (stop - start) / count
            weights = node_shares(centres, nodes, length)
            values = np.moveaxis(np.tensordot(weights, values, (0, axis)), 0, axis)
        return values

    return psf if psf.values.ndim == 2 else psf.mapped(sampled)


def trimmed(psfs: Sequence[Psf]) -> list[Psf]:
    """In arrays of one shape and centre, without a border of zeros, which would widen the scene."""
    reach = np.zeros((2, 2), int)  # [axis, before or after the centre]
    for psf in psfs:
        lit = psf.values.reshape(-1, *psf.shape).max(axis=0) > 0
        if psf.phases is not None:
            lit |= psf.phases.reshape(-1, *psf.shape).max(axis=0) > 0
        places = np.argwhere(lit) - psf.center
        reach = np.maximum(reach, np.c_[-places.min(axis=0), places.max(axis=0)])

    def fitted(psf: Psf) -> Psf:
        more = reach - np.c_[psf.center, np.subtract(psf.shape, psf.center) - 1]
        kept = (slice(max(-a, 0), n + min(b, 0)) for (a, b), n in zip(more, psf.shape, strict=True))
        rows, columns = kept
        padding = [(0, 0)] * (psf.values.ndim - 2) + np.maximum(more, 0).tolist()
        center = tuple(reach[:, 0].tolist())
        return psf.mapped(lambda each: np.pad(each[..., rows, columns], padding), center=center)

    return list(map(fitted, psfs))


def mean_psf(psfs: Sequence[Psf], frame_shape: Shape) -> Psf:
    """On the finest of their grids, with their centres together."""
    nodes = np.max([each.values.shape[:-2] or (1, 1) for each in psfs], axis=0)
    center = np.max([each.center for each in psfs], axis=0)
    shape = center + np.max([np.subtract(each.shape, each.center) for each in psfs], axis=0)
    values = np.zeros((*nodes, *shape))
    for node, psf in itertools.product(np.ndindex(*nodes), psfs):
        (top, left), (rows, columns) = center - psf.center, psf.shape
        row, column = np.add(node, 0.5) * frame_shape / nodes - 0.5
        values[*node, top : top + rows, left : left + columns] += psf.at(row, column, frame_shape)
    values = (values[0, 0] if nodes.max() == 1 else values) / len(psfs)
    phases = None
    if any(each.phases is not None for each in psfs):
        every = [[Psf(v, p.center) for row in p.in_each_phase for v in row] for p in psfs]
        means = [mean_psf(phase, frame_shape).values for phase in zip(*every, strict=True)]
        phases = np.reshape(means, (PHASES, PHASES, *values.shape))
    error, wing_error = max(each.error for each in psfs), max(each.wing_error for each in psfs)
    return Psf(values, (int(center[0]), int(center[1])), (), error, phases, wing_error)


def node_shares(places: Array | float, nodes: int, length: int) -> Array:
    """Each grid node's share at these places along one axis, counted from the frame's edge."""
    centres = (np.arange(nodes) + 0.5) * length / nodes
    return np.array([np.interp(places, centres, unit) for unit in np.eye(nodes)])


def as_kernels(array: Any) -> Array:
    """A float64 copy that is 2-D or a 4-D grid; a 1-D array becomes one row."""
    try:
        values = np.asarray(np.ma.filled(array, 0))
    except (TypeError, ValueError):
        raise InputError("The PSF must be a rectangular array of real numbers.") from None
    if values.dtype.kind not in "buif":
        raise InputError("The PSF must be a rectangular array of real numbers.")
    if values.size == 0:
        raise InputError("The PSF is empty.")
    if values.ndim == 1:
        values = values[np.newaxis]
    elif values.ndim > 2 and values.size == values.shape[-2] * values.shape[-1]:
        values = values.reshape(values.shape[-2:])
    if values.ndim not in (2, 4):
        raise InputError(f"The PSF must be 1-D, 2-D or a 4-D grid, not {values.ndim}-D.")
    return np.array(values, dtype=np.float64, order="C")


def checked_center(center: Any, shape: tuple[int, ...]) -> tuple[int, int]:
    """A centre as two integers inside `shape`. One number will do for a PSF of one row."""
    given = list(center) if np.iterable(center) else [center]
    if len(given) == 1 and shape[0] == 1:
        given = [0, *given]
    whole = all(isinstance(each, numbers.Real) and float(each).is_integer() for each in given)
    if len(given) != 2 or not whole:
        raise InputError(f"The PSF centre must be a whole row and column, not {center!r}.")
    row, col = int(given[0]), int(given[1])
    if not (0 <= row < shape[0] and 0 <= col < shape[1]):
        raise InputError(
            f"The PSF centre {row},{col} lies outside its {shape[0]} rows and {shape[1]} columns."
        )
    return row, col


def default_center(kernel: Array) -> tuple[int, int]:
    """The peak of a PSF with one clear core; otherwise the middle, element [h // 2, w // 2]."""
    middle = kernel.shape[0] // 2, kernel.shape[1] // 2
    if is_point_symmetric(kernel) or not has_clear_core(kernel):
        return middle
    # A core that is centred between pixels has several equal peaks.
    peaks = np.argwhere(kernel >= kernel.max() * (1 - 1e-6))
    row, col = peaks[np.argmin(((peaks - middle) ** 2).sum(axis=1))]
    return int(row), int(col)


def is_point_symmetric(kernel: Array) -> bool:
    return bool(abs(kernel - kernel[::-1, ::-1]).max() <= 1e-6 * kernel.max())


def has_clear_core(kernel: Array) -> bool:
    """False for flat tops, rings and trails, where the brightest pixel is an accident."""
    bright, summit = (np.argwhere(kernel >= share * kernel.max()) for share in (0.5, 0.85))
    if _is_knot_in_a_trail(kernel, len(bright)):
        return False
    if np.ptp(bright, axis=0).max() <= 1:
        return True
    # The bright part of a ring or a bent trail has its centroid in the dark.
    if kernel[tuple(np.rint(bright.mean(axis=0)).astype(int))] < 0.5 * kernel.max():
        return False
    # A Gaussian's summit is half as wide as its bright part; a flat top's is nearly as wide.
    spread = np.sqrt(summit.var(axis=0).sum() / bright.var(axis=0).sum())
    too_small_to_tell = len(summit) <= 4 and np.ptp(summit, axis=0).max() <= 2
    return bool(spread < 0.68 or too_small_to_tell)


def _is_knot_in_a_trail(kernel: Array, bright_area: int) -> bool:
    """Where a shaking camera lingered: dark on most sides, yet with most of the light elsewhere."""
    row, col = np.unravel_index(np.argmax(kernel), kernel.shape)
    rows, cols = np.ogrid[: kernel.shape[0], : kernel.shape[1]]
    distance, reach = np.hypot(rows - row, cols - col), np.sqrt(bright_area) + 1
    around = kernel[(distance > reach) & (distance <= reach + 2)]
    dark = np.count_nonzero(around < 0.01 * kernel.max()) > 0.6 * around.size
    lit = kernel >= 0.1 * kernel.max()
    return bool(dark and kernel[lit & (distance > reach)].sum() > 0.4 * kernel[lit].sum())


def _central(values: Array) -> Array:
    if values.ndim == 2:
        return values
    rows, cols = values.shape[:2]
    return values[(rows - 1) // 2 : rows // 2 + 1, (cols - 1) // 2 : cols // 2 + 1].mean((0, 1))

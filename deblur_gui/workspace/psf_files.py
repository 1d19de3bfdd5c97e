"""A PSF's file, brought to the pixels and the row order of a frame."""

from typing import Any

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import PsfFile
from deblur_gui.workspace.recipe import PsfRecipe
from solvers.arrays import Array
from solvers.blur.psf import Psf, normalised
from solvers.errors import InputError
from solvers.notes import Note, Notes, warning

_GRID = 3
_WORTH_VARYING = 0.02  # of the light


def psfs_in(file: PsfFile, frame: Frame | None, wanted: PsfRecipe) -> tuple[list[Psf], Notes]:
    """In the file's row order."""
    from solvers.psf.prepare import prepare_measured, resampled

    if file.psfex is not None:
        return _from_psfex(file, frame)
    values, diffusion, on_the_middle = _as_its_maker_means_it(file, frame)
    kernels = list(values) if values.ndim in (3, 5) else [values]
    if frame is not None and len(kernels) not in (1, frame.planes):
        raise InputError(
            f"{file.frame.name} holds {len(kernels)} PSFs, but {frame.name} needs "
            + (
                "a single one."
                if frame.planes == 1
                else f"one, or {frame.planes}: one for each plane."
            )
        )
    center = wanted.center or file.center
    factor, card = (wanted.oversample, "") if wanted.oversample > 1 else file.oversampling(frame)
    said = [Note(f"By its {card} card, the PSF has {factor:.3g} pixels across one of the image's.")]
    if not 1 / 8 <= factor <= max(file.frame.shape) and card:
        said, factor = [warning(f"{said[0]} That cannot be right, so the card was not used.")], 1
    elif factor == 1 or not card:
        said = []
    if diffusion is not None and factor == 1:
        raise InputError(
            f"{file.frame.name} is a subsampled Tiny Tim PSF, and does not say by how much: give "
            "its factor, with --psf-oversample."
        )
    how: dict[str, Any] = {
        "center": center,
        "oversample": max(factor, 1),
        "on_the_middle": on_the_middle,
    }
    psfs = [prepare_measured(each, **how) for each in kernels]
    if diffusion is not None:
        psfs = [_diffused(psf, diffusion) for psf in psfs]
        said.append(Note("The detector's charge diffusion was applied, as the PSF's header asks."))
    if file.is_fitted and factor == 1:
        psfs = list(map(_as_fitted, psfs, kernels))
    psfs = [resampled(psf, 1 / factor) for psf in psfs] if factor < 1 else psfs
    # What holds for only some planes is said with each plane's result.
    shared = [note for note in psfs[0].notes if all(note in psf.notes for psf in psfs)]
    return psfs, (*said, *shared)


def _as_its_maker_means_it(file: PsfFile, frame: Frame | None) -> tuple[Array, Array | None, bool]:
    """Its values, any charge diffusion that they lack, and whether they lie on their middle."""
    values, header = file.values, file.frame.header
    if header is None:
        return values, None, False
    from deblur_gui.files.fits import psf_makers

    if values.ndim == 3 and (places := psf_makers.detector_places(header, len(values))) is not None:
        image = (frame.shape, frame.header) if frame else (tuple(places.max(axis=0) + 1), None)
        values = psf_makers.on_a_grid(values, places, *image)
    return values, psf_makers.diffusion_kernel(header), psf_makers.is_by_stpsf(header)


def _diffused(psf: Psf, kernel: Array) -> Psf:
    from scipy import ndimage

    def spread(values: Array) -> Array:
        flat = kernel.reshape(*[1] * (values.ndim - 2), *kernel.shape)
        return normalised(ndimage.convolve(values, flat, mode="constant"))

    return psf.mapped(spread)


def _as_fitted(psf: Psf, stored: Array) -> Psf:
    """Without the grid and the margin that it was given to share a file with other planes."""
    # Normalising it again would change its last bits, and the restoration would magnify that.
    is_clean = stored.shape == psf.values.shape and np.allclose(stored, psf.values, 1e-12, 0)
    values = stored if is_clean else psf.values
    if values.ndim == 4 and (values == values[0, 0]).all():
        values = values[0, 0]
    lit = np.argwhere(values.reshape(-1, *psf.shape).any(axis=0))
    ends = np.vstack([lit, psf.center])
    (top, left), (bottom, right) = ends.min(axis=0).tolist(), ends.max(axis=0).tolist()
    values = np.array(values[..., top : bottom + 1, left : right + 1], np.float64)
    return Psf(values, (psf.center[0] - top, psf.center[1] - left), psf.notes)


def _from_psfex(file: PsfFile, frame: Frame | None) -> tuple[list[Psf], Notes]:
    """The model includes the blur of the pixels, so it is interpolated and not rebinned."""
    from solvers.psf.prepare import prepare_measured, resampled

    model = file.psfex
    assert model is not None
    values, text = file.values, "at the middle of its field"
    if frame is not None:
        rows, columns = ((np.arange(_GRID) + 0.5) * n / _GRID - 0.5 for n in frame.shape)
        grid = np.array([[model.at(row, column) for column in columns] for row in rows])
        values, text = grid[_GRID // 2, _GRID // 2], "at the middle of the frame"
        if abs(grid - values).sum(axis=(2, 3)).max() / 2 > _WORTH_VARYING * values.sum():
            values, text = grid, f"on a {_GRID}×{_GRID} grid over the frame"
    psf = prepare_measured(values, center=[side // 2 for side in values.shape[-2:]])
    notes = [Note(f"The PSFEx model was evaluated {text}.")]
    if model.others:
        notes.append(Note(f"The file has {model.others + 1} models; FILE[N] chooses among them."))
    return [psf if model.step == 1 else resampled(psf, model.step)], (*notes, *psf.notes)

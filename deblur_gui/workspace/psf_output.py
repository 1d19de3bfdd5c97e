"""PSFs as a frame to save, which `--psf FILE` reads back as they were."""

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.files.psf_file import fit_header
from solvers.arrays import Array
from solvers.blur.psf import Psf
from solvers.psf.resolved import ResolvedPsf, upside_down


def psf_frame(
    resolved: ResolvedPsf,
    top_down: bool = False,
    fitted_to: Frame | None = None,
    stored_top_down: bool = False,
) -> Frame:
    """The planes' PSFs are brought to one size, one centre and one grid.

    `top_down` is the row order of the PSFs, and `stored_top_down` that of the file's format.
    """
    psfs, errors = resolved.psfs, [psf.error for psf in resolved.psfs]
    wing_errors = [psf.wing_error for psf in psfs]
    grid = max(psf.values.shape[:-2] for psf in psfs)
    if grid and top_down != stored_top_down:  # writers turn each kernel over, but not the grid
        psfs, top_down = tuple(map(upside_down, psfs)), stored_top_down
    before = np.array([psf.center for psf in psfs])
    after = np.array([psf.shape for psf in psfs]) - before
    padding = np.stack([before.max(axis=0) - before, after.max(axis=0) - after], axis=-1)
    kernels = [
        np.pad(_on_grid(psf, grid), [(0, 0)] * len(grid) + sides.tolist())
        for psf, sides in zip(psfs, padding, strict=True)
    ]
    values = np.stack(kernels) if len(kernels) > 1 else kernels[0]
    row, column = before.max(axis=0).tolist()
    return Frame(
        values,
        "PSF",
        top_down=top_down,
        header=fit_header(errors, wing_errors, fitted_to) if fitted_to and any(errors) else None,
        psf_center=(row, column),
        stored_shape=values.shape,
    )


def _on_grid(psf: Psf, grid: tuple[int, ...]) -> Array:
    if psf.values.shape[:-2] == grid:
        return psf.values
    rows, columns = grid  # a frame of this size has one pixel for each node
    return np.array([[psf.at(y, x, (rows, columns)) for x in range(columns)] for y in range(rows)])

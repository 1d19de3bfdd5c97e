"""What makes a frame's sky flat, or the same in each colour channel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.arrays import Array, Region, Shape, within
from solvers.measure.mesh import measure_mesh
from solvers.measure.sky import Sky, estimate_sky
from solvers.noise import Noise

_PADDING = 0  # as stacking programs write it

# Gives a window of one plane.
Reader = Callable[[int, Region], Array]


@dataclass(frozen=True, eq=False)
class SkyCorrection:
    skies: tuple[Sky, ...]  # what each plane loses
    measured: Region  # of the frame; beyond it, the correction is that at its edge

    @property
    def levels(self) -> list[float]:
        return [each.level for each in self.skies]

    def of_plane(self, plane: int | None) -> "SkyCorrection":
        return self if plane is None else replace(self, skies=(self.skies[plane],))

    def applied(self, planes: Array, region: Region, factor: float = 1) -> Array:
        """The planes fill a region of a grid that is `factor` times finer than the frame's."""
        rows, columns = (
            np.clip((np.arange(part.start, part.stop) + 0.5) / factor, own.start, own.stop)
            - (own.start + 0.5)
            for part, own in zip(region, self.measured, strict=True)
        )
        corrected = planes.copy()
        for plane, sky in zip(corrected, self.skies, strict=True):
            loss = sky.at(rows, columns) if sky.smooth else sky.level
            np.subtract(plane, loss, out=plane, where=plane != _PADDING, casting="same_kind")
        return corrected


def sky_correction(
    read: Reader, planes: int, region: Region, flat: bool, neutral: bool
) -> SkyCorrection | None:
    """From the pixels in a region, so that a ragged edge that is cropped away has no say."""
    if not (flat or neutral):
        return None
    shape = region[0].stop - region[0].start, region[1].stop - region[1].start

    def usable(plane: int, window: Region) -> Array:
        values = read(plane, within(window, region))
        return np.where(np.isfinite(values) & (values != _PADDING), values, np.nan)

    skies = [_sky_of(partial(usable, plane), shape) for plane in range(planes)]
    common, losses = np.mean([each.level for each in skies]), []
    for sky in skies:
        terms = sky.coefficients.copy() if flat else np.zeros((1, 1))
        terms[0, 0] = sky.level - common if neutral else 0
        losses.append(Sky(terms, shape))
    return SkyCorrection(tuple(losses), region)


def _sky_of(read: Callable[[Region], Array], shape: Shape) -> Sky:
    mesh = measure_mesh(read, shape)
    if mesh is None:
        return Sky.constant(0, shape)
    scatter = np.fmax(mesh.scatter, mesh.block_scatter)
    if not (sigma := float(np.median(scatter[scatter > 0])) if (scatter > 0).any() else 0):
        return Sky.constant(float(np.nanmedian(mesh.level)), shape)
    return estimate_sky(mesh, Noise.gaussian(sigma), "smooth", starry=True)

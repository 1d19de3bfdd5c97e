"""What a restoration must know of a frame before it starts: given by the user, or estimated."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from solvers.arrays import Array, Field, Region, on_finer_grid
from solvers.compute.lazy import lazy
from solvers.exclusions import Exclusion, tally
from solvers.measure.defects.rejection import Rejection
from solvers.measure.mesh import Mesh, measure_mesh
from solvers.measure.noise.map import NoiseMap
from solvers.measure.sampling import PixelReader, bands, map_bands
from solvers.measure.sky import Sky, estimate_sky
from solvers.noise import Noise, NoiseSpectrum
from solvers.notes import Note, Notes
from solvers.settings import Settings
from solvers.stars.stretch import Stretch

Checkpoint = Callable[[], None] | None
_NO_READ_NOISE = 0.05  # electrons; less is only what the fit left over


class Calibration(Protocol):
    """What a method has measured for its own use."""

    @property
    def estimates(self) -> dict[str, Any]: ...
    def rescaled(self, scale: float) -> Self: ...


class Weighting(NamedTuple):
    typical: float  # relative to the noise that was measured
    with_photon_noise: bool  # a map of errors has the sources' own, and most maps of weights not


@dataclass(frozen=True)
class Survey:
    """Facts about a whole frame, seen from one window of it, so that tiles share them."""

    sky_model: Sky
    noise: Noise
    noise_spectrum: NoiseSpectrum
    noise_correlation: float  # the factor on σ at the PSF's scale, for noise that pixels share
    sky_sigma: float  # the noise of the sky
    is_sky: bool  # points on diffuse light; otherwise a surface
    psf_fwhm: float  # of a Gaussian as sharp as the PSF
    rejection: Rejection
    mesh: Mesh
    window: Region
    remarks: Notes  # on the whole frame
    kinds: Array | None = None  # an `Exclusion` for each pixel of this window, if any has one
    stretch: Stretch | None = None  # that was undone
    weighting: Weighting | None = None  # by a map of each pixel's noise
    noise_map: NoiseMap | None = None  # measured, where no such map was given
    psf_variance: float = 0.0  # the part of `noise` that stands for the PSF's error
    confusion: float = 0.0  # the share of `noise` that is really a crowd of faint stars
    calibration: Calibration | None = None
    joint: bool = False  # the method fits this plane together with the others of its group

    def noting(self, *notes: Note) -> "Survey":
        return replace(self, remarks=(*self.remarks, *notes))

    @property
    def notes(self) -> Notes:
        return (
            self.remarks
            if self.kinds is None
            else (*self.remarks, *tally(count_kinds(self.kinds).tolist()))
        )

    @property
    def saturation(self) -> float | None:
        return self.rejection.saturation

    @lazy
    def excluded(self) -> Array | None:
        return None if self.kinds is None else self.kinds != 0

    @property
    def bands(self) -> Iterator[Region]:
        return bands(self.mesh.shape)

    @property
    def sky(self) -> Field:
        return self.sky_model.over(self.window)

    def sky_of(self, band: Region, factor: int = 1) -> Field:
        """Over some whole rows of this window, which are counted on a grid so many times finer."""
        rows, columns = on_finer_grid(self.window, factor)
        rows = slice(rows.start + band[0].start, rows.start + band[0].stop)
        return self.sky_model.over((rows, columns), factor)

    @property
    def mesh_over_sky(self) -> Array:
        return self.mesh.level - self.sky_model.at(self.mesh.centres(0), self.mesh.centres(1))

    @property
    def estimates(self) -> dict[str, Any]:
        read_noise = self.noise.read_noise
        return {
            "background": self.sky_model.level,
            "background_model": "smooth" if self.sky_model.smooth else "constant",
            "noise": self.noise.kind,
            "gain": self.noise.gain,
            "read_noise": read_noise and (read_noise if read_noise > _NO_READ_NOISE else 0.0),
            "sigma": math.sqrt(self.noise.variance(self.sky_model.level)),
            "noise_spectrum": [list(term) for term in self.noise_spectrum.terms],
            "subject": "sky" if self.is_sky else "surface",
            "psf_error": None,
            "saturation": self.as_stored(self.saturation),
            "excluded_pixels": 0 if self.excluded is None else int(np.count_nonzero(self.excluded)),
        } | (self.calibration.estimates if self.calibration else {})

    def as_stored(self, value: Any) -> Any:
        """From the light that is fitted to the frame's own scale."""
        if self.stretch is None or value is None:
            return value
        return self.stretch.redo(value) if np.ndim(value) else float(self.stretch.redo(value))

    def usable(self, image: Any, window: Region) -> Array:
        """A window of the frame, with NaN at every pixel that must not be fitted."""
        return self.rejection.usable(PixelReader(image), window)

    def for_window(
        self,
        window: Region,
        image: Array,
        mask: Any = None,
        checkpoint: Checkpoint = None,
    ) -> "Survey":
        """The survey of a window of the frame; `image` and `mask` hold that window alone."""
        pixels = PixelReader(image, mask, checkpoint)
        kinds = np.concatenate(
            map_bands(lambda band: self.rejection.kinds(pixels, band), pixels.shape)
        )
        return replace(self, window=window, kinds=kinds if kinds.any() else None)

    def with_sky_of(self, image: Array, settings: Settings) -> "Survey":
        """For the same frame under other noise. A tile keeps the sky that all tiles share."""
        if not isinstance(settings.background, str) or image.shape != tuple(self.mesh.shape):
            return self
        pixels = PixelReader(image, self.excluded)
        mesh = measure_mesh(pixels.read, pixels.shape) or self.mesh
        sky = estimate_sky(mesh, self.noise, settings.background, self.is_sky)
        return replace(self, sky_model=replace(sky, dips=self.sky_model.dips))


def count_kinds(kinds: Array, weights: Array | None = None) -> Array:
    chosen = kinds != 0
    return np.bincount(
        kinds[chosen], None if weights is None else weights[chosen], len(Exclusion) + 1
    )

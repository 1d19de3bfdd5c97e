"""Every setting of one restoration. The values are plain, so they can be stored as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from solvers.parameters import describe, parameter

BOUNDARIES = ("free", "periodic", "zero", "reflective", "antireflective")
STOPS = ("auto", "iterations", "discrepancy", "gcv", "tolerance", "best")
DETECTIONS = (
    *("reject_cosmic_rays", "reject_bad_lines", "reject_padding", "reject_bleeding"),
    *("reject_black", "undo_stretch"),
)
LAYERS = ("all", "stars", "starless")
_OF_THE_PICTURE = ("denoise", "detail", "layer", "uncertainty", "draws")
_TINY = 1e-300


@dataclass(frozen=True)
class Settings:
    """None means "estimate it" or "the method's own default". Text is converted on creation."""

    method: str = "auto"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    iterations: int | None = parameter(None, "The iteration limit.", low=1, high=10**9)
    stop: str = parameter("auto", "The rule that decides when to stop iterating.", choices=STOPS)
    tolerance: float = parameter(
        1e-6,
        "Stop once the objective changes by less than this fraction per iteration.",
        low=0,
        high=1,
        advanced=True,
        only_with=("stop", ("tolerance",)),
    )
    boundary: str | None = parameter(
        None,
        "How the scene continues beyond the frame. Free assumes nothing, and suits real frames.",
        choices=BOUNDARIES,
    )
    extension: bool = parameter(
        False,
        "Extend the frame to double size by the boundary rule, and restore that as periodic.",
        advanced=True,
        only_with=("boundary", ("zero", "reflective", "antireflective")),
    )
    background: float | str = parameter(
        "auto",
        "The sky level, or how to estimate it: as a constant, or as a smooth surface.",
        choices=("auto", "constant", "smooth"),
        unit="data units",
    )
    subtract_background: bool = parameter(False, "Subtract the sky from the result.")
    noise: str = parameter(
        "auto",
        "Poisson noise grows with the signal; Gaussian noise is the same everywhere.",
        choices=("auto", "poisson", "gaussian"),
    )
    gain: float | None = parameter(None, "Electrons per data unit.", low=_TINY, unit="e⁻/unit")
    read_noise: float | None = parameter(None, "The camera's read noise.", low=0, unit="e⁻")
    sigma: float | None = parameter(
        None, "The standard deviation of Gaussian noise.", low=_TINY, unit="data units"
    )
    saturation: float | str = parameter(
        "auto",
        "Pixels at or above this level are not fitted.",
        choices=("auto", "none"),
        unit="data units",
    )
    reject_hot_pixels: bool = parameter(
        True, "Do not fit lone pixels that are far sharper than the PSF allows."
    )
    reject_cosmic_rays: bool = parameter(
        True, "On skies, do not fit tracks and hits that are far sharper than the PSF allows."
    )
    reject_bad_lines: bool = parameter(
        True, "Do not fit rows and columns that stand out from both their neighbours."
    )
    reject_padding: bool = parameter(
        True,
        "Do not fit areas of one value that end abruptly, such as a rotated stack's corners, or "
        "values that mark missing data, such as -9999.",
    )
    reject_bleeding: bool = parameter(
        True, "Do not fit the trails that saturated stars bleed into, or the pixels beside them."
    )
    reject_black: bool = parameter(
        True,
        "Do not fit the pixels of a sky that is clipped to black.",
        title="Reject a sky clipped to black",
    )
    undo_stretch: bool | None = parameter(
        None,
        "Undo a sky's display stretch before restoring, and apply it again to the result. This is "
        "the default, except for a published method such as lr with a PSF that you give.",
    )
    subject: str = parameter(
        "auto",
        "A sky is stars on diffuse light; a surface is the Moon, a planet or a photograph.",
        choices=("auto", "sky", "surface"),
    )
    target_fwhm: float | str = parameter(
        0.0,
        "The width of stars in the result: auto is about half the PSF's, and 0 is the sharpest.",
        choices=("auto",),
        low=0,
        high=100,
        unit="px",
        title="Sharpness",
    )
    denoise: float = parameter(
        0.8,
        "The fraction of the noise that auto and multiscale remove.",
        low=0,
        high=1,
        title="Noise reduction",
        is_fraction=True,
    )
    uncertainty: bool = parameter(
        False, "Also estimate the result's 1σ noise, by restoring again with simulated noise."
    )
    draws: int = parameter(
        10,
        "How many restorations with simulated noise the uncertainty is estimated from.",
        low=3,
        high=10_000,
        only_with=("uncertainty", (True,)),
    )
    precision: str = parameter(
        "single",
        "Single precision is about twice as fast and takes half the memory.",
        choices=("single", "double"),
        advanced=True,
    )
    detail: float = parameter(
        1.0,
        "How much auto sharpens the diffuse light. At 0, only the stars get sharper.",
        low=0,
        high=1,
        is_fraction=True,
    )
    layer: str = parameter(
        "all",
        "The whole result, or one of auto's two layers, which add up to the whole.",
        choices=LAYERS,
    )
    upsample: int = parameter(
        1,
        "With 2, the result has 2 × 2 pixels for each of the input's. It suits stars that are "
        "under 2.5 px wide. Widths and places stay in the input's pixels.",
        low=1,
        high=2,
    )

    def __post_init__(self) -> None:
        for each in describe(Settings):
            object.__setattr__(self, each.name, each.convert(getattr(self, each.name)))
        object.__setattr__(self, "parameters", dict(self.parameters))

    def with_count(self, iterations: int) -> "Settings":
        """These settings, for exactly so many iterations."""
        return replace(self, stop="iterations", iterations=iterations)

    def with_method(self, method: str) -> "Settings":
        """Without what belongs to the present method."""
        return replace(self, method=method, parameters={}, layer="all")

    def with_picture_of(self, wanted: "Settings") -> "Settings":
        """With the `wanted` values of all that can change without solving again."""
        target = (self if wanted.target_fwhm == "auto" else wanted).target_fwhm
        changes = {name: getattr(wanted, name) for name in _OF_THE_PICTURE}
        return replace(self, target_fwhm=target, **changes)

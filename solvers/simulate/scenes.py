"""The sample problems. Each is generated when it is asked for, and comes with its truth."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.arrays import Array
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.psf.presets import parse_model
from solvers.simulate import drawings, sky_objects
from solvers.simulate.canvas import LARGEST_SCENE
from solvers.simulate.observe import Degradation, observe

_SIZE = 256


@dataclass(frozen=True)
class Scene:
    observed: Array  # in photons; row 0 is the bottom
    truth: Array  # includes the sky
    psf_model: str
    background: float


@dataclass(frozen=True)
class Sample:
    title: str
    description: str
    sharp: Callable[..., Array]  # (size=256, seed=0) -> the picture, in photons, without a sky
    psf_model: str  # empty if no model describes it
    background: float
    boundary: str = "zero"
    kernel: Callable[[], Array] | None = None  # in the place of a model
    blind: bool = False  # it opens without its PSF

    def psf(self) -> Psf:
        values = self.kernel() if self.kernel else parse_model(self.psf_model)
        return as_psf(values, (len(values) // 2, values.shape[1] // 2))

    def draw(self, size: int, psf_shape: tuple[int, ...], degradation: Degradation) -> Array:
        """A scene that goes on beyond the frame is drawn larger, since blurring trims it."""
        margin = max(psf_shape) - 1 if degradation.boundary == "free" else 0
        if margin and size + margin > LARGEST_SCENE:
            raise InputError(
                f"The free boundary adds {margin} pixels to a scene of {size}, "
                f"and together they may be at most {LARGEST_SCENE}."
            )
        return self.sharp(size + margin, degradation.seed)

    def make(self, size: int = _SIZE, seed: int = 0) -> Scene:
        psf = self.psf()
        photons = Degradation(
            "poisson", level=1.0, background=self.background, boundary=self.boundary, seed=seed
        )
        observed, truth = observe(self.draw(size, psf.shape, photons), psf, photons)
        return Scene(observed, truth, self.psf_model, self.background)


SAMPLES = {
    "cluster": Sample(
        "Star cluster",
        "470 stars, merged by the diffraction rings of a small telescope.",
        sky_objects.star_cluster,
        "airy:radius=4,obstruction=0.3",
        background=50.0,
    ),
    "nebula": Sample(
        "Nebula",
        "Shells, knots and filaments, softened by the atmosphere.",
        sky_objects.nebula,
        "moffat:fwhm=6,beta=3",
        background=200.0,
    ),
    "spacecraft": Sample(
        "Spacecraft",
        "Sharp edges and fine panels, seen from the ground.",
        drawings.spacecraft,
        "airy:radius=6,obstruction=0.35",
        background=100.0,
    ),
    "motion": Sample(
        "Motion blur",
        "A town at night, smeared by a moving camera.",
        drawings.night_town,
        "motion:length=17,angle=25",
        background=100.0,
        boundary="free",
    ),
    "planet": Sample(
        "Planet",
        "A planet without stars: the seeing is estimated from the frame.",
        sky_objects.ringed_planet,
        "moffat:fwhm=5,beta=3",
        background=50.0,
        blind=True,
    ),
    "shake": Sample(
        "Camera shake",
        "Boats in a shaken photograph: the camera's path is estimated.",
        drawings.regatta,
        "",
        background=100.0,
        boundary="free",
        kernel=drawings.hand_shake,
        blind=True,
    ),
}

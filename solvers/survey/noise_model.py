"""The noise model: what the user gave, completed by what the frame shows."""

from collections.abc import Iterator

from solvers.measure.defects.black import Black
from solvers.measure.noise.curve import NoiseCurve
from solvers.noise import Noise
from solvers.settings import Settings


def choose_noise(curve: NoiseCurve, settings: Settings) -> Noise:
    photons_given = settings.gain is not None or settings.read_noise is not None
    if settings.sigma is not None and not (settings.noise == "poisson" or photons_given):
        return Noise.gaussian(settings.sigma)
    if settings.noise == "gaussian":
        return curve.gaussian() if settings.sigma is None else Noise.gaussian(settings.sigma)
    if settings.noise == "auto" and not photons_given:
        return curve.likeliest()
    slope = curve.poisson().slope if settings.gain is None else 1 / settings.gain
    if settings.read_noise is None:
        return curve.poisson(slope)
    given, measured = curve.poisson(slope, (settings.read_noise * slope) ** 2), curve.poisson(slope)
    # A sky that was subtracted leaves its noise behind.
    left_over = measured.intercept - given.intercept
    return measured if left_over > 0.25 * curve.gaussian().intercept else given


def before_clipping(noise: Noise, black: Black, settings: Settings) -> Noise:
    if settings.sigma is not None:
        return noise
    missing = max(black.sigma**2 - noise.variance(black.level), 0)
    return Noise(noise.slope, noise.intercept + missing, max(noise.least_variance, black.sigma**2))


def overruled(settings: Settings, noise: Noise) -> Iterator[str]:
    """Sentences on the values that were given and not used as they were."""
    if settings.sigma is not None and noise.kind == "poisson":
        yield "Sigma was not used: it describes Gaussian noise, and the noise is taken as Poisson."
    if settings.read_noise is not None and (noise.read_noise or 0) > 1.001 * settings.read_noise:
        yield (
            f"The read noise was raised to {noise.read_noise:.3g} e⁻, since the frame is noisier "
            "than its level explains, as it is after the sky has been subtracted."
        )

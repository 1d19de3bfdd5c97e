"""The noise model: what the user gave, completed by what the frame shows."""

from collections.abc import Iterator

from solvers.errors import InputError
from solvers.measure.defects.black import Black
from solvers.measure.noise.curve import NoiseCurve
from solvers.noise import Noise
from solvers.settings import Settings

_LEAST_NOISE, _MOST_OVER = 1e-12, 1e3  # times the frame's largest value
_MOST_READ_NOISE = 1e9  # electrons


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


def check_given_values(settings: Settings, magnitude: float) -> None:
    """Refuse a noise or a sky that cannot belong to a frame whose values reach this size."""
    if not magnitude:
        return
    sky = abs(settings.background) if isinstance(settings.background, float) else 0
    if sky > _MOST_OVER * magnitude:
        raise _unfit("background", settings.background, magnitude)
    sigma, gain, read_noise = settings.sigma, settings.gain, settings.read_noise
    if sigma and not _LEAST_NOISE * magnitude < sigma < _MOST_OVER * magnitude:
        raise _unfit("sigma", sigma, magnitude)
    if gain and not _MOST_OVER**-2 < gain * magnitude < _LEAST_NOISE**-2:  # the peak's electrons
        raise _unfit("gain", gain, magnitude)
    if read_noise and read_noise > (_MOST_OVER * gain * magnitude if gain else _MOST_READ_NOISE):
        raise _unfit("read noise", read_noise, magnitude)


def _unfit(name: str, value: object, magnitude: float) -> InputError:
    return InputError(
        f"The {name}, {value:g}, cannot be that of a frame whose values reach {magnitude:.3g}: "
        "check its unit, or leave it to be estimated."
    )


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

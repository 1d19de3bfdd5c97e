"""Sentences that tell the user what was chosen, and why."""

from collections.abc import Iterator

from solvers.methods.catalogue import find
from solvers.run.result import StopReason
from solvers.run.settings import Settings
from solvers.run.survey import Survey


def explain(settings: Settings, survey: Survey, reason: StopReason, count: int) -> Iterator[str]:
    if find(settings.method).name == "auto":
        noise = survey.noise
        seen = (
            f"the noise grows with the signal (gain {noise.gain:.3g})"
            if noise.gain
            else f"the noise is even (σ = {noise.sigma:.3g})"
        )
        iterations = f"{count} iteration{'' if count == 1 else 's'}"
        yield (
            f"Auto found that {seen}, and ran accelerated Lucy–Richardson, which keeps flux, "
            f"for {iterations}: {reason.explanation}."
        )
    if reason == StopReason.DIVERGED:
        yield "The method diverged, so the result is not to be trusted: try another one."
    if reason == StopReason.ITERATIONS and settings.stop not in ("iterations", "auto"):
        yield f"The iteration limit came before the stop '{settings.stop}'."

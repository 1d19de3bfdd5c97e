"""Every method, and which settings each can take."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from solvers.auto import method as auto
from solvers.auto import multiscale
from solvers.errors import InputError
from solvers.methods import (
    arcs,
    citr,
    gp,
    hybr,
    ip,
    isra,
    itr,
    lad,
    landweber,
    lmn,
    lr,
    mrnsd,
    pl,
    sgp,
    steepest_descent,
    tikhonov,
    tv,
    van_cittert,
)
from solvers.methods.contract import Iterate, Method
from solvers.parameters import alternatives, build
from solvers.problem.problem import Problem
from solvers.settings import Settings

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        auto.METHOD,
        multiscale.METHOD,
        lr.METHOD,
        ip.METHOD,
        sgp.METHOD,
        pl.METHOD,
        arcs.PA,
        arcs.PA1,
        gp.METHOD,
        isra.METHOD,
        arcs.SPA,
        arcs.SPA1,
        tv.METHOD,
        lmn.METHOD,
        lad.METHOD,
        tikhonov.METHOD,
        itr.METHOD,
        citr.METHOD,
        hybr.METHOD,
        mrnsd.METHOD,
        van_cittert.METHOD,
        landweber.METHOD,
        steepest_descent.METHOD,
    )
}


def find(name: str) -> Method:
    key = str(name).strip().lower()
    if key not in METHODS:
        raise InputError(f"There is no method {name!r}; {alternatives(key, METHODS)}.")
    return METHODS[key]


def parameters_of(settings: Settings) -> Any:
    method = find(settings.method)
    return build(method.parameters, settings.parameters, f"The method {method.name}")


def boundary_of(settings: Settings) -> str:
    return settings.boundary or find(settings.method).boundaries[0]


def quickly_drawn(settings: Settings) -> Settings:
    """Those of a run's live pictures and earlier iterates."""
    quick = find(settings.method).quick_parameters
    return replace(settings, parameters={**settings.parameters, **quick})


def start_method(problem: Problem, settings: Settings) -> Iterator[Iterate]:
    return find(settings.method).iterate(problem, parameters_of(settings))


def with_free_edges(settings: Settings) -> Settings:
    """The scene goes on beyond a part of a frame; say so, if the method can take it."""
    free = replace(settings, boundary="free", extension=False)
    if boundary_of(settings) != "free" and find(settings.method).starts_flat:
        start = "data" if settings.parameters.get("start") == "data" else "flat"  # as the frame's
        free = replace(free, parameters={**settings.parameters, "start": start})
    return settings if objection(free) else free


def objection(settings: Settings) -> str | None:
    """The reason why the method, its parameters, the boundary and the noise do not go together."""
    method, boundary = find(settings.method), boundary_of(settings)
    if settings.layer != "all" and method.starless is None:
        return f"{method.title} does not separate the stars, so it has no layers: use auto."
    if settings.upsample > 1 and method.needs_convolution(parameters_of(settings)):
        return (
            f"{method.title}, as it is set, needs a scene with the frame's own pixels, so it "
            "cannot upsample: auto, lr, ip and sgp can."
        )
    if settings.extension:
        if settings.upsample > 1:
            return "The double-size extension cannot go with upsampling."
        if boundary in ("free", "periodic"):
            return "The double-size extension needs a zero, reflective or antireflective boundary."
        boundary = "periodic"
    if boundary not in method.boundaries:
        reason = method.why_not_other_boundaries
        return f"{method.title} cannot take the {boundary} boundary: {reason}."
    if settings.noise == "poisson" and boundary == "antireflective":
        return "Poisson noise cannot go with the antireflective boundary, which can be negative."
    if settings.noise not in ("auto", *method.noise_models):
        return f"{method.title} assumes {method.noise_models[0].capitalize()} noise."
    noise = None if settings.noise == "auto" else settings.noise
    return method.objection(parameters_of(settings), boundary, noise)

"""Frames that come with their truth: the sample scenes, and simulations of any sharp image."""

from dataclasses import replace

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.errors import InputError
from solvers.parameters import alternatives
from solvers.pipeline.inputs import fitted_to
from solvers.psf.resolved import BLIND, ResolvedPsf
from solvers.simulate.observe import Degradation, observe
from solvers.simulate.scenes import SAMPLES, Sample

SAMPLE_FORMAT = "sample"  # a frame of this format is named after its scene
SAMPLE_PREFIX = "sample:"  # before that name, as the source of a Python call


def find_sample(name: str) -> Sample:
    if name not in SAMPLES:
        raise InputError(f"There is no scene {name!r}; {alternatives(name, SAMPLES)}.")
    return SAMPLES[name]


def open_sample(name: str) -> tuple[Frame, Recipe]:
    scene = find_sample(name).make()
    frame = Frame(scene.observed, name=name, format=SAMPLE_FORMAT, truth=scene.truth)
    return frame, Recipe(psf=PsfRecipe(BLIND if SAMPLES[name].blind else scene.psf_model))


def simulate(frame: Frame, psf: ResolvedPsf, degradation: Degradation) -> Frame:
    """Blur a frame and add noise. If it has a truth, that is the sharp image."""
    sharp = frame.pixels if frame.truth is None else frame.truth
    kernels = (fitted_to(psf.for_plane(index), frame.shape) for index in range(frame.planes))
    pairs = [
        # Planes with one seed would all have the same noise.
        observe(plane, kernel, replace(degradation, seed=_seed(degradation, index)))
        for index, (plane, kernel) in enumerate(zip(sharp, kernels, strict=True))
    ]
    if len({observed.shape for observed, _ in pairs}) > 1:
        raise InputError("The free boundary needs PSFs of one size for all the planes.")
    observed, truth = (np.stack(planes) for planes in zip(*pairs, strict=True))
    trimmed = observed.shape != sharp.shape
    return Frame(
        observed,
        name=f"{frame.name} (simulated)",
        top_down=frame.top_down,
        has_row_order=frame.has_row_order,
        colour=frame.colour,
        alpha=None if trimmed else frame.alpha,
        truth=truth,
        stored_shape=frame.stored_shape,
        white=frame.white,
    )


def _seed(degradation: Degradation, plane: int) -> int:
    return (degradation.seed + plane * 1_000_003) % 2**31

import numpy as np
import pytest
from scipy.signal import fftconvolve

from benchmarks.surfaces.frames import KINDS, RADIUS, make_frame
from benchmarks.surfaces.scoring import score

SHAKES = [
    np.array([[0, 0, 0, 1, 4], [0, 0, 1, 0, 0], [0, 2, 1, 0, 0], [3, 0, 0, 0, 0], [0] * 5]) / 12
]


def first_frame(kind, *traits):
    numbers = range(list(KINDS).index(kind), 400, len(KINDS))
    frames = (make_frame(0, number, SHAKES) for number in numbers)
    return next(each for each in frames if each.traits == traits)


@pytest.mark.parametrize(("kind", "traits"), [("smooth_planet", ["colour"]), ("gravel", [])])
def test_the_stated_psf_turns_the_truth_into_the_frame(kind, traits):
    frame, inside = first_frame(kind, *traits), np.s_[:, RADIUS:-RADIUS, RADIUS:-RADIUS]
    blurred = fftconvolve(frame.truth, frame.psfs, "same", axes=(1, 2))
    left, whole = (np.std((frame.observed - each)[inside]) for each in (blurred, frame.truth))
    assert left < 0.4 * whole


@pytest.mark.slow
def test_the_true_psf_is_given_the_right_way_up():
    found = score(first_frame("patchwork"))
    assert found.of_input / found.of_told < 0.5

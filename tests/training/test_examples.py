from importlib.resources import files

import numpy as np
import pytest

from solvers.auto.features import PLANES
from solvers.auto.refine import correction_of
from training.examples import VISIBILITY, WANTED, make_example
from training.observations import Seeing, ideal
from training.skies import Sky


def test_an_example_follows_from_its_seed():
    first, again, other = make_example(3, 0), make_example(3, 0), make_example(4, 0)
    assert np.isfinite(first).all()
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_ideal_keeps_a_star_s_place_and_flux():
    image = ideal(Sky(np.zeros((64, 64)), np.array([[20.25, 40.5, 1000]])), 2.5)
    assert image.sum() == pytest.approx(1000, rel=1e-4)
    assert image.sum(axis=1) @ np.arange(64) / 1000 == pytest.approx(20.25, abs=0.01)
    assert Seeing(4, 3).kernel().sum() == pytest.approx(1)


def test_the_shipped_weights_are_small_and_suit_today_s_stage_one():
    assert len(files("deblur_gui.resources").joinpath("refine.onnx").read_bytes()) < 1e6
    shares = []
    for index in range(6):
        example = make_example(99, index).astype(np.float32)
        errors = (example[WANTED], example[WANTED] - correction_of(example[:PLANES], (0, 0)))
        before, after = (
            np.mean(np.minimum(abs(each * example[VISIBILITY]), 3) ** 2) for each in errors
        )
        shares.append(after / before)
    assert np.mean(shares) < 0.9

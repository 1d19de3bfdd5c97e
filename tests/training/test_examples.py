from importlib.resources import files

import numpy as np
import pytest

from solvers.auto.network import correction_of
from training.__main__ import NETWORKS
from training.examples import DETAIL, NOISE, VISIBILITY, WANTED
from training.observations import Seeing, ideal
from training.skies import Sky


@pytest.mark.parametrize("subject", NETWORKS)
def test_an_example_follows_from_its_seed(subject):
    make_example = NETWORKS[subject].stages[-1].make_example
    first, again, other = make_example(3, 0), make_example(3, 0), make_example(4, 0)
    assert np.isfinite(first).all()
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_ideal_keeps_a_star_s_place_and_flux():
    image = ideal(Sky(np.zeros((64, 64)), np.array([[20.25, 40.5, 1000]])), 2.5)
    assert image.sum() == pytest.approx(1000, rel=1e-4)
    assert image.sum(axis=1) @ np.arange(64) / 1000 == pytest.approx(20.25, abs=0.01)
    assert Seeing(4, 3).kernel().sum() == pytest.approx(1)


def test_the_shipped_weights_are_small():
    weights = [files("deblur_gui.resources") / f"{subject}.onnx" for subject in NETWORKS]
    assert sum(len(each.read_bytes()) for each in weights) < 1e6


@pytest.mark.parametrize("subject", NETWORKS)
def test_the_shipped_weights_suit_today_s_stage_one(subject):
    shares = []
    for index in range(6):
        example = NETWORKS[subject].stages[-1].make_example(99, index)
        parts = correction_of(
            subject, lambda part, of=example: of[:WANTED, *part], example.shape[1:], (0, 0)
        )
        parts *= example[[NOISE, DETAIL]]
        errors = (example[WANTED], example[WANTED] - parts.sum(axis=0))
        before, after = (
            np.mean(np.minimum(abs(each * example[VISIBILITY]), 3) ** 2) for each in errors
        )
        shares.append(after / before)
    assert np.mean(shares) < 0.9

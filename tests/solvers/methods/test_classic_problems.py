"""The least errors on the standard test problems, within their budgets of work."""

import numpy as np
import pytest

from benchmarks.papers.common import Classics, Experiment, best


@pytest.fixture
def classic(shared_data):
    def load(name, background):
        data = Classics(shared_data / "classic")
        parts = (data[f"{name}_{part}"] for part in ("observed", "psf", "truth"))
        return Experiment(*parts, background=background)

    return load


@pytest.mark.parametrize(("method", "bound"), [("lr", 0.140), ("sgp", 0.140), ("ip", 0.155)])
def test_ngc7027(classic, method, bound):
    assert classic("ngc7027", 1).run(method, stop="best").relative_error <= bound


def test_sgp_on_the_satellite(classic):
    result = classic("satellite_sgp", 100).run("sgp", stop="best")
    assert result.relative_error <= 0.300
    assert result.iterations <= 300  # rounding alone moves the count by a fifth


def test_ip_on_the_satellite(classic):
    result = classic("satellite_sgp", 100).run("ip", stop="best")
    assert result.relative_error <= 0.291
    assert result.blur_applications <= 1000


@pytest.mark.slow
def test_lr_on_the_satellite(classic):
    assert classic("satellite_sgp", 100).run("lr", stop="best").relative_error <= 0.295


@pytest.mark.parametrize(
    ("method", "nu", "error", "count"), [("lr", 1, 0.3526, 69), ("isra", 1, 0.3484, 62)]
)
def test_clipped_nu_acceleration_gives_the_figures_of_the_slides(classic, method, nu, error, count):
    settings = {"acceleration": "nu", "nu": nu, "negatives": "clip", "start": "data"}
    ours = best(classic("satellite", 0).run(method, stop="best", **settings))
    assert ours == (pytest.approx(error, abs=0.001), pytest.approx(count, abs=2))


def test_z_lr_on_the_satellite(classic):
    settings = {"reblur": "tikhonov", "reblur_weight": 0.01, "iterations": 40}
    result = classic("satellite", 0).run("lr", stop="iterations", **settings)
    assert np.min(result.history["error"]) <= 0.35

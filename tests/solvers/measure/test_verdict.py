import numpy as np
import pytest
from scipy import ndimage

from benchmarks.advice import make_case, trials
from solvers.measure.verdict import Convergence, Fitted, Kind, verdict
from solvers.noise import Noise, NoiseSpectrum

GAINING = Convergence([40, 20, 10, 5, 2])


def plane(residual, observed=0.0, spectrum=None):
    observed = observed + np.nan_to_num(residual)
    return Fitted(observed, residual, Noise.gaussian(1), spectrum or NoiseSpectrum(), 4.0)


def test_noise_that_neighbours_share_is_no_structure_if_it_is_expected(rng):
    noise = ndimage.gaussian_filter(rng.normal(size=(150, 150)), 0.8)
    shape = NoiseSpectrum(((0.8, 1.0),))
    noise /= noise.std()
    assert verdict([plane(noise)], GAINING).kind is Kind.UNFINISHED
    assert verdict([plane(noise, 0, shape.times(1 / shape.variance))], GAINING).kind is Kind.NOISE


def test_the_error_of_a_psf_under_bright_stars_is_no_reason_to_go_on(rng):
    points = (rng.random((150, 150)) < 0.004) * 1e5
    stars, wider = (ndimage.gaussian_filter(points, sigma) for sigma in (1.7, 1.75))
    residual = stars - wider + rng.normal(size=stars.shape)
    assert np.mean(residual**2) > 100
    found = verdict([plane(residual, wider)], GAINING)
    assert (found.kind, found.advice) == (Kind.MORE_THAN_NOISE, None)


def test_only_a_chi_squared_near_one_is_called_noise(rng):
    noise, star = rng.normal(size=(150, 150)), np.zeros((150, 150))
    star[70, 70] = 1e5
    star, wider = (ndimage.gaussian_filter(star, sigma) for sigma in (1.7, 1.75))
    stopped = GAINING._replace(own_stop=True)
    assert verdict([plane(0.66 * noise)], stopped).title == "Below the expected noise"
    assert verdict([plane(1.2 * noise)], stopped).title == "Above the expected noise"
    assert "bright detail" in verdict([plane(star - wider + noise, wider)], stopped).title


@pytest.mark.parametrize("shape", [(60000, 1), (1, 900), (80, 90)])
def test_signals_and_blank_planes(shape, rng):
    noise = rng.normal(size=shape)
    assert verdict([plane(noise), plane(noise * np.nan)], GAINING).kind is Kind.NOISE
    assert verdict([plane(noise * np.nan)], GAINING).kind is Kind.UNKNOWN


def test_a_fit_that_has_taken_up_the_noise_is_sent_back(rng):
    stalled = Convergence([40, 2, 0.52, 0.51, 0.5])
    found = verdict([plane(0.6 * rng.normal(size=(90, 90)))], stalled)
    assert (found.kind, found.advice) == (Kind.OVERFITTED, "auto")
    for known, advice in (
        ({"earlier_stop": 1}, 1),
        ({"best": 3, "earlier_stop": 1}, 3),
        ({"best": 4}, None),
    ):
        found = verdict([plane(0.6 * rng.normal(size=(90, 90)))], stalled._replace(**known))
        assert found.advice == advice
    for reason in ({"own_stop": True}, {"penalised": True}):
        assert (
            verdict([plane(0.6 * rng.normal(size=(90, 90)))], stalled._replace(**reason)).advice
            is None
        )


def test_advice_lowers_the_error_and_the_default_gets_none():
    case = make_case([2, 0])
    assert list(trials(case, "auto", [None])) == [None]
    assert next(trials(case, "auto", [4])) < 1
    assert next(trials(case, "lr", [5])) < 1
    advised = [next(trials(make_case([2, number]), "lr", [5])) for number in range(1, 4)]
    assert all(ratio < 1 for ratio in advised if ratio)


@pytest.mark.slow
def test_advice_helps_in_nine_of_ten_cases():
    ratios = []
    for number in range(30):
        case = make_case([3, number])
        assert list(trials(case, "auto", [None])) == [None]
        ratios += [*trials(case, "auto", [8]), *trials(case, "lr", [5, 60, 700])]
        ratios += trials(case, "sgp", [4, 200])
    advised = [ratio < 1 for ratio in ratios if ratio]
    assert len(advised) > 60 and np.mean(advised) >= 0.9

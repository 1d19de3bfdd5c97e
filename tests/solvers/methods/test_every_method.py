"""What every entry of the registry promises, on every boundary that it accepts."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from scipy.signal import convolve2d

import solvers
from solvers.errors import InputError
from solvers.measure.quality import relative_error
from solvers.pipeline.memory import memory_needed
from solvers.registry import METHODS, objection, parameters_of
from solvers.run.control import Control
from solvers.run.result import StopReason
from solvers.settings import BOUNDARIES, Settings
from solvers.simulate.observe import Degradation, observe

SKY = 200.0
PSF = np.outer([1, 4, 7, 3, 1], [2, 4, 6, 4, 1]) + 6 * np.eye(5)  # symmetric in no way
PSF = PSF / PSF.sum()
OPTIONS = [
    *((name, {"acceleration": "nu"}) for name in ("lr", "isra", "landweber")),
    *((name, {"acceleration": "biggs"}) for name in ("lr", "isra", "landweber")),
    *((name, {"reblur": "tikhonov"}) for name in ("lr", "isra", "landweber", "steepest-descent")),
    *(("landweber", {"reblur": name}) for name in ("lowpass", "hnp", "tyz", "symmetrized")),
    ("landweber", {"reblur": "tikhonov", "reblur_form": "d"}),
    *((name, {"penalty": kind}) for name in ("lr", "ip") for kind in ("entropy", "tikhonov")),
    ("ip", {"step": "paper"}),
    ("tv", {"fit": "lad", "order": 2, "nonnegative": False, "weight": 0.01}),
    ("itr", {"weight": 0.3}),
]
VARIANTS = [(name, {}) for name in METHODS] + OPTIONS


def label(value):
    return ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else None


def accepted(variants):
    return [
        (name, parameters, boundary)
        for name, parameters in variants
        for boundary in BOUNDARIES
        if not objection(Settings(name, parameters, boundary=boundary))
    ]


def in_turn(cases):
    """Every third is in the default suite, which gives each variant and boundary its turns."""
    return [
        pytest.param(*case, marks=[pytest.mark.slow] if index % 3 else [])
        for index, case in enumerate(cases)
    ]


def scene(rows, columns):
    y, x = np.mgrid[:rows, :columns]
    blocks = 4000.0 * ((y // 5 % 3 == 1) & (x // 4 % 3 == 1))
    blocks[:, :3] += 1500  # so that the boundary matters
    return blocks + 3000 * np.exp(-((y - 14) ** 2 + (x - 12) ** 2) / 5)


@functools.cache
def observed_with(boundary):
    how = Degradation("poisson", level=1.0, background=SKY, boundary=boundary)
    return observe(scene(24, 26) if boundary != "free" else scene(28, 30), PSF, how)


def restore(image, name, parameters, factor=1.0, psf=PSF, **more):
    known = {"background": SKY * factor, "gain": 1 / factor, "saturation": "none"}
    return solvers.restore(
        image * factor, psf, name, reject_hot_pixels=False, **known | parameters | more
    )


@pytest.mark.parametrize(("name", "parameters", "boundary"), accepted(VARIANTS), ids=label)
class TestOnEveryBoundary:
    def test_it_improves_on_its_input(self, name, parameters, boundary):
        observed, truth = observed_with(boundary)
        result = restore(observed, name, parameters, boundary=boundary, iterations=300)
        assert np.isfinite(result.image).all()
        assert result.stop_reason != StopReason.DIVERGED
        assert relative_error(result.image, truth) < relative_error(observed, truth)
        if METHODS[name].nonnegative(parameters_of(Settings(name, parameters))):
            assert result.image.min() >= SKY * (1 - 1e-6)


@pytest.mark.parametrize(("name", "parameters", "boundary"), in_turn(accepted(VARIANTS)), ids=label)
class TestOnEachBoundaryInTurn:
    def test_it_does_not_depend_on_the_unit(self, name, parameters, boundary):
        observed, _ = observed_with(boundary)
        short = {"boundary": boundary, "stop": "iterations", "iterations": 3}
        if name == "lad":
            short["weight"] = 0.02  # it has no unit, and the search for it is slow
        usual, tiny = (restore(observed, name, parameters, c, **short) for c in (1.0, 3e-7))
        assert relative_error(tiny.image / 3e-7, usual.image) < 1e-3

    @pytest.mark.parametrize("checkpoints", [2, pytest.param(3, marks=pytest.mark.slow)])
    def test_a_cancel_in_mid_step_gives_the_iterate_that_it_reports(
        self, name, parameters, boundary, checkpoints, one_plane
    ):
        observed, _ = observed_with(boundary)
        if name == "lad":
            parameters = parameters | {"weight": 0.02}
        control = _CancelsSoon()

        def watch(progress):
            if progress.iteration == 1:
                control.left = checkpoints

        settings = Settings(name, parameters, 50, "iterations", boundary=boundary, background=SKY)
        result = one_plane(observed, PSF, settings, control).run(watch)
        assert result.stop_reason == StopReason.CANCELLED or result.iterations <= 1
        assert result.iterations == result.history["iteration"][-1] <= 3
        again = one_plane(observed, PSF, settings.with_count(max(result.iterations, 1))).run()
        np.testing.assert_array_equal(result.image, again.image)


class _CancelsSoon(Control):
    """Cancels at the checkpoint that uses up `left`. The first is the driver's own."""

    left = math.inf

    def checkpoint(self):
        self.left -= 1
        if self.left == 0:
            self.cancel()
        super().checkpoint()


@pytest.mark.parametrize(("name", "parameters"), VARIANTS, ids=label)
class TestAwkwardInput:
    def test_masked_pixels_have_no_influence(self, name, parameters):
        observed, truth = observed_with("reflective")
        mask = np.zeros(observed.shape, bool)
        mask[[3, 11, 12, 20], [9, 15, 15, 4]] = True
        spoilt = np.where(mask, 1e7, observed)
        result = restore(spoilt, name, parameters, mask=mask, boundary="reflective", iterations=12)
        assert relative_error(result.image, truth) < relative_error(observed, truth)

    def test_a_signal(self, name, parameters):
        truth = SKY + 3000.0 * (np.arange(90) // 6 % 4 == 1)
        psf = PSF.sum(axis=0)
        clean = np.convolve(np.pad(truth, 2, "edge"), psf, "valid")
        observed = np.random.default_rng(0).poisson(clean)
        result = restore(observed, name, parameters, psf=psf, iterations=20)
        assert result.image.shape == truth.shape
        assert relative_error(result.image, truth) < relative_error(observed, truth)

    def test_a_psf_that_varies(self, name, parameters):
        grid = np.array([[PSF, PSF.T], [PSF[::-1], PSF]])
        how = Degradation("poisson", level=1.0, background=SKY, boundary="reflective")
        observed, truth = observe(scene(24, 26), grid, how)
        result = restore(observed, name, parameters, psf=grid, iterations=12)
        assert relative_error(result.image, truth) < relative_error(observed, truth)

    @pytest.mark.parametrize("shape", [(12, 14), (1, 2)])
    def test_a_flat_field_stays_flat(self, name, parameters, shape):
        if parameters.get("step") == "paper":
            pytest.skip("its barrier lifts the pixels that the data barely see")
        psf = PSF if shape[0] > 1 else np.ones((1, 1))
        result = restore(np.full(shape, 900.0), name, parameters, psf=psf, iterations=12)
        assert np.ptp(result.image) < 0.01 * 900
        assert result.image.mean() == pytest.approx(900, rel=0.02)


def test_for_a_symmetric_psf_the_double_size_extension_is_the_reflective_boundary():
    observed, _ = observed_with("reflective")
    settings = {"psf": np.outer([1, 2, 1], [1, 3, 1]), "weight": 0.01, "boundary": "reflective"}
    direct, doubled = (restore(observed, "tikhonov", {}, extension=e, **settings) for e in (0, 1))
    assert relative_error(doubled.image, direct.image) < 1e-5


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("van-cittert", {"boundary": "free"}, "same size"),
        ("isra", {"boundary": "antireflective"}, "negative entries"),
        ("lad", {"noise": "poisson"}, "Gaussian noise"),
        ("tv", {"noise": "poisson", "fit": "lad"}, "not Poisson"),
        ("lr", {"penalty": "entropy", "acceleration": "nu"}, "line search"),
        ("landweber", {"reblur": "symmetrized", "boundary": "periodic"}, "mirrored"),
        ("landweber", {"acceleration": "nu", "step_length": 1.5}, "diverges"),
    ],
    ids=label,
)
def test_what_makes_no_sense_is_refused_with_the_reason(name, settings, reason):
    with pytest.raises(InputError, match=reason):
        solvers.restore(scene(24, 26), PSF, name, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["free", "reflective"])
@pytest.mark.parametrize(("name", "parameters"), VARIANTS, ids=label)
def test_the_declared_memory_is_a_bound(name, parameters, boundary):
    side = 160 if name in ("lmn", "lad") else 1200
    clean = convolve2d(scene(side + 4, side + 4), PSF, "valid") + SKY
    observed = np.random.default_rng(0).poisson(clean).astype(np.float32)
    observed[5, 5] = np.nan
    count = 25 if name in ("lmn", "lad") else 3
    settings = Settings(name, parameters, count, "iterations", boundary=boundary, background=SKY)
    if objection(settings):
        pytest.skip("refused")
    given = (name, count, "iterations", boundary, SKY)
    solvers.restore(observed[:24, :24], PSF, *given, **parameters)  # imports and compiles
    tracemalloc.start()
    try:
        solvers.restore(observed, PSF, *given, threads=1, **parameters)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= memory_needed(observed.shape, PSF.shape, settings)

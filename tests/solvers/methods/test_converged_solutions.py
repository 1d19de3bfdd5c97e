"""Run to the end on small problems, each method must agree with an independent solver."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog, nnls

import solvers

SKY, SHAPE = 30.0, (8, 9)
PSF = np.array([[1, 2, 0], [2, 14, 3], [1, 2, 1]]) / 26
EXACTLY = {
    "background": SKY,
    "subtract_background": True,
    "saturation": "none",
    "reject_hot_pixels": False,
    "precision": "double",
    "tolerance": 1e-13,
}


@pytest.fixture
def small(dense_blur, dense_differences):
    """One pixel is masked, so the dense problem lacks its row."""

    def build(boundary, psf=PSF, masked=True):
        random = np.random.default_rng(5)
        blur = dense_blur(psf, SHAPE, boundary)
        scene = np.add(SHAPE, psf.shape) - 1 if boundary == "free" else SHAPE
        truth = 200.0 * (random.random(blur.shape[1]) < 0.4)
        counts = random.poisson(np.maximum(blur @ truth + SKY, 1)).astype(float)
        mask = (np.arange(counts.size) == 31) & masked

        def restore(method, **settings):
            known = EXACTLY | {"boundary": boundary, "mask": mask.reshape(SHAPE)}
            return solvers.restore(counts.reshape(SHAPE), psf, method, **known | settings)

        def cropped(x):
            return x.reshape(scene)[1:-1, 1:-1] if boundary == "free" else x.reshape(scene)

        return SimpleNamespace(
            A=blur[~mask],
            counts=counts[~mask],
            b=counts[~mask] - SKY,
            R=lambda order: dense_differences(scene, order, boundary),
            restore=restore,
            cropped=cropped,
        )

    return build


def divergence(problem, x):
    return cp.sum(cp.kl_div(problem.counts, problem.A @ x + SKY))


def minimum(objective):
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


def least_absolute_deviation(problem, weight, order, nonnegative):
    rows = np.vstack([problem.A, weight * problem.R(order)])
    count, unknowns = rows.shape
    solved = linprog(
        np.r_[np.zeros(unknowns), np.ones(2 * count)],
        A_eq=np.hstack([rows, -np.eye(count), np.eye(count)]),
        b_eq=np.pad(problem.b, (0, count - problem.b.size)),
        bounds=[(0 if nonnegative else None, None)] * unknowns + [(0, None)] * (2 * count),
        method="highs",
    )
    return solved.fun


@pytest.mark.parametrize("boundary", ["periodic", "reflective"])
@pytest.mark.parametrize(
    "method", ["pl", "pa", "pa1", "gp", "isra", "spa", "spa1", "sgp", "ip", "mrnsd"]
)
def test_the_least_squares_family_agrees_with_nnls(small, method, boundary):
    problem = small(boundary, masked=False)
    x, residual = nnls(problem.A, problem.b)
    result = problem.restore(method, noise="gaussian", stop="tolerance", iterations=3000)
    assert 0 < np.count_nonzero(x) < x.size
    assert result.history["objective"][-1] == pytest.approx(residual**2 / 2, rel=2e-3)
    assert np.abs(result.image - problem.cropped(x)).max() < 0.005 * x.max()


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("landweber", {"acceleration": "nu"}),
        ("landweber", {"acceleration": "biggs"}),
        ("landweber", {"reblur": "tikhonov", "reblur_weight": 0.1}),
        ("steepest-descent", {}),
        ("van-cittert", {}),
        ("itr", {"weight": 0.3}),
    ],
)
def test_the_linear_methods_invert_the_blur(small, method, settings):
    problem = small("reflective", masked=False)
    result = problem.restore(method, stop="iterations", iterations=500, **settings)
    assert result.image.ravel() == pytest.approx(np.linalg.solve(problem.A, problem.b), abs=0.01)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    ("boundary", "masked"),
    [("periodic", False), ("periodic", True), ("free", True), ("antireflective", False)],
)
def test_tikhonov_solves_its_normal_equations(small, boundary, masked, order):
    problem = small(boundary, masked=masked)
    blur, rough = problem.A, problem.R(order)
    x = np.linalg.solve(blur.T @ blur + 0.05 * rough.T @ rough, blur.T @ problem.b)
    result = problem.restore("tikhonov", weight=0.05, order=order)
    assert result.image == pytest.approx(problem.cropped(x), abs=1e-3)
    objective = np.sum((blur @ x - problem.b) ** 2) + 0.05 * np.sum((rough @ x) ** 2)
    assert result.history["objective"][-1] == pytest.approx(objective)


MIXED = [
    ("reflective", 1, True),
    ("periodic", 2, True),
    ("free", 1, True),
    ("zero", 2, False),
    ("antireflective", 1, False),
]


@pytest.mark.parametrize(("boundary", "order", "nonnegative"), MIXED)
def test_lad_and_tv_agree_with_highs(small, boundary, order, nonnegative):
    problem = small(boundary)
    least = least_absolute_deviation(problem, 0.1, order, nonnegative)
    settings = {"weight": 0.1, "order": order, "nonnegative": nonnegative}
    exact = problem.restore("lad", gap=1e-7, **settings)
    assert exact.history["objective"][-1] == pytest.approx(least, rel=1e-5)
    split = problem.restore("tv", fit="lad", tolerance=1e-6, precision="single", **settings)
    assert split.history["objective"][-1] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize(("boundary", "order", "nonnegative"), MIXED)
def test_lmn_and_tv_agree_with_a_convex_solver(small, boundary, order, nonnegative):
    problem = small(boundary)
    x = cp.Variable(problem.A.shape[1], nonneg=nonnegative)
    least = minimum(cp.sum_squares(problem.A @ x - problem.b) + 3 * cp.norm1(problem.R(order) @ x))
    settings = {"weight": 3, "order": order, "nonnegative": nonnegative}
    exact = problem.restore("lmn", gap=1e-7, **settings)
    assert exact.history["objective"][-1] == pytest.approx(least, rel=1e-5)
    split = problem.restore("tv", fit="lmn", tolerance=1e-6, precision="single", **settings)
    assert split.history["objective"][-1] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("method", ["lmn", "lad"])
def test_the_preconditioner_changes_only_the_work(small, method):
    problem = small("reflective")
    histories = [
        problem.restore(method, weight=0.3, preconditioner=name).history
        for name in ("fsip", "diagonal", "none")
    ]
    objectives = [history["objective"][-1] for history in histories]
    assert objectives == pytest.approx([objectives[0]] * 3, rel=1e-3)
    work = [sum(history["inner_iterations"]) for history in histories]
    assert work[0] < min(work[1:])
    assert histories[0]["fsip_reach"][1] == 0 < histories[0]["fsip_reach"][-1]


@pytest.mark.parametrize("boundary", ["free", "reflective"])
def test_poisson_total_variation_agrees_with_a_convex_solver(small, boundary):
    problem = small(boundary)
    x = cp.Variable(problem.A.shape[1], nonneg=True)
    least = minimum(divergence(problem, x) + 0.01 * cp.norm1(problem.R(1) @ x))
    result = problem.restore("tv", noise="poisson", weight=0.01, tolerance=1e-6)
    assert result.history["objective"][-1] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "settings"),
    [("lr", {}), ("sgp", {}), ("gp", {}), ("ip", {}), ("ip", {"step": "paper"})],
)
def test_the_poisson_family_agrees_with_a_convex_solver(small, method, settings):
    problem = small("reflective")
    least = minimum(divergence(problem, cp.Variable(problem.A.shape[1], nonneg=True)))
    result = problem.restore(method, noise="poisson", stop="tolerance", iterations=2000, **settings)
    # Algorithm 1 ends at its own loose tolerance.
    closeness = 0.1 if settings else 1e-3
    assert result.history["objective"][-1] == pytest.approx(least, rel=closeness)


@pytest.mark.parametrize(("penalty", "weight"), [("entropy", 0.05), ("tikhonov", 3e-4)])
@pytest.mark.parametrize(
    ("method", "noise", "step"),
    [("lr", "poisson", None), ("ip", "poisson", None), ("ip", "gaussian", None),
     ("ip", "poisson", "paper")],
)  # fmt: skip
def test_penalties_agree_with_a_convex_solver(small, method, noise, step, penalty, weight):
    problem = small("zero")
    prior = np.random.default_rng(1).uniform(40, 120, SHAPE)
    x = cp.Variable(prior.size, nonneg=True)
    if noise == "gaussian":
        weight, fit = 100 * weight, cp.sum_squares(problem.A @ x - problem.b) / 2
    else:
        fit = divergence(problem, x)
    pulls = {
        "entropy": cp.sum(cp.kl_div(x, prior.ravel())),
        "tikhonov": cp.sum_squares(x - prior.ravel()) / 2,
    }
    least = minimum(fit + weight * pulls[penalty])
    settings = {"penalty": penalty, "weight": weight} | ({"step": step} if step else {})
    result = problem.restore(method, noise=noise, prior=prior, **settings)
    assert result.history["objective"][-1] == pytest.approx(least, rel=0.01 if step else 1e-5)
    assert np.abs(result.image - problem.cropped(x.value)).max() < (5 if step else 0.2)

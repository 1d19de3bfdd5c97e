"""The first iterates, against the papers' formulas written out with dense matrices."""

import numpy as np
import pytest

import solvers

SHAPE = (9, 8)
PSF = np.array([[1, 2, 0], [2, 5, 3], [1, 2, 1]]) / 17


@pytest.fixture
def blur(dense_blur):
    return dense_blur(PSF, SHAPE, "periodic")


@pytest.fixture
def data(blur, rng):
    return blur @ (1 + 60 * rng.random(len(blur)) ** 6) * rng.uniform(0.9, 1.1, len(blur))


def after(count, data, method, **settings):
    plain = {"background": 0, "saturation": "none", "reject_hot_pixels": False}
    return solvers.restore(
        data.reshape(SHAPE), PSF, method, count, "iterations", "periodic",
        precision="double", **plain, **settings,
    ).image.ravel()  # fmt: skip


def base_step(method, blur, data):
    return {
        "lr": lambda x: x * (blur.T @ (data / (blur @ x))),
        "isra": lambda x: x * (blur.T @ data) / (blur.T @ blur @ x),
        "landweber": lambda x: x + blur.T @ (data - blur @ x),
    }[method]


@pytest.mark.parametrize("negatives", ["fall-back", "clip"])
@pytest.mark.parametrize("method", ["lr", "isra", "landweber"])
def test_the_nu_method(blur, data, method, negatives):
    step, nu, crossed = base_step(method, blur, data), 1.0, False
    previous, x = data, step(data)
    for k in range(2, 9):
        shared = (2 * k + 2 * nu - 1) / (k + 2 * nu - 1) / (2 * k + 4 * nu - 1)
        mu = 1 + shared * (k - 1) * (2 * k - 3) / (2 * k + 2 * nu - 3)
        omega = 4 * shared * (k + nu - 1)
        new = (mu - omega) * x + (1 - mu) * previous + omega * step(x)
        crossed |= new.min() < 0
        if method != "landweber":
            new = np.where(new < 0, step(x) if negatives == "fall-back" else 0, new)
        previous, x = x, new
    assert crossed
    ours = after(8, data, method, acceleration="nu", nu=nu, negatives=negatives, start="data")
    assert ours == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize("method", ["lr", "isra", "landweber"])
def test_biggs_and_andrews(blur, data, method):
    step, x, ahead, changes = base_step(method, blur, data), data, data, []
    for _ in range(8):
        previous, x = x, step(ahead)
        changes.append(x - ahead)
        amount = changes[-1] @ changes[-2] / (changes[-2] @ changes[-2]) if changes[1:] else 0
        ahead = x + np.clip(amount, 0, 1) * (x - previous)
        ahead = ahead if method == "landweber" else np.where(ahead < 0, x, ahead)
    assert after(8, data, method, acceleration="biggs", start="data") == pytest.approx(x, abs=0.01)


def test_projected_landweber(blur, data):
    x = np.full(data.size, data.mean())
    for _ in range(6):
        x = np.maximum(x + 1.8 * blur.T @ (data - blur @ x), 0)
    assert after(6, data, "pl") == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize("method", ["pa", "pa1", "spa", "spa1"])
def test_the_projection_arcs(blur, data, method):
    x, length = np.full(data.size, data.mean()), 3.0

    def point(length):
        scaling = np.maximum(x / (blur.T @ blur @ x), 1e-5) if "s" in method else 1
        return np.maximum(x - length * scaling * gradient, 0)

    def decreases(length):
        fall = np.sum((blur @ x - data) ** 2 - (blur @ point(length) - data) ** 2) / 2
        return fall >= 1e-4 * gradient @ (x - point(length))

    for _ in range(6):
        gradient = blur.T @ (blur @ x - data)
        length = length if "1" in method else 6.0
        while "1" in method and decreases(length) and decreases(length / 0.4):
            length /= 0.4
        while not decreases(length):
            length *= 0.4
        x = point(length)
    assert after(6, data, method) == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize("method", ["itr", "citr", "mrnsd"])
def test_chungs_iterations(blur, data, method):
    x = np.full(data.size, data.max())
    inverse = np.linalg.solve(blur.T @ blur + 0.2**2 * np.eye(data.size), blur.T)
    for _ in range(6):
        residual = data - blur @ x
        p = blur.T @ residual if method == "mrnsd" else inverse @ residual
        if method == "itr":
            x = x + p
            continue
        s = x * p
        theta = residual @ blur @ s / np.sum((blur @ s) ** 2)
        x = x + min(theta, 0.99 * np.min(-x[s < 0] / s[s < 0])) * s
    settings = {} if method == "mrnsd" else {"weight": 0.2}
    assert after(6, data, method, start="peak", **settings) == pytest.approx(x, abs=1e-6)

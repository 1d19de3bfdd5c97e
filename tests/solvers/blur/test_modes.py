import numpy as np
import pytest

from benchmarks.star_fields import moffat_star, stamp
from solvers.blur.operator import Blur
from solvers.settings import BOUNDARIES

SHAPE = (210, 330)
GRID = np.array(
    [[stamp(moffat_star(3 + u, 3, 1 + v * u), 9) for u in (0, 0.5, 1)] for v in (0, 0.3, 0.6)]
)


@pytest.mark.parametrize("tolerance", [0.02, 0.002])
def test_the_quick_blur_stays_within_its_tolerance_of_the_exact_one(tolerance, rng):
    exact, quick = (Blur(GRID, (9, 9), SHAPE, "free", float, tolerance=t) for t in (0, tolerance))
    scene = rng.normal(size=exact.grid.shape)
    wanted = exact.forward(scene)
    assert np.linalg.norm(quick.forward(scene) - wanted) < 1.2 * tolerance * np.linalg.norm(wanted)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_its_adjoint_is_exact(boundary, rng):
    blur = Blur(GRID, (8, 10), SHAPE, boundary, float, tolerance=0.01)
    scene, frame = rng.normal(size=blur.grid.shape), rng.normal(size=SHAPE)
    assert np.vdot(blur.forward(scene), frame) == pytest.approx(np.vdot(scene, blur.adjoint(frame)))

import io

import numpy as np
import pytest
from PIL import Image

from benchmarks.star_fields import moffat_star, star_field
from benchmarks.surfaces.frames import make_frame
from solvers.psf.stars.stretch import measure_stretch

BLACK, SKY, WHITE = 200, 300.0, 12_000
CURVES = {
    "gamma": lambda x: x ** (1 / 2.2),
    "asinh": lambda x: np.arcsinh(200 * x) / np.arcsinh(200),
    "midtones": lambda x: 0.97 * x / (0.94 * x + 0.03),
}


@pytest.fixture(scope="module")
def linear():
    field = star_field(moffat_star(4, 3.5), stars=80, fluxes=(4e3, 4e5), sky=SKY, radius=24)
    return field.image.clip(BLACK, WHITE).astype(float)


@pytest.mark.parametrize("name", CURVES)
def test_most_of_a_stretch_is_undone(linear, name):
    def shown(light):
        return CURVES[name]((light - BLACK) / (WHITE - BLACK))

    def bend(values):
        """Zero if a bright and a faint star keep their ratio."""
        return abs(np.log((values[2] - values[0]) / (values[1] - values[0]) / 100))

    stretch, levels = measure_stretch(shown(linear)), shown(SKY + np.array([0, 50, 5000]))
    assert bend(stretch.undo(levels)) < 0.3 * bend(levels)
    np.testing.assert_allclose(stretch.redo(stretch.undo(levels)), levels)


def test_a_linear_frame_has_none(linear):
    assert measure_stretch(linear) is None


def test_rough_ground_in_eight_bits_has_none():
    """A steep curve would make its bright spots look like stars."""
    frame = make_frame(10, 17, []).observed
    Image.fromarray(np.uint8(np.rint(255 * np.moveaxis(frame, 0, -1)))).save(
        file := io.BytesIO(), "JPEG", quality=93
    )
    assert measure_stretch(np.asarray(Image.open(file), float).mean(axis=2)) is None

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from solvers.auto.sky.blobs import Blobs

SHAPES = st.tuples(st.integers(1, 70), st.integers(1, 70))
ORIGINS = st.tuples(st.integers(-40, 40), st.integers(-40, 40))
DOUBLE = np.dtype(float)


@given(SHAPES, ORIGINS)
def test_analysis_is_the_adjoint_of_synthesis(shape, origin):
    blobs, random = Blobs(shape, origin, 8, DOUBLE), np.random.default_rng(0)
    coefficients, scene, back = (
        random.normal(size=blobs.size),
        random.normal(size=shape),
        blobs.new(),
    )
    blobs.split(back)[0][:] = scene
    forth = np.sum(blobs.synthesise(coefficients, np.empty(shape)) * scene)
    assert forth == pytest.approx(blobs.analyse(back) @ coefficients)


@given(SHAPES, ORIGINS)
def test_equal_coefficients_give_a_flat_scene(shape, origin):
    blobs = Blobs(shape, origin, 8, DOUBLE)
    np.testing.assert_allclose(blobs.synthesise(blobs.new(1), np.empty(shape)), len(blobs.channels))


def test_each_blob_has_its_stated_flux_and_width():
    blobs = Blobs((200, 200), (0, 0), 9, DOUBLE)
    for index, channel in enumerate(blobs.channels):
        one = blobs.new()
        blobs.split(one)[index][channel.shape[0] // 2, channel.shape[1] // 2] = 1
        blob = blobs.synthesise(one, np.empty((200, 200)))
        offsets = np.arange(200) - ndimage.center_of_mass(blob)[0]
        assert blob.sum() == pytest.approx(channel.flux)
        assert np.average(offsets**2, weights=blob.sum(axis=1)) == pytest.approx(channel.sigma**2)


def test_a_tile_shares_the_grids_of_the_frame():
    scene = np.zeros((160, 170))
    scene[83, 90] = 1

    def there_and_back(part, origin):
        blobs = Blobs(part.shape, origin, 4, DOUBLE)
        flat = blobs.new()
        blobs.split(flat)[0][:] = part
        return blobs.synthesise(blobs.analyse(flat), np.empty(part.shape))

    tile = there_and_back(scene[13:, 22:], (13, 22))
    np.testing.assert_allclose(tile, there_and_back(scene, (0, 0))[13:, 22:], atol=1e-12)

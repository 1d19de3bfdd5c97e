import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import fftconvolve

from solvers.errors import InputError
from solvers.simulate.scenes import SAMPLES


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_its_truth_blurred_with_photon_noise(name):
    scene = SAMPLES[name].make(size=160)
    assert scene.observed.shape == scene.truth.shape == (160, 160)
    assert scene.truth.min() >= scene.background
    psf = SAMPLES[name].psf().values
    model, edge = fftconvolve(scene.truth, psf, "valid"), len(psf) // 2
    residual = (scene.observed[edge:-edge, edge:-edge] - model) / np.sqrt(model)
    assert residual.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_seed_decides_the_scene(name):
    first, again, other = (SAMPLES[name].sharp(33, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    with pytest.raises(InputError, match="pixels wide"):
        SAMPLES[name].sharp(8)


def test_the_cluster_has_470_stars():
    assert np.count_nonzero(SAMPLES["cluster"].sharp()) == 470


def test_listing_samples_and_presets_imports_nothing_heavy():
    code = "import sys, solvers.simulate.scenes; print({'scipy', 'numba'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

import numpy as np

from benchmarks.star_fields import moffat_star, stamp
from solvers.measure.stamps import distances
from solvers.psf.wings import with_spikes


def test_the_host_between_two_dark_columns_is_no_spike(rng):
    kernel = stamp(moffat_star(3), 50)
    star = rng.poisson(400 + 2e4 * np.exp(-distances(50) / 12) + 3e7 * kernel).astype(float)
    sound = with_spikes(kernel, star, 3)
    star[:, [36, 64]] *= 0.3
    assert abs(with_spikes(kernel, star, 3) - sound).sum() < 0.01

"""Frames filled by a galaxy or a nebula, with a few true stars among its knots."""

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from benchmarks.star_fields import Profile, add_star, moffat_star, stamp
from solvers.arrays import Array
from training.fields import field, log_uniform, warped
from training.skies import spiral

SIDE, SKY = 320, 300.0


def galaxy_field(seed: int) -> tuple[Array, Profile]:
    """Even seeds give a galaxy, and odd ones a nebula."""
    random = np.random.default_rng(seed)
    width = random.uniform(2.2, 5.5)
    profile = moffat_star(width, random.uniform(2.5, 4.5), random.uniform(1, 1.2))
    if seed % 2:
        light = np.exp(0.8 * warped(random, field(random, SIDE, random.uniform(2.8, 3.6))))
    else:
        light = ndimage.zoom(spiral(random, SIDE // 2), 2, order=1) ** 0.7
    light *= log_uniform(random, 100, 1500) / np.percentile(light, 90)
    knots = random.choice(light.size, random.integers(40, 200), p=(light / light.sum()).ravel())
    for sizes in np.array_split(knots, 12):
        points = np.zeros(light.size)
        points[sizes] = width**2 * np.minimum(150 * (1 + random.pareto(1.1, len(sizes))), 1e4)
        sigmas = width * log_uniform(random, 0.2, 1) * random.uniform(0.8, 1.25, 2)
        light += ndimage.gaussian_filter(points.reshape(light.shape), sigmas)
    reach = round(6 * width)
    image = SKY + fftconvolve(np.pad(light, reach, "reflect"), stamp(profile, reach), "valid")
    for row, column in random.uniform(12, SIDE - 12, (random.integers(5, 11), 2)):
        add_star(image, profile, row, column, width**2 * log_uniform(random, 400, 2e4), reach)
    return random.poisson(image).astype(np.float32), profile

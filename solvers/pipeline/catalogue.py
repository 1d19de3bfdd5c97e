"""The catalogue of a whole frame, tile by tile."""

import itertools
import math
import threading
from collections.abc import Callable

import numpy as np

from solvers.arrays import Region, Shape, widened
from solvers.blur.psf import psf_within
from solvers.compute.threads import spread, use_threads
from solvers.noise import Noise
from solvers.pipeline.plan import Plan
from solvers.pipeline.tile import PlanePlan
from solvers.stars.catalogue.search import Channel, find_stars
from solvers.stars.catalogue.table import Catalogue
from solvers.survey.source import Plane
from solvers.survey.weights import weights_of

_SIDE, _MARGIN = 80, 5  # of a tile, in PSF widths


def catalogue_of(
    plan: Plan, threshold: float, progress: Callable[[int, int], None] = lambda done, total: None
) -> Catalogue:
    """Of the plan's first group: the stars whose flux is at least `threshold` times its error."""
    source, planes = plan.source, plan.group(0).planes
    width = max(2.5, *(each.survey.psf_fwhm for each in planes))
    tiles, done = _tiles(source.shape, _SIDE * width), itertools.count(1)
    reading = threading.Lock()  # a file on disk has one position

    def of_tile(number: int, member: int) -> Catalogue:
        kept = tiles[number]
        read = widened(kept, math.ceil(_MARGIN * width), source.shape)
        with reading:
            pixels = [source.read(at, read) for at in source.groups[0]]
        channels = [
            _channel(*each, read, source.shape) for each in zip(planes, pixels, strict=True)
        ]
        found = find_stars(channels, plan.control.checkpoint)
        found = found._replace(places=found.places + np.array([each.start for each in read]))
        first, last = np.transpose([(each.start, each.stop) for each in kept]) - 0.5
        inside = ((found.places >= first) & (found.places < last)).all(axis=1)
        progress(next(done), len(tiles))
        return found.only(inside & (found.flux >= threshold * found.flux_error))

    with use_threads(plan.threads):
        return Catalogue.joined(spread(of_tile, len(tiles)))


def _tiles(shape: Shape, side: float) -> list[Region]:
    edges = (np.linspace(0, n, max(round(n / side), 1) + 1).astype(int).tolist() for n in shape)
    rows, columns = ([slice(*each) for each in itertools.pairwise(axis)] for axis in edges)
    return list(itertools.product(rows, columns))


def _channel(plan: PlanePlan, plane: Plane, region: Region, frame_shape: Shape) -> Channel:
    seen = plan.observe(plane, region)
    survey, psf = seen.survey, psf_within(plan.psf, region, frame_shape)
    noise = Noise(*(each * survey.noise_correlation**2 for each in survey.noise))
    trust = np.broadcast_to(weights_of(seen, np.dtype(float)), seen.shape)
    kinds = np.zeros(seen.shape, np.uint8) if survey.kinds is None else survey.kinds
    return Channel(seen.image, psf, noise, survey.sky_model.level, trust, kinds)

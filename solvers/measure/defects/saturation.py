"""Saturation: a plateau of equal values, or stars clipped before flat-fielding."""

from collections import Counter
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.mosaics import interpolated_from
from solvers.measure.sampling import PixelReader, bands, lattice

_FEWEST_EQUAL = 3  # pixels, if none is brighter
_LEAST_PLATEAU = 4  # pixels
_MOST_SATURATED = 0.75  # of the frame; beyond it the plateau is the scene, such as white paper
_FLAT_WITHIN = 0.05  # of a star's height: a flat field's roughness
_DIMMEST_PLATEAU = 0.5  # of the highest: a flat field's vignetting
_LOWEST_PLATEAU = 0.75  # of the typical one
_STEEP = 0.3  # of its height, that a star falls within two pixels
_UNDER_THE_PLATEAU = 0.9
_MOST_STARS = 200


def find_saturation(image: Any) -> float | None:
    """The level of a plateau of equal values among the brightest pixels, if there is one."""
    pixels = image if isinstance(image, PixelReader) else PixelReader(np.atleast_2d(image))
    pairs: Counter[float] = Counter()
    highest = -np.inf
    for band in bands(pixels.shape):
        values = pixels.read(band)
        if not np.fmax.reduce(values, axis=None, initial=-np.inf) >= 0.8 * highest:
            continue
        # Hot pixels may lie above the plateau: a lone one by any amount, a few others by a little.
        of_pairs = np.minimum(values[:, 1:], values[:, :-1])
        highest = np.fmax.reduce(of_pairs, axis=None, initial=highest)
        for first, second in ((values[:, 1:], values[:, :-1]), (values[1:], values[:-1])):
            equal = first[(first == second) & (first >= 0.8 * highest)]
            levels, counts = np.unique(equal, return_counts=True)
            pairs.update(dict(zip(levels.tolist(), counts.tolist(), strict=True)))
    ranked = [(level, count) for level, count in pairs.most_common() if level >= 0.8 * highest]
    if not ranked:
        return None
    level, count = ranked[0]
    runner_up = ranked[1][1] if len(ranked) > 1 else 0
    most = _MOST_SATURATED * np.prod(pixels.shape) * np.count_nonzero(np.greater(pixels.shape, 1))
    if not 4 * runner_up <= count <= most:
        return None
    tops = np.concatenate([each[each >= level] for each in map(pixels.read, bands(pixels.shape))])
    above = np.count_nonzero(tops > level)
    is_plateau = len(tops) - above >= _FEWEST_EQUAL + 2 * above
    return level if is_plateau and _is_noisy(pixels, highest) else None


def _is_noisy(pixels: PixelReader, highest: float) -> bool:
    """Without noise, equal values are no sign of clipping. Noise makes the curvature zigzag."""
    if pixels.shape[1] < 4:  # too narrow to show a zigzag
        return False
    windows = [pixels.read(each) for each in lattice(pixels.shape, 64, 4)]
    if (sites := interpolated_from(pixels)) is not None and not sites.green:
        windows = [each[:, ::2] for each in windows]  # the others lie on straight lines
    zigzags = []
    for values in windows:
        curvature = np.diff(values, 2, axis=1)
        swing = -curvature[:, 1:] * curvature[:, :-1]
        # Sharp steps zigzag too, by their whole height.
        zigzags.append(np.mean(((1e-6 * highest) ** 2 < swing) & (swing < (highest / 2) ** 2)))
    return bool(np.mean(zigzags) > 0.15)


def find_clipping(pixels: PixelReader, sky: float, highest: float) -> float | None:
    """A level just under the flat tops of stars, which flat-fielding has left unequal."""
    plateaus: list[tuple[float, int]] = []
    least = _DIMMEST_PLATEAU * (highest - sky)
    for band in bands(pixels.shape):
        light = pixels.read(band) - sky
        bright = light > least
        if np.count_nonzero(bright) <= _LEAST_PLATEAU:
            continue
        labels = ndimage.label(bright)[0]
        for label, box in enumerate(ndimage.find_objects(labels)[:_MOST_STARS], 1):
            around = tuple(slice(max(part.start - 3, 0), part.stop + 3) for part in box)
            plateaus += _flat_top(light[around], labels[around] == label)
    if sum(size for _, size in plateaus) < 3 * _LEAST_PLATEAU:
        return None
    heights = np.array([height for height, _ in plateaus])
    return sky + _UNDER_THE_PLATEAU * heights[heights > _LOWEST_PLATEAU * np.median(heights)].min()


def _flat_top(light: Array, own: Array) -> list[tuple[float, int]]:
    """Its height and size, if it ends in a corner. Blur rounds the rim of any real disk."""
    if np.count_nonzero(own) <= _LEAST_PLATEAU:
        return []
    height = float(np.sort(light[own])[-3])
    top = own & (light > (1 - _FLAT_WITHIN) * height)
    size = int(np.count_nonzero(top))
    if size <= _LEAST_PLATEAU + 0.15 * np.count_nonzero(light > height / 2):
        return []
    if ndimage.distance_transform_cdt(top, "taxicab").max() < 2 and size > 4 * _LEAST_PLATEAU:
        return []  # a bad line
    steps = ndimage.distance_transform_cdt(~top, "taxicab")
    rings = [light[(steps == each) & np.isfinite(light)] for each in (1, 2)]
    if not all(map(len, rings)):
        return []
    first, second = -np.diff([np.median(light[top]), *map(np.median, rings)])
    return [(height, size)] if first > max(0.15 * height, 0.6 * second) else []


def steep_patches(bright: Array, light: Array) -> Array:
    """Stars, that is. A galaxy's core may be as bright without being clipped."""
    labels, steep = ndimage.label(bright)[0], np.zeros(bright.shape, bool)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        around = tuple(slice(max(part.start - 2, 0), part.stop + 2) for part in box)
        own = labels[around] == label
        ring = light[around][ndimage.distance_transform_cdt(~own, "taxicab") == 2]
        ring = ring[np.isfinite(ring)]
        if ring.size and np.median(ring) < (1 - _STEEP) * light[around][own].min():
            steep[around] |= own
    return steep

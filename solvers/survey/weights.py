"""How much each pixel counts in the fit."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field, area
from solvers.survey.observation import Observation
from solvers.survey.survey import Survey, Weighting

_MOST_SAMPLES = 1 << 22


def weighting_of(parts: Iterable[tuple[Array, Array | None]], survey: Survey) -> Weighting | None:
    """From the image and the noise map of each part of a frame."""
    stride = math.ceil(area(survey.window) / _MOST_SAMPLES)
    samples = [
        [
            each.ravel()[::stride].copy()
            for each in (
                image,
                *(
                    _relative_weights(image, sigma_map, survey, photons)
                    for photons in (False, True)
                ),
            )
        ]
        for image, sigma_map in parts
        if sigma_map is not None
    ]
    known = np.concatenate(samples, axis=1)
    levels, *both = known[:, ~np.isnan(known).any(axis=0)]
    if not levels.size:
        return None
    # The right reading gives the bright sources about the same weight as the sky.
    typical, bright = np.median(both, axis=1), levels >= np.quantile(levels, 0.998)
    at_sources = np.median(np.array(both)[:, bright], axis=1)
    with_photon_noise = int(np.argmin(abs(np.log(at_sources / typical))))
    return Weighting(float(typical[with_photon_noise]), bool(with_photon_noise))


def _relative_weights(image: Array, sigma_map: Array, survey: Survey, photons: bool) -> Array:
    level = image if photons else np.where(np.isnan(image), image, survey.sky_model.level)
    with np.errstate(all="ignore"):
        # A weight that followed its pixel's own noise would bias the flux, so both are averaged.
        own = np.square(sigma_map, dtype=np.float64)
        variances = np.stack([survey.noise.variance(level.astype(np.float64)), own])
        known = np.isfinite(variances).all(axis=0)
        modelled, stated = (_local_sum(np.where(known, each, 0)) for each in variances)
        lone = 2 * modelled / (own * _local_sum(known.astype(own.dtype)))  # a pixel far noisier
        relative = np.where(known, np.minimum(modelled / stated, lone), np.nan)
    return np.where(np.isfinite(relative) & (relative > 0), relative, np.nan)


def _local_sum(values: Array) -> Array:
    for axis in (0, 1):
        values = ndimage.correlate1d(values, np.ones(5), axis)
    return values


def weights_of(plane: Observation, dtype: np.dtype) -> Field:
    survey = plane.survey
    seen = 1.0 if survey.excluded is None else (~survey.excluded).astype(dtype)
    image = plane.image
    if survey.excluded is not None and (plane.sigma_map is not None or survey.stretch is not None):
        image = np.where(survey.excluded, np.nan, image)
    if plane.sigma_map is not None and survey.weighting is not None:
        # Only the pattern is trusted: the map's units and level often are not right.
        typical, photons = survey.weighting
        relative: Field = _relative_weights(image, plane.sigma_map, survey, photons) / typical
        relative = np.nan_to_num(relative, nan=1.0).clip(1e-3, 4)
    else:
        relative = survey.noise_map.weights(survey.window) if survey.noise_map else 1.0
    if survey.stretch is not None:  # a small error of a bright stored value is a large one of light
        level = ndimage.median_filter(np.nan_to_num(image, nan=survey.sky_model.level), 3)
        grown = survey.stretch.rounding**2 * np.maximum(survey.stretch.slope(level) ** 2 - 1, 0)
        relative = relative / (1 + grown / survey.noise.variance(level))
    return np.ascontiguousarray(relative * seen, dtype) if np.ndim(relative) else seen

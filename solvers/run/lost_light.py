"""A check of a restored sky: is every source that was clear in the input still there?"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, binned, whole
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth, smoothed_noise
from solvers.measure.stamps import cut_stamps, distances, wing_envelope
from solvers.notes import Notes, warning
from solvers.registry import find
from solvers.run.result import GroupResult, Result
from solvers.survey.observation import Observation
from solvers.survey.weights import weights_of

LOST = "lost_light"  # among the estimates: x and y of each such source, the brightest first
_CLEAR = 8.0  # σ
_BEYOND_WINGS = 6.0  # times their error
_LEFT = 0.3  # the share of a source under which it counts as lost
_MOST_CHECKED, _MOST_NAMED = 3000, 3


def checked(group: GroupResult, planes: list[Observation]) -> GroupResult:
    return replace(group, planes=tuple(map(_checked, group.planes, planes)))


def _checked(result: Result, plane: Observation) -> Result:
    """The papers' methods have no step that removes anything, and are not checked."""
    settings = plane.settings
    if not (
        plane.survey.is_sky and find(settings.method).removes_noise and settings.layer == "all"
    ):
        return result
    places = _lost(plane, binned(result.image, settings.upsample)) if min(plane.shape) > 1 else []
    estimates = result.estimates | {LOST: places}
    return replace(result, estimates=estimates, notes=(*result.notes, *lost_note(places)))


def lost_note(places: list[list[int]]) -> Notes:
    if not places:
        return ()
    named = "; ".join(f"x {x}, y {y}" for x, y in places[:_MOST_NAMED])
    more = f", and at {len(places) - _MOST_NAMED} more places" * (len(places) > _MOST_NAMED)
    advice = "Compare the two there, and check the PSF for light that is not a star's own."
    return (warning(f"Light that is clear in the input is missing at {named}{more}. {advice}"),)


def _lost(plane: Observation, restored: Array) -> list[list[int]]:
    survey, psf, sigma = plane.survey, plane.psf, plane.survey.psf_fwhm / FWHM_PER_SIGMA
    restored = restored if survey.stretch is None else survey.stretch.undo(restored)
    unknown = np.zeros(plane.shape, bool) if survey.excluded is None else survey.excluded

    def band_pass(image: Array) -> tuple[Array, Array]:
        """A star's wings curve upwards, so only peaks and ridges are positive."""
        soft = smooth(image, 0.8 * sigma)
        return soft - smooth(soft, 1.5 * sigma), soft

    detail, level = band_pass(np.where(unknown, survey.sky, plane.image).astype(restored.dtype))
    gain = survey.noise_correlation * math.sqrt(smoothed_noise(0.8 * sigma, plane.shape))
    kept = np.zeros(plane.shape, bool)
    kept[plane.kept or whole(plane.shape)] = True
    rows, columns = np.nonzero(kept & (detail > _CLEAR * gain * survey.sky_sigma))
    for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        beside = (rows + down) % len(detail), (columns + across) % detail.shape[1]
        rows, columns = (each[detail[rows, columns] >= detail[beside]] for each in (rows, columns))
    order = np.argsort(-detail[rows, columns], kind="stable")[:_MOST_CHECKED]
    rows, columns, radius = rows[order], columns[order], math.ceil(3 * sigma)
    heights, stamps = detail[rows, columns], cut_stamps(restored, rows, columns, radius, unknown)
    window = np.exp(-0.5 * np.square(distances(radius) / (1.3 * sigma)))
    floor = np.quantile(stamps.reshape(-1, window.size), 0.2, axis=1)
    gone = np.tensordot(stamps, window / window.sum()) - floor < _LEFT * heights
    if not gone.any():
        return []
    # Rings and spikes go rightly, and so does all that the frame's other stars have borne out.
    kernel = psf.central
    if not psf.error:
        kernel = np.pad(
            kernel, [(n - 1 - at, at) for n, at in zip(psf.shape, psf.center, strict=True)]
        )
        kernel = np.minimum(kernel, kernel[::-1, ::-1])
    centre = psf.center if psf.error else (len(kernel) // 2, kernel.shape[1] // 2)
    blur = Blur(kernel, centre, plane.shape, "zero", restored.dtype)
    light = restored - np.median(restored[::4, ::4])
    explained = ndimage.maximum_filter(band_pass(blur.forward(light))[0], 3)[rows, columns]
    if psf.wing_error:  # and a knot in a star's wings, if they differ so much from star to star
        envelope = psf.wing_error * wing_envelope(kernel, survey.psf_fwhm)
        gone &= heights > _BEYOND_WINGS * blur.with_kernel(envelope).forward(light)[rows, columns]
    weights = np.broadcast_to(weights_of(plane, detail.dtype), plane.shape)[rows, columns]
    noise = gain * np.sqrt(survey.noise.variance(level[rows, columns]) / np.maximum(weights, 1e-6))
    gone &= (explained < _LEFT * heights) & (heights > _CLEAR * noise)
    return (np.c_[columns + plane.corner[1], rows + plane.corner[0]][gone] + 1).tolist()

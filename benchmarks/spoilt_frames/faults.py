"""The ways in which a result can be spoilt, found by comparing it with the truth."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from benchmarks.spoilt_frames.contents import PIXELS
from benchmarks.spoilt_frames.frames import Sky, SkyFrame
from benchmarks.spoilt_frames.optics import MIDDLE, SIDE
from benchmarks.star_fields import Profile, gaussian_star
from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA

_CLEAR, _BRIGHT = 20, 40  # a star's signal-to-noise ratio
_FEWEST_STARS = 3  # for a median shape


def find_faults(frame: SkyFrame, result: Array) -> list[str]:
    """`result` is linear, and shaped like the frame."""
    if not np.isfinite(result).all():
        return ["worse"]
    judges = [_Judge(frame, sky, reference, result) for sky, reference in _placements(frame)]
    return min(judges, key=lambda judge: judge.error(judge.after)).faults()


def _placements(frame: SkyFrame) -> list[tuple[Sky, Array]]:
    """Nothing in a frame tells where a lopsided PSF's centre is, so the result may choose."""
    placements = [(frame.sky, frame.reference)]
    if frame.optics.lopsided:
        star, centroid = gaussian_star(frame.target), frame.optics.centroid
        to_centroids = np.array([centroid(place) for place in frame.sky.places])
        for share in (0.5, 1.0):

            def moved(place: complex, hue: int, share: float = share) -> Profile:
                shift = share * centroid(place)
                return lambda x, y: star(x - shift.real, y - shift.imag)

            sky = replace(frame.sky, places=frame.sky.places + share * to_centroids)
            placements.append((sky, frame.sky.seen(moved, frame.optics.varies)))
    return placements


class _Judge:
    def __init__(self, frame: SkyFrame, sky: Sky, reference: Array, result: Array) -> None:
        self.frame, self.sky, self.fwhm = frame, sky, frame.optics.fwhm
        self.excess = result - reference
        self.before, self.after, self.ideal = (
            np.minimum(image, frame.white).mean(axis=0)
            for image in (frame.flawless, result, reference)
        )
        # Neither the edges nor the surroundings of clipped pixels can be restored.
        unclipped = np.pad(reference.max(axis=0) < 0.8 * frame.white, 1)
        self.judged = ndimage.distance_transform_edt(unclipped)[1:-1, 1:-1] > max(8, 2 * self.fwhm)
        self.to_nearest_star = np.full(PIXELS.shape, np.inf)
        for place in sky.places:
            np.minimum(self.to_nearest_star, abs(PIXELS - place), out=self.to_nearest_star)
        photons = np.maximum(ndimage.gaussian_filter(self.before, self.fwhm / 2), sky.background)
        self.flux_noise = 1.8 * self.fwhm * np.sqrt(photons + frame.read_noise**2)
        self.fluxes = sky.fluxes.mean(axis=0)

    def faults(self) -> list[str]:
        shapes = self._star_shapes()
        found = {
            "worse": self.error(self.after) > self.error(self.before),
            "soft": any(
                after > max(0.6 * before + 0.4 * ideal, 1.1 * ideal)
                for before, after, ideal in shapes[..., 0]
            ),
            "oval": any(shapes[:, 1, 1] > 1.35),
            "lost": self._lost_stars() > 0,
            "invented": self._invented_points() > 2,
            "eaten": self._share_of_wrong_diffuse_light() > 0.01,
            "colour": self._share_of_discoloured_stars() > 0.1,
        }
        return [fault for fault, present in found.items() if present]

    def error(self, image: Array) -> float:
        """The rms difference from the reference, under an asinh stretch."""
        heights = (np.array([image, self.ideal]) - self.sky.background) / (3 * self.frame.noise)
        shown, ideal = np.arcsinh(heights[:, self.judged])
        return float(np.sqrt(np.mean((shown - ideal) ** 2)))

    def _lone_stars(self, least_snr: float) -> Array:
        """Their indices. A neighbour under a fifth of the flux does not count."""
        places = self.sky.places
        pixel = np.rint(places.imag).astype(int), np.rint(places.real).astype(int)
        close = abs(places - places[:, None]) <= 2 * self.fwhm
        alone = np.sum(close & (self.fluxes > self.fluxes[:, None] / 5), axis=1) == 1
        strong = self.fluxes > least_snr * self.flux_noise[pixel]
        return np.flatnonzero(alone & strong & self.judged[pixel])

    def _aperture(self, star: int, widths: float = 1.0) -> Array:
        return abs(PIXELS - self.sky.places[star]) < widths * self.fwhm

    def _lost_stars(self) -> int:
        missing = self.ideal - self.after
        return sum(
            missing[self._aperture(star)].sum() > self.fluxes[star] / 2
            for star in self._lone_stars(_CLEAR)
        )

    def _invented_points(self) -> int:
        found, real = self._point_fluxes(self.after), self._point_fluxes(self.ideal)
        # A real knot that came out too sharp is no invention.
        unexplained = found - 2 * np.maximum(real, 0)
        points = (unexplained > 4 * self.flux_noise) & (self.to_nearest_star > self.fwhm)
        points &= found == ndimage.maximum_filter(found, 3)
        points &= unexplained == ndimage.maximum_filter(unexplained, 5)
        return int(np.sum(points & self.judged))

    def _point_fluxes(self, image: Array) -> Array:
        """Roughly the flux of a point at each pixel, above its surroundings."""
        near, around = (ndimage.gaussian_filter(image, self.fwhm / parts) for parts in (3, 1))
        return 1.19 * self.fwhm**2 * (near - around)

    def _share_of_wrong_diffuse_light(self) -> float:
        starless = self.judged & (self.to_nearest_star > 1.5 * self.fwhm)
        coverage = np.maximum(ndimage.gaussian_filter(starless.astype(float), self.fwhm), 0.3)
        difference, light = (
            ndimage.gaussian_filter(np.where(starless, image, 0), self.fwhm) / coverage
            for image in (self.after - self.ideal, self.ideal - self.sky.background)
        )
        return float(np.mean(starless & (abs(difference) > light / 4 + self.frame.noise)))

    def _share_of_discoloured_stars(self) -> float:
        changes = [
            np.ptp(self.excess[:, self._aperture(star)].sum(axis=1)) / self.fluxes[star]
            for star in self._lone_stars(_BRIGHT)
        ]
        return float(np.mean(np.greater(changes, 0.2))) if changes else 0.0

    def _star_shapes(self) -> Array:
        """Medians, indexed by [part of the frame, before | after | ideal, width | elongation]."""
        bright = self._lone_stars(_BRIGHT)
        outer = abs(self.sky.places[bright] - MIDDLE) > 0.42 * SIDE
        parts = [part for part in (bright[outer], bright[~outer]) if len(part) >= _FEWEST_STARS]
        if not parts and len(bright) >= _FEWEST_STARS:
            parts = [bright]
        diffuse = ndimage.gaussian_filter(self.sky.diffuse, self.frame.target / FWHM_PER_SIGMA)
        starlight = np.array([self.before, self.after, self.ideal]) - diffuse - self.sky.background
        medians = [
            np.median([self._shape(image, star) for star in part], axis=0)
            for part in parts
            for image in starlight
        ]
        return np.reshape(medians, (len(parts), 3, 2))

    def _shape(self, starlight: Array, star: int) -> tuple[float, float]:
        """From the second moments of the core; the wings are mostly noise."""
        inside = self._aperture(star, 1.5)
        weights = np.maximum(starlight[inside] - 0.15 * starlight[inside].max(), 1e-12)
        offsets = PIXELS[inside] - np.average(PIXELS[inside], weights=weights)
        # A pixel's own extent adds 1/12 along each axis.
        spread = np.average(abs(offsets) ** 2, weights=weights) + 1 / 6
        imbalance = abs(np.average(offsets**2, weights=weights))
        major, minor = np.sqrt((spread + imbalance) / 2), np.sqrt((spread - imbalance) / 2)
        return float(np.sqrt(major * minor)), float(major / minor)

"""The places and fluxes of all stars, the diffuse light and the PSF's shape, in one fit.

It minimises Σ w (data − model)² without a penalty, by damped Gauss–Newton steps. The weights allow
for the noise and for the PSF's error. Between the steps, stars are dropped and merged.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.noise import Noise
from solvers.stars.catalogue.diffuse import Splines
from solvers.stars.catalogue.normal_matrix import normal_matrix
from solvers.stars.catalogue.star_images import FLUX, PLACE, StarImages

_FAINTEST, _STEERING = 0.02, 0.3  # σ, down to which a star's wings are drawn, and steer a step
_LEAST, _LEAST_PAIR = 2.3, 3.2  # σ, that a star needs to stay, and two need to stay apart
_SHAPE_ERROR = 0.2  # the part of the PSF's error that elongates a star, and does not average out
_WARP_SPREAD = 0.05
_FREEDOM = 2  # the degrees of freedom of Student's t
_RINGING_REACH = 2.5  # σ, in pixels
_STEPS = 30  # of conjugate gradients
_PAIR = 3**0.5 / 4  # half the size of a Gaussian's second derivative, over its own


class Data(NamedTuple):
    """In units of the sky's noise."""

    image: Array
    trust: Array  # each pixel's relative weight, which is 0 if it is not data
    noise: Noise
    psf_error: float

    def weights(self, model: Array, starlight: Array, aliasing: float) -> Array:
        """An undersampled PSF rings where it is interpolated, well beyond its own light."""
        ringing = aliasing * smooth(starlight, _RINGING_REACH)
        errors = (self.psf_error * starlight) ** 2 + ringing**2
        return self.trust / (self.noise.variance(model) + errors)


class JointFit:
    def __init__(
        self,
        data: Data,
        images: StarImages,
        splines: Splines,
        stars: Array,
        terms: Array,
        moving: bool = True,
    ) -> None:
        """Unless the stars are `moving`, they keep their places and none is dropped."""
        self._moving = moving
        self.data, self.images, self.splines = data, images, splines
        self.stars, self.terms, self.warp = stars, terms, np.zeros((3, 3))
        self._evaluate()

    def _evaluate(self) -> None:
        shape, stars = self.images.shape, self.stars
        self.plane = np.c_[np.ones(len(stars)), 2 * stars[:, PLACE] / shape - 1]
        warps = self.plane @ self.warp.T
        self.starlight, self.matrices = self.images.drawn(stars, warps, _FAINTEST, _STEERING)
        self.model = self.starlight + self.splines.surface(self.terms)
        self.weights = self.data.weights(self.model, self.starlight, self.images.aliasing).ravel()
        self.residual = (self.data.image - self.model).ravel()

    @property
    def misfit(self) -> float:
        """The deviance under Student's t. In χ², a few blends that a quick fit has not resolved
        would outweigh all else."""
        return float((_FREEDOM + 1) * np.log1p(self.weights * self.residual**2 / _FREEDOM).sum())

    def normal(self) -> tuple[sparse.csr_array, Array]:
        """The normal matrix of the stars and the splines, and a weak prior on each unknown."""
        light, by_row, by_column, *_ = self.matrices
        fluxes, least = self.stars[:, FLUX], self.images.area * (1 if self._moving else 100)
        scale = np.repeat(fluxes * self._moving, np.diff(light.indptr))
        slopes = np.column_stack([by_row.data * scale, by_column.data * scale, light.data])
        damping = np.full(self.stars.shape, (0.4 * self.images.sigma) ** -2)
        damping[:, FLUX] = 1 / (fluxes**2 + least)
        matrix = normal_matrix(light, slopes, self.weights, self.splines)
        return matrix, np.r_[damping.ravel(), np.full(self.splines.count, 1e-6)]

    def _products(self, images: Array) -> Array:
        """Of images [pixel, image] with the derivative by each unknown of `normal`."""
        by_flux, *by_place = (each.T @ images for each in self.matrices[:3])
        scale = self.stars[:, FLUX, None] * self._moving
        of_stars = np.stack([*(scale * each for each in by_place), by_flux], axis=1)
        return np.vstack(
            [of_stars.reshape(-1, images.shape[1]), self.splines.products_of_each(images)]
        )

    def step(self, thinning: bool = True) -> None:
        matrix, damping = self.normal()
        amounts = self.plane * self.stars[:, FLUX, None]
        # The warp's nine terms touch every star, so they border the sparse matrix.
        images = np.column_stack([*(each @ amounts for each in self.matrices[3:]), self.residual])
        weighted = self.weights[:, None] * images
        products = np.vstack([self._products(weighted), images[:, :-1].T @ weighted])
        border, pull, known = products[:, :-1].copy(), products[:, -1].copy(), len(damping)
        pull[known:] -= self.warp.ravel() / _WARP_SPREAD**2
        damping = np.r_[damping, np.full(self.warp.size, _WARP_SPREAD**-2)]
        diagonal = np.r_[matrix.diagonal(), border[known:].diagonal()]

        def normal(change: Array) -> Array:
            inner = matrix @ change[:known] + border[:known] @ change[known:]
            return np.concatenate([inner, change @ border]) + damping * change

        change = cg(
            LinearOperator((len(pull),) * 2, normal, dtype=float),
            pull,
            M=sparse.diags_array(1 / (diagonal + damping)),
            rtol=1e-6,
            maxiter=_STEPS,
        )[0]
        stars, terms, warp = np.split(0.85 * change, [self.stars.size, known])
        stars = stars.reshape(-1, 3)
        stars[:, PLACE] = stars[:, PLACE].clip(-self.images.sigma / 2, self.images.sigma / 2)
        self.stars, self.terms = self.stars + stars, self.terms + terms
        self.warp = self.warp + warp.reshape(3, 3).clip(-_WARP_SPREAD, _WARP_SPREAD)
        noise = (diagonal[FLUX : stars.size : 3] + 1e-30) ** -0.5
        if self._moving:
            self._thin(noise, 1.0 if thinning else 0.05)
        self._evaluate()

    def _thin(self, noise: Array, strictness: float) -> None:
        """`noise` is the error that each flux would have if the star were alone."""
        stays, sigma = self.stars[:, FLUX] > strictness * _LEAST * noise, self.images.sigma
        stars, noise = self.stars[stays], noise[stays]
        pairs = KDTree(stars[:, PLACE]).query_pairs(2 * sigma, output_type="ndarray")
        one, other = stars[pairs.T]
        # All that tells a close pair from one star is its second moment.
        gaps = np.sum((one - other)[:, PLACE] ** 2, axis=1) / sigma**2
        moments = gaps / (1 / one[:, FLUX] + 1 / other[:, FLUX])
        of_the_psf = _SHAPE_ERROR * self.data.psf_error * (one + other)[:, FLUX]
        clearness = _PAIR * moments / np.hypot(noise[pairs].mean(axis=1), of_the_psf)
        free = np.ones(len(stars), bool)
        for pair in pairs[np.argsort(clearness, kind="stable")][
            : np.sum(clearness < strictness * _LEAST_PAIR)
        ]:
            if free[pair].all():
                fluxes, free[pair] = stars[pair, FLUX], False
                stars[pair[0], PLACE] = fluxes @ stars[pair, PLACE] / fluxes.sum()
                stars[pair, FLUX] = fluxes.sum(), 0
        self.stars = stars[stars[:, FLUX] > 0]

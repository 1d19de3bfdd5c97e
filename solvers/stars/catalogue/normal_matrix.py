"""The normal matrix JᵀWJ of the stars and the diffuse light.

It has far fewer entries than J, since a star covers many pixels and meets only a few other stars.
The unknowns are each star's row, column and flux in turn, and then the splines' terms.
"""

import numpy as np
from scipy import sparse

from solvers.arrays import Array
from solvers.compute.jit import kernel
from solvers.stars.catalogue.diffuse import Splines


def normal_matrix(
    light: sparse.csc_array, slopes: Array, weights: Array, splines: Splines
) -> sparse.csr_array:
    """`slopes` has the three derivatives at each of the entries of `light` [pixel, star]."""
    count = light.shape[1]
    of_stars = light.indptr, light.indices, slopes, weights
    entries = sparse.csc_array((np.arange(light.nnz), light.indices, light.indptr), light.shape)
    of_pixels = entries.tocsr()
    pairs = _among_stars(*of_stars, of_pixels.indptr, of_pixels.indices, slopes[of_pixels.data])
    among = sparse.bsr_array(pairs, (3 * count, 3 * count)).tocsr()
    under = _with_splines(*of_stars, *splines.bands[0], *splines.bands[1], *splines.shape)
    mixed = sparse.bsr_array(under, (3 * count, splines.count)).tocsr()
    return sparse.block_array(
        [[among, mixed], [mixed.T.tocsr(), splines.gram(weights)]], format="csr"
    )


@kernel
def _among_stars(
    starts: Array,
    pixels: Array,
    slopes: Array,
    weights: Array,
    pixel_starts: Array,
    stars: Array,
    their_slopes: Array,
) -> tuple[Array, Array, Array]:
    """A block of 3 × 3 for each pair of stars that share a pixel."""
    count = len(starts) - 1
    met, ends = np.full(count, -1), np.zeros(count + 1, np.int32)
    for star in range(count):
        ends[star + 1] = ends[star]
        for pixel in pixels[starts[star] : starts[star + 1]]:
            for at in range(pixel_starts[pixel], pixel_starts[pixel + 1]):
                ends[star + 1] += met[stars[at]] != star
                met[stars[at]] = star
    blocks, others = np.zeros((ends[-1], 3, 3)), np.empty(ends[-1], np.int32)
    slots, used = np.full(count, -1), 0
    for star in range(count):
        for own in range(starts[star], starts[star + 1]):
            pixel = pixels[own]
            weight = weights[pixel]
            a, b, c = weight * slopes[own, 0], weight * slopes[own, 1], weight * slopes[own, 2]
            for at in range(pixel_starts[pixel], pixel_starts[pixel + 1]):
                other = stars[at]
                if slots[other] < ends[star]:
                    slots[other], others[used] = used, other
                    used += 1
                slot = slots[other]
                for k in range(3):
                    slope = their_slopes[at, k]
                    blocks[slot, 0, k] += a * slope
                    blocks[slot, 1, k] += b * slope
                    blocks[slot, 2, k] += c * slope
    return blocks, others, ends


@kernel
def _with_splines(
    starts: Array,
    pixels: Array,
    slopes: Array,
    weights: Array,
    first_down: Array,
    down: Array,
    first_across: Array,
    across: Array,
    rows: int,
    columns: int,
) -> tuple[Array, Array, Array]:
    """A block of 3 × 1 for each spline under each star."""
    count, width, order = len(starts) - 1, len(across), across.shape[1]
    boxes, ends = np.zeros((count, 3), np.int64), np.zeros(count + 1, np.int32)
    for star in range(count):
        top, bottom, left, right = rows, 0, columns, 0
        for pixel in pixels[starts[star] : starts[star + 1]]:
            m, n = first_down[pixel // width], first_across[pixel % width]
            top, bottom = min(top, m), max(bottom, m + order)
            left, right = min(left, n), max(right, n + order)
        boxes[star, 0], boxes[star, 1], boxes[star, 2] = top, left, max(right - left, 0)
        ends[star + 1] = ends[star] + max(bottom - top, 0) * boxes[star, 2]
    blocks, terms = np.zeros((ends[-1], 3, 1)), np.empty(ends[-1], np.int32)
    line = np.zeros((columns, 3))
    for star in range(count):
        top, left, span = boxes[star]
        for at in range(ends[star + 1] - ends[star]):
            terms[ends[star] + at] = (top + at // span) * columns + left + at % span
        # The splines are separable, so each row of pixels is summed first.
        for own in range(starts[star], starts[star + 1]):
            i, j = divmod(pixels[own], width)
            for n in range(order):
                share = weights[pixels[own]] * across[j, n]
                for k in range(3):
                    line[first_across[j] - left + n, k] += share * slopes[own, k]
            if own + 1 == starts[star + 1] or pixels[own + 1] >= (i + 1) * width:
                for m in range(order):
                    first = ends[star] + (first_down[i] - top + m) * span
                    for n in range(span):
                        for k in range(3):
                            blocks[first + n, k, 0] += down[i, m] * line[n, k]
                line[:span] = 0
    return blocks, terms, ends

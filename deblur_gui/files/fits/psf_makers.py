"""What the PSF files of Tiny Tim and STPSF mean, by the cards that these programs write."""

import re
from collections.abc import Sequence

import numpy as np
from astropy.io.fits import Header

from deblur_gui.files.cards.hints import as_number, number, text
from deblur_gui.files.contents import ImageEntry
from solvers.arrays import Array, Shape
from solvers.errors import InputError

_STPSF_IMAGES = ("OVERSAMP", "DET_SAMP", "OVERDIST", "DET_DIST")
_PLACE = re.compile(r"\(\s*([^\s,]+)\s*,\s*([^\s)]+)\s*\)")
_MOST_NODES = 9


def diffusion_kernel(header: Header) -> Array | None:
    """The detector's charge diffusion, which a subsampled Tiny Tim PSF lacks."""
    lines = [str(card.value) for card in header.cards if card.keyword == "COMMENT"]
    if not re.search(r"charge\s+diffusion.*kernel\s*:", " ".join(lines), re.IGNORECASE):
        return None
    rows = [list(map(as_number, line.split())) for line in lines]
    rows = [row for row in rows if len(row) == 3 and None not in row]
    kernel = np.array(rows[-3:], float)
    return kernel if kernel.shape == (3, 3) and kernel.min() >= 0 < kernel.sum() else None


def is_in_the_detectors_pixels(header: Header, image: Header | None) -> bool:
    """Tiny Tim distorts a PSF of ACS or WFC3 as the camera does. Its PIXSCALE is then nominal."""
    is_distorted = text(header, "INSTRUME").startswith(("ACS_", "WFC3_")) and "PIXSCALE" in header
    is_resampled = image is not None and any(
        k in image for k in ("NDRIZIM", "D001SCAL", "UPSAMPLE")
    )
    return is_distorted and not is_resampled


def is_by_stpsf(header: Header) -> bool:
    """Its PSF lies on the array's middle, which in an even array is a corner of four pixels."""
    return (
        "PIXELSCL" in header and text(header, "EXTNAME") in _STPSF_IMAGES
    ) or "DET_YX0" in header


def stpsf_image(entries: Sequence[ImageEntry]) -> int | None:
    """The one with the detector's effects. An even one would have to be moved by half a pixel."""
    by_name = {each.name: each for each in entries}
    if "DET_DIST" not in by_name:
        return None
    is_even = by_name["DET_DIST"].shape[-1] % 2 == 0
    return by_name["OVERDIST" if is_even and "OVERDIST" in by_name else "DET_DIST"].index


def detector_places(header: Header, count: int) -> Array | None:
    """The row and the column of each PSF of an STPSF grid."""
    if "DET_YX0" not in header:
        return None
    found = [_PLACE.search(str(header.get(f"DET_YX{at}", ""))) for at in range(count)]
    places = [list(map(as_number, each.groups())) if each else [None] for each in found]
    if any(None in each for each in places):
        raise InputError("The PSF grid's DET_YX cards do not give a place for each of its PSFs.")
    return np.array(places, float)


def on_a_grid(kernels: Array, places: Array, shape: Shape, image: Header | None) -> Array:
    """[cell row, cell column, row, column], at the centres of equal cells over the image."""
    nodes, indices = zip(*(np.unique(each, return_inverse=True) for each in places.T), strict=True)
    if not len(nodes[0]) * len(nodes[1]) == len(kernels) == len(np.unique(places, axis=0)):
        raise InputError("The PSF grid's DET_YX cards do not form a rectangular grid.")
    grid = np.empty((*map(len, nodes), *kernels.shape[1:]))
    grid[indices] = kernels
    for axis, (own, length) in enumerate(zip(nodes, shape, strict=True)):
        # A subarray states where on the detector it begins, from 1.
        start = (number(image, f"SUBSTRT{2 - axis}") or 1) - 1 if image else 0
        cells = 3 * len(own) if 1 < len(own) <= _MOST_NODES // 3 else len(own)
        centres = start + (np.arange(cells) + 0.5) * length / cells - 0.5
        shares = np.array([np.interp(centres, own, each) for each in np.eye(len(own))])
        grid = np.moveaxis(np.tensordot(shares, grid, (0, axis)), 0, axis)
    return grid

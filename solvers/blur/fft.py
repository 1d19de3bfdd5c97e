"""The only module that knows ducc0."""

import ducc0
import numpy as np

from solvers.arrays import Array, Shape


def good_size(size: int) -> int:
    """The first length from `size` on that transforms quickly."""
    return int(ducc0.fft.good_size(size, True))


def folded(kernel: Array, shape: Shape) -> Array:
    """The kernel on a periodic grid of any size, its first element at the origin."""
    grid = np.zeros(shape)
    rows, columns = (np.arange(n) % m for n, m in zip(kernel.shape, shape, strict=True))
    np.add.at(grid, np.ix_(rows, columns), kernel)
    return grid


def forward(image: Array, out: Array | None = None) -> Array:
    """The half spectrum of a real image."""
    return ducc0.fft.r2c(image, axes=(0, 1), out=out)


def inverse(spectrum: Array, columns: int) -> Array:
    return ducc0.fft.c2r(spectrum, axes=(0, 1), lastsize=columns, forward=False, inorm=2)


def inverse_into(spectrum: Array, out: Array) -> None:
    """Not normalised. Overwrites the spectrum."""
    columns = out.shape[1]
    ducc0.fft.c2r(spectrum, (0, 1), columns, False, out=out, allow_overwriting_input=True)


def forward_rows(image: Array, out: Array) -> None:
    ducc0.fft.r2c(image, axes=(1,), out=out)


def transform_columns(spectrum: Array, forward: bool) -> None:
    """In place, and not normalised."""
    ducc0.fft.c2c(spectrum, axes=(0,), forward=forward, out=spectrum)


def inverse_rows(spectrum: Array, out: Array) -> None:
    """Not normalised."""
    ducc0.fft.c2r(spectrum, axes=(1,), lastsize=out.shape[1], forward=False, out=out)


def cosine(image: Array, out: Array | None = None) -> Array:
    """The orthogonal DCT-II."""
    return ducc0.fft.dct(image, 2, inorm=1, out=out)


def inverse_cosine(spectrum: Array, out: Array | None = None) -> Array:
    return ducc0.fft.dct(spectrum, 3, inorm=1, out=out)


def sine_in_place(image: Array) -> None:
    """The orthogonal DST-I down the columns, which is its own inverse."""
    ducc0.fft.dst(image, 1, axes=(0,), inorm=1, out=image)

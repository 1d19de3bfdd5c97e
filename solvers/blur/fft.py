"""The only module that knows ducc0."""

import ducc0

from solvers.arrays import Array


def good_size(size: int) -> int:
    """The first length from `size` on that transforms quickly."""
    return int(ducc0.fft.good_size(size, True))


def forward(image: Array, out: Array | None = None, threads: int = 1) -> Array:
    """The half spectrum of a real image."""
    return ducc0.fft.r2c(image, axes=(0, 1), out=out, nthreads=threads)


def inverse(spectrum: Array, columns: int) -> Array:
    return ducc0.fft.c2r(spectrum, axes=(0, 1), lastsize=columns, forward=False, inorm=2)


def inverse_rows(spectrum: Array, out: Array, threads: int) -> None:
    """Only as many rows of the inverse as `out` has, not normalised. Overwrites the spectrum."""
    ducc0.fft.c2c(spectrum, axes=(0,), forward=False, out=spectrum, nthreads=threads)
    rows, columns = out.shape
    ducc0.fft.c2r(
        spectrum[:rows], axes=(1,), lastsize=columns, forward=False, out=out, nthreads=threads
    )

"""A convolution and its adjoint, each on the back end that suits it."""

from functools import cached_property

from solvers.blur.spatial import DirectBackend, SeparableBackend
from solvers.blur.spectral import SpectralBackend
from solvers.blur.stencil import Backend, Stencil


def backends(stencil: Stencil) -> list[Backend]:
    """Every way of computing the stencil. They differ only by rounding."""
    found: list[Backend] = [
        SpectralBackend(stencil, tiled=False),
        SpectralBackend(stencil, tiled=True),
        DirectBackend(stencil),
    ]
    if SeparableBackend.worth_trying(stencil):
        found.append(SeparableBackend(stencil))
    return found


class Convolution:
    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil

    @cached_property
    def forward(self) -> Backend:
        return min(backends(self._stencil), key=lambda backend: backend.cost)

    @cached_property
    def adjoint(self) -> Backend:
        return min(backends(self._stencil.transposed()), key=lambda backend: backend.cost)

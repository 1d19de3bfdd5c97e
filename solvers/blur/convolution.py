"""A convolution and its adjoint, each on the back end that suits it."""

from solvers.blur.spatial import DirectBackend, SeparableBackend
from solvers.blur.spectral import SpectralBackend
from solvers.blur.stencil import Backend, Stencil
from solvers.blur.tiled import TiledBackend
from solvers.compute.lazy import lazy


def backends(stencil: Stencil) -> list[Backend]:
    """Every way of computing the stencil. They differ only by rounding."""
    found: list[Backend] = [SpectralBackend(stencil), DirectBackend(stencil)]
    if TiledBackend.worth_trying(stencil):
        found.append(TiledBackend(stencil))
    if SeparableBackend.worth_trying(stencil):
        found.append(SeparableBackend(stencil))
    return found


class Convolution:
    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil

    @lazy
    def forward(self) -> Backend:
        return min(backends(self._stencil), key=lambda backend: backend.cost)

    @lazy
    def adjoint(self) -> Backend:
        return min(backends(self._stencil.transposed()), key=lambda backend: backend.cost)

"""A frame's description, restated for a grid of finer pixels."""

from dataclasses import replace

from deblur_gui.files.frame import Frame
from solvers.arrays import repeated


def described_on_finer_grid(frame: Frame, factor: int) -> Frame:
    """All but the layers of pixels, which the caller replaces. Their levels are to be kept."""
    if factor == 1:
        return frame
    return replace(frame, alpha=None if frame.alpha is None else repeated(frame.alpha, factor))

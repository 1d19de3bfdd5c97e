"""A frame's description, restated for a grid of finer pixels that keep their levels."""

from dataclasses import replace
from typing import Any

from deblur_gui.files.frame import Frame
from solvers.arrays import repeated
from solvers.notes import Note, Notes, warning


def described_on_finer_grid(frame: Frame, factor: int) -> Frame:
    """All but the layers of pixels, which the caller replaces. Their levels are to be kept."""
    if factor == 1:
        return frame
    stored = frame.stored_shape
    return replace(
        frame,
        **_restated(frame, factor)[0],
        alpha=None if frame.alpha is None else repeated(frame.alpha, factor),
        gain=frame.gain and frame.gain / factor**2,
        read_noise=frame.read_noise and frame.read_noise / factor,
        psf_center=None,  # it would lie between the new pixels
        bayer=None,
        stored_shape=(*stored[:-2], *(factor * length for length in stored[-2:])),
    )


def finer_grid_notes(frame: Frame, factor: int) -> Notes:
    if factor == 1:
        return ()
    note = Note(
        f"The result has {factor} × {factor} pixels for each of the input's. Levels are kept, so "
        f"sums are {factor**2} times larger. Widths and places refer to the input's pixels."
    )
    if not (dropped := ", ".join(dict.fromkeys(_restated(frame, factor)[1]))):
        return (note,)
    return note, warning(f"These would be wrong for the finer pixels, and are left out: {dropped}.")


def _restated(frame: Frame, factor: int) -> tuple[dict[str, Any], list[str]]:
    """The fields that hold what the file said, and the names of whatever had to be dropped."""
    fields: dict[str, Any] = {}
    dropped: list[str] = []
    # Only what the frame needs is imported, since astropy is slow to load.
    if frame.header is not None:
        from deblur_gui.files.fits.finer.header import finer_header

        header, tables, dropped = finer_header(frame.header, frame.wcs_tables, factor)
        fields |= {"header": header, "wcs_tables": tables}
    if frame.tags:
        from deblur_gui.files.tiff.finer import finer_tags

        fields["tags"], lost = finer_tags(frame.tags, factor)
        dropped += lost
    return fields, dropped

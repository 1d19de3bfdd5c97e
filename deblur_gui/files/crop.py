"""A frame's description, restated for a rectangle of its pixels."""

from dataclasses import replace
from typing import Any

from deblur_gui.files.cards.patterns import shifted
from deblur_gui.files.frame import LAYERS, Frame
from solvers.arrays import Region


def cropped(frame: Frame, region: Region) -> Frame:
    layers = {
        name: values[..., *region]
        for name in (*LAYERS, "uncertainty")
        if (values := getattr(frame, name)) is not None
    }
    return replace(described_within(frame, region), **layers)


def described_within(frame: Frame, region: Region) -> Frame:
    """All but the layers of pixels, which the caller replaces."""
    corner = region[0].start, region[1].start
    shape = tuple(span.stop - span.start for span in region)
    fields: dict[str, Any] = {}
    # Only what the frame needs is imported, since astropy is slow to load.
    if frame.header is not None:
        from deblur_gui.files.fits.crop import cropped_header

        header, tables = cropped_header(frame.header, frame.wcs_tables, region)
        fields |= {"header": header, "wcs_tables": tables}
    if frame.tags:
        from deblur_gui.files.tiff.finer import finer_tags

        fields["tags"] = finer_tags(frame.tags, 1, corner)[0]
        if "axis" in frame.tags:
            fields["tags"]["axis"] = frame.tags["axis"][region[1]]
    return replace(
        frame,
        **fields,
        alpha=None if frame.alpha is None else frame.alpha[region],
        psf_center=None,
        bayer=frame.bayer and shifted(frame.bayer, *corner),
        stored_shape=(*frame.stored_shape[:-2], *shape[-len(frame.stored_shape) :]),
    )

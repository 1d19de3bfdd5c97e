"""What a format cannot keep of a frame, in words."""

from collections.abc import Iterator

from deblur_gui.files.cards.axes import even_step
from deblur_gui.files.frame import Frame

_GEO_TAGS = (33922, 34264)


def losses(frame: Frame, title: str) -> list[str]:
    """`title` is the format's."""
    warnings = []
    if lost := list(_lost(frame, title)):
        warnings.append(f"{title} cannot hold these, so they were not saved: {', '.join(lost)}.")
    if frame.uncertainty is not None and "FITS" not in title:
        warnings.append(f"{title} cannot hold the errors: save as FITS to keep them.")
    return warnings


def _lost(frame: Frame, title: str) -> Iterator[str]:
    header, tags, is_fits = frame.header, frame.tags, "FITS" in title
    if header is not None and title == "XISF":
        from deblur_gui.files.cards.references import without_loose_ends

        yield from without_loose_ends(header, ())[1]
    elif header is not None and not is_fits and ("CTYPE1" in header or "CRVAL1" in header):
        yield "the header's coordinates"
    if tags.get("spline_solution"):
        from deblur_gui.files.xisf.properties import SOLUTION

        names = (about.get("id", "") for _, about, *_ in tags.get("xisf", ()))
        if title != "XISF" or not any(name.startswith(SOLUTION) for name in names):
            yield "the distortion of PixInsight's plate solution"
    if title != "TIFF":
        if "unit" in tags.get("imagej", ()) or "PhysicalSizeX" in tags.get("ome", ()):
            yield "the pixels' calibration"
        if any(code in _GEO_TAGS for code, *_ in tags.get("copied", ())):
            yield "the place on the ground"
    if "axis" in tags and title != "CSV" and not (is_fits and even_step(tags["axis"])):
        yield "the first column's values"

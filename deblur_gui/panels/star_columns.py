"""The headings of the star tables, and what each means."""

from deblur_gui.widgets.data_table import Column
from deblur_gui.workspace.catalogue_table import CHANNELS

_OF_THE_FIT = "The 1σ error, which allows for the noise, the neighbours and the PSF's error."
_NOISE_ALONE = (
    "The 1σ error from the noise alone. It leaves out the blur that remains and the PSF's error."
)
_MAGNITUDE = Column(
    "Mag", "The zero point minus 2.5 log₁₀ of the flux. Click a heading to sort, or press S.", 2
)
_SHARED = {
    "x": Column("x", "The star's column, counted from 1.", 2),
    "y": Column("y", "The star's row, counted from 1.", 2),
    "snr": Column("SNR", "The flux over its error.", 1),
    "ra": Column("RA (°)", "Right ascension, ICRS.", 5),
    "dec": Column("Dec (°)", "Declination, ICRS.", 5),
}

CATALOGUE_COLUMNS = _SHARED | {
    "id": Column("No.", "The star's rank in brightness."),
    "mag": _MAGNITUDE,
    "mag_error": Column("±", _OF_THE_FIT, 3),
    "flags": Column(
        "Flags",
        "Blended: neighbours add over a tenth to its light, which the fit allows for.\n"
        "Saturated: its flux comes from its wings.\n"
        "Edge, masked: part of it is outside the frame, or is not fitted.\n"
        "Extended: it is wider than a star.",
        widest="saturated",
    ),
    "flux": Column("Flux", "All of the star's light, in data units."),
    "flux_error": Column("± Flux", _OF_THE_FIT),
    "x_error": Column("± x", _OF_THE_FIT, 3),
    "y_error": Column("± y", _OF_THE_FIT, 3),
    "sharpness": Column("Sharpness", "The PSF's width over the source's, so 1 for a star.", 2),
    **{f"flux_{c}": Column(c.title(), f"The flux in the {c} channel.") for c in CHANNELS},
    **{f"flux_{c}_error": Column(f"± {c.title()}", _OF_THE_FIT) for c in CHANNELS},
}

APERTURE_COLUMNS = _SHARED | {
    "image": Column("Image"),
    "magnitude": _MAGNITUDE,
    "flux": Column(
        "Flux",
        "The light above the sky within the aperture, in data units. It often rises in a result, "
        "because restoring moves light from the wings into the core.",
    ),
    "flags": Column(
        "Flags",
        "Blended: other stars add over a tenth to the light in the aperture. The observed "
        "frame also flags an aperture that holds more than the star's core accounts for.",
        widest="blended",
    ),
    "fwhm": Column("FWHM", "The full width at half maximum, in pixels.", 2),
    "peak": Column("Peak", "The height of the brightest pixel above the sky, in data units."),
    "flux_error": Column("± Flux", _NOISE_ALONE),
    "x_error": Column("± x", _NOISE_ALONE, 3),
    "y_error": Column("± y", _NOISE_ALONE, 3),
    "fwhm_error": Column("± FWHM", _NOISE_ALONE, 3),
    "found_percent": Column(
        "Found", "The percentage of the noise draws in which the star is found again.", 0, " %"
    ),
    "true_magnitude": Column(
        "True mag", "The magnitude of the matching true star. A false detection has none.", 2
    ),
    "aperture": Column("Aperture", "The radius within which the flux is summed, in pixels.", 1),
    "detected": Column("Found", "The number of stars detected."),
    "completeness_percent": Column("Complete", "The percentage of the true stars found.", 1, " %"),
    "false_detections": Column("False", "Detections with no true star within 1.5 px."),
    "missed": Column("Missed", "True stars that were not found."),
}

"""From an image file to the table of its stars."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from astropy.table import Column, Table
from astropy.units import Unit

from deblur_gui.files.fits import hints
from deblur_gui.files.fits.headers import printable
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.beams import beam_in
from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.coordinates import SkyPositions
from deblur_gui.workspace.planes import camera_of
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import ShowProgress
from deblur_gui.workspace.tiles.large_frame import ImageFile, LargeFrame
from deblur_gui.workspace.tiles.psf import psf_of
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.notes import Note, Notes, warning
from solvers.pipeline.catalogue import catalogue_of
from solvers.pipeline.plan import Plan
from solvers.psf.resolved import AUTO, STARS
from solvers.psf.stars.verdict import NoStars
from solvers.run.control import Control
from solvers.stars.catalogue.table import Catalogue, Flag

# Cards that give the magnitude of a flux of 1 in the image's own units.
_ZERO_POINTS = ("MAGZERO", "MAGZP", "MAGZPT", "ZEROPT", "ZP")
_CHANNELS = ("red", "green", "blue")


def stars_of_file(
    path: Path,
    recipe: Recipe,
    threshold: float,
    zero_point: float | None,
    resources: Resources,
    control: Control,
    progress: ShowProgress,
) -> tuple[Table, Notes]:
    settings = replace(recipe.settings, method="auto", parameters={}, subject="sky", stop="auto")
    recipe = replace(recipe, settings=settings)
    with ExitStack() as files:
        frame = LargeFrame(ImageFile(path, files, recipe), recipe, None, files)
        if len(frame.groups) > 1:
            raise InputError(f"{path.name} has {len(frame.groups)} planes: choose one by --plane.")
        like, notes, cards = frame.like(), frame.file.verify(), {"THRESH": threshold}
        if recipe.psf.source in ("", AUTO) and beam_in(like) is None:
            # Without stars a PSF could be estimated blind, but there would be nothing to list.
            frame.recipe = replace(recipe, psf=replace(recipe.psf, source=STARS))
        try:
            psf = psf_of(frame, max(resources.room_for_arrays(), 0))
        except NoStars as refusal:
            found = Catalogue.empty(len(frame.parts))
            notes += (warning(f"The table is empty, since no PSF was found: {refusal.reason}."),)
        else:
            psf = psf.of_planes(part[len(part) // 2] for part in frame.parts)
            camera, threads = camera_of(like), resources.threads
            plan = Plan(frame, psf, settings, camera=camera, control=control, threads=threads)
            found = catalogue_of(
                plan, threshold, lambda n, of: progress("Fitting stars", n, of, "")
            )
            planes = plan.group(0).planes
            notes += (*psf.notes, *dict.fromkeys(n for each in planes for n in each.survey.notes))
            notes += (warning("No star stands above the threshold."),) * (not len(found.flags))
            cards["PSFFWHM"] = round(fwhm(planes[len(planes) // 2].psf.central), 3)
    zero_point, said = _zero_point(like, zero_point)
    table = _table(found, like, zero_point)
    origin = f"deblur-gui {version('deblur-gui')} fitted these stars to {path.name}."
    flags = "Flags: " + ", ".join(f"{each.value} {str(each.name).lower()}" for each in Flag) + "."
    history = [printable(each) for each in (origin, *notes, said, flags)]
    table.meta |= cards | {"MAGZERO": zero_point, "HISTORY": history}
    return table, (*notes, said)


def _zero_point(frame: Frame, given: float | None) -> tuple[float, Note]:
    if given is not None:
        return given, Note(f"Magnitudes have the zero point that was given, {given:g}.")
    for card in _ZERO_POINTS if frame.header is not None else ():
        if (value := hints.number(frame.header, card)) is not None:
            return value, Note(f"Magnitudes have the zero point in the header's {card}, {value:g}.")
    return 0.0, Note("Magnitudes are instrumental; --zero-point calibrates them.")


def _table(found: Catalogue, frame: Frame, zero_point: float) -> Table:
    (y, x), (y_error, x_error) = found.places.T, found.place_errors.T
    flux, error, unit = found.flux, found.flux_error, _unit(frame)
    columns = [Column(np.arange(1, len(x) + 1), "id")]
    places = {"x": x + 1, "y": y + 1, "x_error": x_error, "y_error": y_error}
    columns += [Column(values, name, unit="pix") for name, values in places.items()]
    if (wcs := frame.wcs()) is not None and (sky := SkyPositions(wcs)).is_on_the_sky:
        ra, dec = np.reshape([sky.degrees(*each) for each in zip(x, y, strict=True)], (-1, 2)).T
        columns += [Column(ra, "ra", unit="deg"), Column(dec, "dec", unit="deg")]
    columns += [
        Column(flux, "flux", unit=unit),
        Column(error, "flux_error", unit=unit),
        Column(zero_point - 2.5 * np.log10(flux), "mag", unit="mag"),
        Column(2.5 / np.log(10) * error / flux, "mag_error", unit="mag"),
        Column(flux / error, "snr"),
        Column(found.sharpness, "sharpness"),
        Column(found.flags, "flags"),
    ]
    for at, name in enumerate(_CHANNELS if found.fluxes.shape[1] > 1 else ()):
        columns.append(Column(found.fluxes[:, at], f"flux_{name}", unit=unit))
        columns.append(Column(found.flux_errors[:, at], f"flux_{name}_error", unit=unit))
    return Table(columns)


def _unit(frame: Frame) -> Unit | None:
    """That of a sum over pixels, if the header's is one that a FITS table can hold."""
    text = "" if frame.header is None else str(frame.header.get("BUNIT", "")).strip()
    for spelling in (text, text.lower()) if text else ():
        with suppress(ValueError):
            return Unit(spelling, format="fits")
    return None

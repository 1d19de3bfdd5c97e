"""What `deblur_gui.restore` gives back."""

import base64
import html
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.units import Unit

from deblur_gui.files.fits.write import primary_header
from deblur_gui.files.frame import Frame
from deblur_gui.files.wcs import astropy_restored, whole_wcs
from deblur_gui.files.write import output_format
from deblur_gui.workspace.account import account_of
from deblur_gui.workspace.beams import with_beam
from deblur_gui.workspace.finishing.finish import Finishing, for_output, picture_bits
from deblur_gui.workspace.recipe import OF_A_PICTURE, Recipe
from deblur_gui.workspace.report import Outcome, history_lines, notes_in, save_outcome
from solvers.arrays import Array
from solvers.psf.resolved import ResolvedPsf


class Restoration:
    """A restored frame. Arrays have the input's axes and row order, and a file's planes come first.

    Attributes:
        image: The result, in the input's units.
        uncertainty: Its 1σ noise, with `uncertainty=True`; otherwise None.
        psf: The PSF at the middle of the frame, centred on its middle pixel. There is one for each
            plane if they differ.
        residual: (data − model)/σ in the input's pixels, with NaN where nothing was fitted.
        header: The result's FITS header, with its coordinates and the settings as HISTORY.
        notes: Sentences on what was chosen. Each has a `weight`, "warning" or "detail".
        report: What `--report` writes.
    """

    def __init__(
        self,
        observed: Frame,
        outcome: Outcome,
        recipe: Recipe,
        psf: ResolvedPsf,
        inputs: Sequence[Path],
        channels_last: bool,
    ) -> None:
        self._observed, self._outcome, self._recipe = observed, replace(outcome, groups=()), recipe
        self._inputs, self._channels_last = [*inputs, *recipe.absolute().files], channels_last
        self._finishing = Finishing.of(observed, recipe)
        linear = self._finishing.applied(outcome, recipe.without(OF_A_PICTURE))
        frame = self._frame = with_beam(linear.frame, linear.report.get("beam"))
        assert outcome.residual is not None
        self.image = self._shaped(frame.pixels)
        self.uncertainty = None if frame.uncertainty is None else self._shaped(frame.uncertainty)
        self.residual = self._shaped(np.array(outcome.residual[:, *self._finishing.crop]))
        kernels = _centred(psf if recipe.plane is None else psf.of_planes([recipe.plane]))
        self.psf = kernels[0] if len(kernels) == 1 else np.stack(kernels, -1 * channels_last)
        self.report, self.notes = linear.report, notes_in(linear.report)
        history = history_lines(self.report)
        self.header = primary_header(frame, frame.file_shape, frame.pixels.dtype, history)

    def write(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, bits: int | None = None
    ) -> None:
        """Save as the command would, by the name's ending. What the format loses is a warning."""
        path = Path(path)
        output_format(path, bits)
        recipe, remarks = for_output(self._recipe, path)
        with astropy_restored():
            outcome = self._finishing.applied(self._outcome, recipe, picture_bits(path, bits))
            remarks += save_outcome(
                path, outcome, overwrite=overwrite, inputs=self._inputs, bits=bits
            )
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)

    @astropy_restored()
    def to_ccddata(self) -> CCDData:
        """With its unit, WCS and uncertainty. Without a unit that astropy knows, it is in adu."""
        frame, header = self._frame, self.header.copy()
        errors = frame.uncertainty
        data = frame.pixels.reshape(frame.file_shape)
        blank = np.isnan(data)
        return CCDData(
            data.copy(),
            unit=_unit_in(header),
            meta=header,
            wcs=whole_wcs(header, frame.wcs_tables),
            mask=blank if blank.any() else None,
            uncertainty=None if errors is None else StdDevUncertainty(errors.reshape(data.shape)),
        )

    def __repr__(self) -> str:
        headline, cautions, _ = account_of(self.report)
        return "\n".join([headline, *(f"Warning: {each}" for each in cautions)])

    def _repr_html_(self) -> str:
        from deblur_gui.workspace.finishing.before_after import before_and_after

        picture = BytesIO()
        observed = replace(self._observed, top_down=self._observed.top_down or self._channels_last)
        before_and_after(observed, self._outcome, self._recipe).save(picture, "PNG")
        headline, cautions, details = account_of(self.report)
        return "".join(
            [
                f"<p>{html.escape(headline)}</p>",
                *(f"<p><b>Warning:</b> {html.escape(each)}</p>" for each in cautions),
                '<img alt="Before and after" src="data:image/png;base64,',
                f'{base64.b64encode(picture.getvalue()).decode()}">',
                "<details><summary>Details</summary><ul>",
                *(f"<li>{html.escape(each)}</li>" for each in details),
                "</ul></details>",
            ]
        )

    def _shaped(self, planes: Array) -> Array:
        if self._channels_last and len(planes) > 1:
            return np.moveaxis(planes, 0, -1)
        return planes.reshape(replace(self._frame, pixels=planes, mask=None).file_shape)


def _centred(resolved: ResolvedPsf) -> list[Array]:
    before = np.array([psf.center for psf in resolved.psfs])
    after = np.array([psf.shape for psf in resolved.psfs]) - 1 - before
    reach = np.maximum(before, after).max(axis=0)
    margins = np.stack([reach - before, reach - after], axis=-1)
    return [np.pad(psf.central, sides) for psf, sides in zip(resolved.psfs, margins, strict=True)]


def _unit_in(header: fits.Header) -> Any:
    text = str(header.get("BUNIT", "adu")).strip()
    for spelling in (text, text.lower(), text.lower().replace("jy", "Jy")):
        try:
            with warnings.catch_warnings(action="ignore"):
                return Unit(spelling)
        except ValueError:
            continue
    return Unit("adu")

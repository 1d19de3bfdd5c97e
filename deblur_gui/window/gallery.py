"""From the session to the pictures of one plane."""

from dataclasses import dataclass, replace

from deblur_gui.panels.comparison import ORIGINAL, ComparisonContent
from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import diverging
from deblur_gui.widgets.pictures import Pyramid, PyramidCache
from deblur_gui.widgets.tile import View
from deblur_gui.window.document import Document
from deblur_gui.workspace.finishing.finish import Finishing
from deblur_gui.workspace.levels import Levels
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.errors import Errors
from deblur_gui.workspace.session.names import UPSAMPLED
from deblur_gui.workspace.session.runs import Run
from deblur_gui.workspace.session.session import Entry
from deblur_gui.workspace.session.strength import Basis
from solvers.arrays import Array
from solvers.measure.significance import SIGNIFICANT
from solvers.run.result import Snapshot

_GREEN = 1
_MOST_SIGMAS = 10.0


@dataclass(frozen=True)
class Gallery:
    document: Document
    pyramids: PyramidCache
    plane: int | None  # None shows all three in colour
    levels: Levels
    residual_levels: Levels
    paints_mask: bool
    shows_original: bool  # in the place of every run
    shows_significance: bool  # in the place of the residuals
    subtracted: Array | str | None  # the planes without the catalogue's stars, or why they wait

    @property
    def measured(self) -> int:
        """The plane that profiles and stars are taken from."""
        return _GREEN if self.plane is None else self.plane

    def judged(self, run: Run) -> list[int]:
        """The planes of a run's snapshots that its verdict is on: all that are on show."""
        if run.recipe.plane is not None:
            return [0]
        return [self.plane] if self.plane is not None else [0, 1, 2]

    @property
    def mask(self) -> Array | None:
        """Of a stack, only one plane is surveyed. The others show just their blanks."""
        opened = self.document.opened
        assert opened is not None
        surveyed = opened.session.recipe.plane or 0
        all_channels = opened.session.frame.colour and opened.session.recipe.plane is None
        return opened.excluded if all_channels or self.plane in (None, surveyed) else None

    def snapshot(self, run: Run) -> Snapshot | None:
        return self.document.shown(run) if run.recipe.plane in (None, self.plane) else None

    def plane_of(self, planes: Array) -> Array:
        return planes[self.measured if len(planes) > 1 else 0]

    def content(self) -> ComparisonContent:
        frame = self.document.session.frame
        mask = self.mask if self.paints_mask else None
        observed = self._view("Observed", frame.pixels, "observed", mask)
        truth = None if frame.truth is None else self._view("Truth", frame.truth, "truth")
        runs = tuple(self.run_views(entry) for entry in self.document.session.visible)
        unit = frame.header.get("BUNIT") if frame.header is not None else None
        caption = f"value ({unit.strip()[:16]})" if isinstance(unit, str) and unit else "value"
        return ComparisonContent(
            observed,
            truth,
            self._psf_view(),
            runs,
            caption,
            "fine detail (σ)" if self.shows_significance else "residual (σ)",
            None if self.subtracted is None else self._subtracted_view(self.subtracted),
        )

    def _view(self, title: str, planes: Array, ink: theme.Ink, mask: Array | None = None) -> View:
        pyramid = self._corrected(self._pyramid(planes, mask=mask), None)
        return View(title, pyramid, self.levels, theme.ink(ink), key=ink)

    @property
    def finishing(self) -> Finishing:
        assert self.document.opened is not None
        return self.document.opened.finishing

    def _corrected(self, pyramid: Pyramid, run: Run | None) -> Pyramid:
        recipe = Recipe() if run is None else (run.previous or run).recipe
        return self.pyramids.corrected(pyramid, self.finishing.correction_for(recipe, self.plane))

    @property
    def uncorrected_levels(self) -> Levels:
        """For a picture that keeps its sky as it was."""
        if (correction := self.finishing.correction) is None:
            return self.levels
        return self.levels.lowered([-each for each in correction.of_plane(self.plane).levels])

    def _subtracted_view(self, planes: Array | str) -> View:
        view = View("Stars subtracted", levels=self.levels, key="subtracted")
        if isinstance(planes, str):
            return replace(view, message=planes)
        return replace(view, pyramid=self._corrected(self._pyramid(planes), None))

    def _pyramid(self, planes: Array, noise: bool = False, mask: Array | None = None) -> Pyramid:
        plane = self.plane if len(planes) > 1 else None
        upsample = planes.shape[-1] // self.document.session.frame.shape[1]
        return self.pyramids.get(planes, plane, noise=noise, mask=mask, upsample=upsample)

    def _picture(self, entry: Entry, snapshot: Snapshot) -> Pyramid:
        """A draft stands in while a slider moves, and until the result has been drawn again."""
        run = entry.run
        if snapshot is not run.latest or run.report is None:
            return self._pyramid(snapshot.image)
        wanted = self.document.strength_of(entry)
        if not run.is_drafted and wanted == run.strength:
            return self._pyramid(snapshot.image)
        basis = run.basis or Basis(snapshot.image, run.strength)
        terms = [
            (self._pyramid(term.pixels, term.is_noise), term.gain, term.fwhm)
            for term in basis.draft(wanted)
        ]
        return self.pyramids.blend(self._pyramid(basis.picture), terms)

    def run_views(self, entry: Entry) -> tuple[View, View]:
        run, snapshot = entry.run, self.snapshot(entry.run)
        selected = entry.key == self.document.session.selected_key
        picture = View(entry.name, None, self.levels, theme.ink(entry.colour), key=entry.key)
        in_colour = self.plane is None and run.recipe.together(self.document.session.frame) > 1
        residual = View(
            f"Residual of {entry.name}",
            levels=self.residual_levels,
            detail="mean of R, G and B" if in_colour else "",
            key=entry.key,
        )
        if snapshot is None:
            return replace(picture, message=self._excuse(run), selected=selected), residual
        levels = self.finishing.levels_for(
            self.levels, (run.previous or run).recipe, run.report, self.plane
        )
        pyramid = self._corrected(self._picture(entry, snapshot), run)
        detail = _detail(entry, snapshot)
        picture = replace(picture, pyramid=pyramid, levels=levels, detail=detail, selected=selected)
        if self.shows_original:
            observed = self._corrected(self._pyramid(self.document.session.frame.pixels), None)
            picture = replace(
                picture, pyramid=observed, levels=self.levels, title=ORIGINAL, detail=""
            )
        if self.shows_significance:
            return picture, self._significance(entry)
        return picture, replace(residual, pyramid=self._pyramid(snapshot.residual, noise=True))

    def errors(self, run: Run) -> Errors | None:
        """They are of the result, and not of an earlier iterate."""
        return run.errors if self.snapshot(run) is run.latest else None

    def _significance(self, entry: Entry) -> View:
        view = View(
            f"Significance of {entry.name}",
            levels=diverging(_MOST_SIGMAS, theme.current()),
            key=entry.key,
        )
        if (errors := self.errors(entry.run)) is None:
            return replace(view, message="Press Errors to find this result's noise.")
        plane = self.measured if len(errors.significance) > 1 else 0
        pyramid = self.pyramids.get(errors.significance, plane, upsample=entry.run.upsample)
        return replace(view, pyramid=pyramid, detail=f"over {SIGNIFICANT:g}σ")

    def _excuse(self, run: Run) -> str:
        if run.recipe.plane not in (None, self.plane):
            return f"This run restores plane {run.recipe.plane + 1} only."
        if run.error is not None:
            return run.error
        return "Starting…" if run.active else "Stopped before its first iterate."

    def _psf_view(self) -> View:
        psf = self.document.session.psf
        if psf is None:
            return View("PSF")
        kernel = psf.for_plane(self.measured)
        levels = Levels(0, float(kernel.central.max()), "log", colour_map=self.levels.colour_map)
        return View("PSF", self.pyramids.of_psf(kernel), levels, detail="log scale")


def _detail(entry: Entry, snapshot: Snapshot) -> str:
    run = entry.run
    if run.is_drafted:
        return "draft"
    if run.tiles is not None and run.summary is None:
        return "tile {} of {}".format(*run.tiles)
    layer = _layer(run)
    detail = f"iteration {snapshot.iteration}" if layer == "all" else f"{layer} layer"
    return f"{detail}, {UPSAMPLED}" if run.upsample > 1 and UPSAMPLED not in entry.name else detail


def _layer(run: Run) -> str:
    """The one on show, while another is being drawn."""
    return (run.previous or run).recipe.settings.layer

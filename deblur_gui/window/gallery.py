"""From the session to the pictures of one plane."""

from dataclasses import dataclass, replace

from deblur_gui.panels.comparison import Exhibit
from deblur_gui.widgets import theme
from deblur_gui.widgets.levels import Levels
from deblur_gui.widgets.pictures import PyramidCache
from deblur_gui.widgets.tile import View
from deblur_gui.window.document import Document
from deblur_gui.workspace.session.runs import Run
from deblur_gui.workspace.session.session import Entry
from solvers.arrays import Array
from solvers.run.result import Snapshot

_GREEN = 1


@dataclass(frozen=True)
class Gallery:
    document: Document
    pyramids: PyramidCache
    plane: int | None  # None shows all three in colour
    levels: Levels
    residual_levels: Levels
    paints_mask: bool

    @property
    def measured(self) -> int:
        """The plane that profiles, stars and residuals are taken from."""
        return _GREEN if self.plane is None else self.plane

    @property
    def mask(self) -> Array | None:
        """The survey is of one plane only. The others show just their blanks."""
        opened = self.document.opened
        assert opened is not None
        surveyed = opened.session.recipe.plane or 0
        return opened.excluded if self.plane in (None, surveyed) else None

    def snapshot(self, run: Run) -> Snapshot | None:
        return self.document.shown(run) if run.recipe.plane in (None, self.plane) else None

    def plane_of(self, planes: Array) -> Array:
        return planes[self.measured if len(planes) > 1 else 0]

    def exhibit(self) -> Exhibit:
        frame = self.document.session.frame
        mask = self.mask if self.paints_mask else None
        observed = self._view("Observed", frame.pixels, "observed", mask)
        truth = None if frame.truth is None else self._view("Truth", frame.truth, "truth")
        runs = tuple(self._run_views(entry) for entry in self.document.session.visible)
        unit = frame.header.get("BUNIT") if frame.header is not None else None
        caption = f"value ({unit.strip()[:16]})" if isinstance(unit, str) and unit else "value"
        session = self.document.session
        untried = all(entry.run.recipe.psf != session.recipe.psf for entry in session.visible)
        return Exhibit(observed, truth, self._psf_view(), runs, caption, untried)

    def _view(self, title: str, planes: Array, ink: theme.Ink, mask: Array | None = None) -> View:
        pyramid = self.pyramids.get(planes, self.plane if len(planes) > 1 else None, mask=mask)
        return View(title, pyramid, self.levels, theme.ink(ink), key=ink)

    def _run_views(self, entry: Entry) -> tuple[View, View]:
        run, snapshot = entry.run, self.snapshot(entry.run)
        selected = entry.key == self.document.session.selected_key
        picture = View(entry.name, None, self.levels, theme.ink(entry.colour), key=entry.key)
        residual = View(f"{entry.name} residual", None, self.residual_levels, key=entry.key)
        if snapshot is None:
            return replace(picture, message=self._excuse(run), selected=selected), residual
        levels = self.levels
        if run.recipe.settings.subtract_background and run.report is not None:
            # Its sky is at zero, so the shared limits must come down by as much.
            sky = run.report.get("background")
            if isinstance(sky, float):
                levels = replace(levels, low=levels.low - sky, high=levels.high - sky)
        plane = self.measured if len(snapshot.residual) > 1 else 0
        return (
            replace(
                picture,
                pyramid=self._view("", snapshot.image, entry.colour).pyramid,
                levels=levels,
                detail=_detail(run, snapshot),
                selected=selected,
            ),
            replace(residual, pyramid=self.pyramids.get(snapshot.residual, plane, noise=True)),
        )

    def _excuse(self, run: Run) -> str:
        if run.recipe.plane not in (None, self.plane):
            return f"This run restores plane {run.recipe.plane} only."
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


def _detail(run: Run, snapshot: Snapshot) -> str:
    if run.tiles is not None and run.summary is None:
        return "tile {} of {}".format(*run.tiles)
    return f"iteration {snapshot.iteration}"

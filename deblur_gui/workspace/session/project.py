"""The project file: the frame, PSFs, recipes, results, histories and view, in one archive."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.frame import Frame
from deblur_gui.files.source import explained
from deblur_gui.files.write import check_output
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import notes_in, plain
from deblur_gui.workspace.session.archive import ArchiveReader, ArchiveWriter
from deblur_gui.workspace.session.errors import Errors
from deblur_gui.workspace.session.runs import Run, State, Summary
from deblur_gui.workspace.session.session import Entry, Session
from deblur_gui.workspace.session.snapshots import SnapshotStore
from deblur_gui.workspace.session.strength import Strength
from solvers.arrays import Array
from solvers.blur.psf import PHASES, Psf, as_psf
from solvers.errors import InputError
from solvers.notes import Notes, Weight, of_weight
from solvers.psf.resolved import ResolvedPsf
from solvers.run.history import HISTORY_COLUMNS
from solvers.run.result import Snapshot
from solvers.stars.errors import COLUMNS, StarErrors

FORMAT = "deblur-project"
# Version 1 has no tags, and no weights for its notes, which count as details. Before version 3,
# kernels have no errors, which count as unknown, and no phases, and no result is upsampled.
VERSION = 3

Stored = dict[str, Any]


def _whole_numbers(values: Any) -> tuple[int, ...]:
    return tuple(map(int, values))


def _store_notes(notes: Notes) -> Stored:
    return plain({"notes": notes, "warnings": of_weight(Weight.WARNING, notes)})


# The frame's plain fields, and how each is made again from JSON.
_FRAME_FIELDS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("name", "format", "bayer", "stored_dtype"), str),
    **dict.fromkeys(("top_down", "has_row_order", "colour", "gamma_encoded"), bool),
    **dict.fromkeys(("gain", "read_noise", "saturation", "white"), float),
    **dict.fromkeys(("psf_center", "stored_shape"), _whole_numbers),
    "hdu": int,
    "tags": dict,
}


@dataclass(frozen=True)
class Project:
    """A session as it was at one moment, which can be written while the work goes on."""

    frame: Frame
    recipe: Recipe
    psf: ResolvedPsf | None
    entries: tuple[Entry, ...]
    view: Stored
    truth_file: Path | None = None
    with_iterations: bool = False  # the runs' earlier iterates, which may be far larger

    @classmethod
    def of(cls, session: Session, view: Stored) -> "Project":
        work = (session.frame, session.recipe, session.psf, session.entries)
        return cls(*work, view, session.truth_file, session.keeps_iterations)


def is_project(path: Path) -> bool:
    """By content: no image format that we read is a zip file."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def save_project(path: Path, project: Project) -> None:
    recipes = (project.recipe, *(entry.run.recipe for entry in project.entries))
    inputs = [project.frame.source, project.truth_file]
    inputs += [file for recipe in recipes for file in recipe.files]
    check_output(path, overwrite=True, inputs=inputs)
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        out = ArchiveWriter(archive)
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "frame": _store_frame(out, project.frame),
            "recipe": project.recipe.to_dict(),
            "psf": _store_psf(out, project.psf),
            "runs": [
                _store_entry(out, entry, project.with_iterations) for entry in project.entries
            ],
            "view": plain(project.view),
            "truth_file": project.truth_file and str(project.truth_file),
            "with_iterations": project.with_iterations,
        }
        out.manifest(manifest)


def load_project(path: Path) -> Project:
    with explained(path.name), zipfile.ZipFile(path) as archive:
        source = ArchiveReader(archive, path.name)
        stored = source.manifest()
        if stored.get("format") != FORMAT:
            raise InputError(f"{path.name} is a zip file, but not a project.")
        if stored["version"] > VERSION:
            raise InputError(
                f"{path.name} has version {stored['version']}, and this program reads up to "
                f"{VERSION}: update deblur-gui."
            )
        frame = _load_frame(source, stored["frame"])
        runs = enumerate(stored["runs"], 1)
        return Project(
            frame,
            Recipe.from_dict(stored["recipe"]),
            _load_psf(source, stored["psf"], frame),
            tuple(_load_entry(source, key, each, frame) for key, each in runs),
            dict(stored["view"]),
            Path(stored["truth_file"]) if stored.get("truth_file") else None,
            bool(stored.get("with_iterations")),
        )


def _store_frame(out: ArchiveWriter, frame: Frame) -> Stored:
    tables = BytesIO()
    if frame.wcs_tables:
        copies = [table.copy() for table in frame.wcs_tables]
        fits.HDUList([fits.PrimaryHDU(), *copies]).writeto(tables, output_verify="ignore")
    layers = ("pixels", "mask", "hot", "sigma_map", "uncertainty", "truth", "alpha")
    return {
        **{name: plain(getattr(frame, name)) for name in _FRAME_FIELDS},
        **{name: out.array(getattr(frame, name)) for name in layers},
        **_store_notes(frame.notes),
        "source": frame.source and str(frame.source),
        "header": None if frame.header is None else frame.header.tostring(padding=False),
        "icc_profile": out.data(frame.icc_profile),
        "wcs_tables": out.data(tables.getvalue()),
    }


def _load_frame(source: ArchiveReader, stored: Stored) -> Frame:
    pixels = source.array(stored["pixels"])
    if pixels.ndim != 3 or not pixels.size or (stored["colour"] and len(pixels) != 3):
        raise ValueError("its frame has the wrong shape")
    fields = {
        name: make(stored[name])
        for name, make in _FRAME_FIELDS.items()
        if stored.get(name) is not None
    }
    for name, shape, kinds in (
        ("mask", pixels.shape, "b"),
        ("hot", pixels.shape, "b"),
        ("sigma_map", pixels.shape, "f"),
        ("uncertainty", pixels.shape, "f"),
        ("truth", pixels.shape, "f"),
        ("alpha", pixels.shape[1:], "f"),
    ):
        fields[name] = stored.get(name) and source.array(stored[name], shape, kinds)
    if tables := source.data(stored["wcs_tables"]):
        fields["wcs_tables"] = tuple(fits.HDUList.fromstring(tables)[1:])
    return Frame(
        pixels,
        source=Path(stored["source"]) if stored["source"] else None,
        header=None if stored["header"] is None else fits.Header.fromstring(stored["header"]),
        notes=notes_in(stored),
        icc_profile=source.data(stored["icc_profile"]),
        **fields,
    )


def _store_psf(out: ArchiveWriter, psf: ResolvedPsf | None) -> Stored | None:
    if psf is None:
        return None
    kernels = [
        {"values": out.array(each.values), "center": each.center, "error": each.error}
        | {"phases": out.array(each.phases), "wing_error": each.wing_error}
        | _store_notes(each.notes)
        for each in psf.psfs
    ]
    named = {
        name: getattr(psf, name)
        for name in ("used", "rejected", "fwhm", "flipped", "model", "confidence", "from_a_limb")
    } | {"error": psf.edge_error}
    return plain({"kernels": kernels, **named, **_store_notes(psf.notes)})


def _load_psf(source: ArchiveReader, stored: Stored | None, frame: Frame) -> ResolvedPsf | None:
    if stored is None:
        return None
    kernels = []
    for each in stored["kernels"]:
        values = source.array(each["values"])
        # Checked like any other PSF, but kept to the last bit, so that runs can be repeated.
        checked = as_psf(values, each["center"])
        values = values.reshape(checked.values.shape)
        error, wing_error = (float(each.get(name, 0)) for name in ("error", "wing_error"))
        if not (0 <= error < np.inf and 0 <= wing_error < np.inf):
            raise ValueError("its PSF's error is negative or not finite")
        phases = _load_phases(source, each.get("phases"), values)
        kernels.append(Psf(values, checked.center, notes_in(each), error, phases, wing_error))
    if len(kernels) not in (1, frame.planes):
        raise ValueError("its PSFs do not match its planes")
    return ResolvedPsf(
        tuple(kernels),
        notes_in(stored),
        np.array(stored["used"], float).reshape(-1, 2),
        np.array(stored["rejected"], float).reshape(-1, 2),
        None if stored["fwhm"] is None else float(stored["fwhm"]),
        bool(stored["flipped"]),
        str(stored["model"]) if stored.get("model") else None,
        str(stored["confidence"]) if stored.get("confidence") else None,
        float(stored.get("error", 0)),
        bool(stored.get("from_a_limb")),
    )


def _load_phases(source: ArchiveReader, member: str | None, values: Array) -> Array | None:
    if member is None:
        return None
    phases = source.array(member, (PHASES, PHASES, *values.shape))
    if not (((phases >= 0) & (phases < 2)).all() and phases.any(axis=(-2, -1)).all()):
        raise ValueError("its PSF's phases are not normalised kernels")
    return phases


def _store_entry(out: ArchiveWriter, entry: Entry, with_iterations: bool) -> Stored:
    run = entry.run.previous or entry.run
    # In this order: a run that ends meanwhile must not pair its report with an earlier picture.
    report, errors, latest, histories = run.report, run.errors, run.latest, run.histories
    return {
        "name": entry.name,
        "colour": entry.colour,
        "visible": entry.visible,
        "name_is_own": entry.name_is_own,
        "recipe": run.recipe.to_dict(),
        "psf": _store_psf(out, run.psf),
        "iterate": latest and _store_iterate(out, latest),
        "earlier_iterates": [
            _store_iterate(out, snapshot) | {"plane": plane, "strength": snapshot.strength}
            for plane, snapshot in (run.snapshots.of_all_planes() if with_iterations else ())
        ],
        "earlier_stop": run.earlier_stop,
        "errors": errors
        and {
            "sigma": out.array(errors.sigma),
            "significance": out.array(errors.significance),
            "stars": [out.array(each.table) if each else None for each in errors.stars],
        },
        "histories": [plain(dict(history)) for history in histories],
        "report": report,
        "error": run.error,
    }


def _store_iterate(out: ArchiveWriter, snapshot: Snapshot) -> Stored:
    image, residual = map(out.array, (snapshot.image, snapshot.residual))
    return {"iteration": snapshot.iteration, "image": image, "residual": residual}


def _load_iterate(source: ArchiveReader, stored: Stored, run: Run, frame: Frame) -> Snapshot:
    planes = frame.planes if run.recipe.plane is None else 1
    image = source.array(stored["image"], (planes, *(run.upsample * n for n in frame.shape)))
    residual = source.array(stored["residual"], (planes, *frame.shape))
    strength = Strength(*stored["strength"]) if stored.get("strength") else None
    return Snapshot(int(stored["iteration"]), image, residual, strength)


def _load_entry(source: ArchiveReader, key: int, stored: Stored, frame: Frame) -> Entry:
    run = Run(Recipe.from_dict(stored["recipe"]), _load_psf(source, stored["psf"], frame))
    run.state = State.ENDED
    run.error = None if stored["error"] is None else str(stored["error"])
    run.histories = tuple(
        {
            name: [np.nan if value is None else float(value) for value in history.get(name, [])]
            for name in dict.fromkeys((*HISTORY_COLUMNS, *history))
        }
        for history in stored["histories"]
    )
    if iterate := stored["iterate"]:
        run.latest = _load_iterate(source, iterate, run, frame)
        shape = run.latest.image.shape
        run.snapshots = SnapshotStore.holding(
            (int(each["plane"]), _load_iterate(source, each, run, frame))
            for each in stored.get("earlier_iterates", ())
        )
        run.earlier_stop = int(stored["earlier_stop"]) if stored.get("earlier_stop") else None
        if errors := stored.get("errors"):
            sigma, detail = (
                source.array(errors[name], shape) for name in ("sigma", "significance")
            )
            tables = (each and source.array(each).reshape(-1, COLUMNS) for each in errors["stars"])
            stars = tuple(None if each is None else StarErrors(each) for each in tables)
            run.errors = Errors(sigma, detail, stars)
        if stored["report"] is not None:
            run.report, run.summary = stored["report"], Summary.of(stored["report"])
    switches = bool(stored["visible"]), bool(stored.get("name_is_own", True))
    return Entry(key, str(stored["name"]), int(stored["colour"]), run, *switches)

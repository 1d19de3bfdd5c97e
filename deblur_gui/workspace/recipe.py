"""Every choice that turns a frame into a result, and its versioned JSON form."""

import dataclasses
import json
import numbers
import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.cards.patterns import PATTERNS
from deblur_gui.files.frame import Frame
from deblur_gui.files.source import split_extension
from solvers.errors import InputError
from solvers.parameters import Parameter, alternatives, describe, parameter
from solvers.psf.declarations import LARGEST_GRID, STAR_MODELS
from solvers.psf.presets import is_model
from solvers.psf.resolved import AUTO, BLIND, STARS, rectangle
from solvers.settings import Settings

FORMAT = "deblur-recipe"
VERSION = 3
BEAM = "beam"
COMPANIONS = ("mask", "weights", "prior")  # the entries that name an image of the frame's size
# The entries that change only what is written, and not the restoration.
OF_A_PICTURE = ("stretch", "midtones", "colour_saturation", "link_channels")
FINISHING = ("crop", "remove_gradient", "neutral_sky", "scale_to_fit", *OF_A_PICTURE)
_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class PsfRecipe:
    source: str = ""  # a file, a model such as "airy:radius=4", or a keyword; none is "auto"
    center: tuple[int, int] | None = None  # in the PSF's own array
    oversample: int = parameter(
        1,
        "The PSF file's oversampling: how many of its pixels span one of the image's.",
        low=1,
        high=64,
    )
    star_model: str = parameter(
        "empirical",
        "Keep the stars' own profile, with any spikes and rings, or fit a Moffat profile.",
        choices=STAR_MODELS,
    )
    star_grid: int | None = parameter(
        None,
        "The PSF varies over a grid with this many cells per side. Auto takes as many as the "
        "stars call for, and 1 gives one PSF for the whole frame.",
        low=1,
        high=LARGEST_GRID,
    )
    star: tuple[int, int] | None = None  # use only the star at this row and column
    # For a blind estimate: the first row, the row after the last, and likewise for columns.
    region: tuple[int, int, int, int] | None = None

    def __post_init__(self) -> None:
        if not _is_file_name(self.source):
            raise InputError("The PSF's source must be a file name, a model or a keyword.")
        _convert_declared(self)
        object.__setattr__(self, "source", os.fspath(self.source))
        object.__setattr__(self, "center", _position(self.center, "The PSF's centre"))
        object.__setattr__(self, "star", _position(self.star, "The star's position"))
        object.__setattr__(self, "region", rectangle(self.region))

    @property
    def default_target(self) -> float | str:
        """Whoever gives a PSF gets the sharpest estimate of the scene."""
        return "auto" if self.is_of_the_frame or self.source == BEAM else 0.0

    @property
    def is_of_the_frame(self) -> bool:
        return self.source in ("", AUTO, STARS, BLIND)

    @property
    def is_file(self) -> bool:
        return not (self.is_of_the_frame or self.source == BEAM or is_model(self.source))

    @property
    def may_use_all_stars(self) -> bool:
        return self.source in ("", AUTO, STARS) and self.star is None

    def in_effect(self) -> "PsfRecipe":
        """Old recipes state a grid even where it means nothing, as for a model or a file."""
        return self if self.may_use_all_stars else dataclasses.replace(self, star_grid=None)


@dataclass(frozen=True)
class Recipe:
    settings: Settings = field(default_factory=Settings)
    psf: PsfRecipe = field(default_factory=PsfRecipe)
    hdu: int | str | None = None
    plane: int | None = parameter(None, "Restore only this plane, counted from 0.", low=0)
    colour: str = parameter(
        "channels",
        "Restore each colour channel, or only the luminance, which adds no colour noise.",
        choices=("channels", "luminance"),
    )
    linear_light: bool | None = parameter(
        None,
        "Undo a photograph's sRGB gamma before restoring, and apply it again afterwards. This is "
        "the default for a JPEG whose PSF is estimated blind.",
        title="Undo gamma",
    )
    bayer: str = parameter(
        "auto",
        "The Bayer pattern of a colour camera, starting at the first stored pixel. Auto takes it "
        "from the file, and none keeps the mosaic.",
        choices=("auto", "none", *map(str.lower, PATTERNS)),
    )
    mask: str | None = None  # a file whose non-zero pixels are not fitted
    weights: str | None = None  # a file of inverse variances, up to a factor
    prior: str | None = None  # a file with the image that a penalty pulls towards
    crop: tuple[int, int, int, int] | None = None  # as a blind estimate's region is given
    remove_gradient: bool = parameter(
        False, "Make the sky flat by subtracting a smooth surface. Its mean level stays."
    )
    neutral_sky: bool = parameter(
        False,
        "Give a colour frame's sky the same level in each channel. Autostretch already shows it as "
        "grey, and this makes the saved values so too.",
    )
    scale_to_fit: bool = parameter(
        False,
        "Divide the result so that its peak is at most the input's white, which for floats is 1. "
        "Siril and PixInsight expect that range.",
    )
    stretch: str = parameter(
        "linear",
        "Stretch the result into a picture to post, as PNG, JPEG or TIFF. Auto is the window's "
        "Autostretch, and linear keeps the frame's own values.",
        choices=("linear", "auto", "asinh", "log"),
    )
    midtones: float = parameter(
        0.5, "The shade that mid-grey becomes in a picture to post.", low=0.05, high=0.95
    )
    colour_saturation: float = parameter(
        1.0, "How strong the colours of a picture to post are: 0 is grey.", low=0, high=3
    )
    link_channels: bool | None = parameter(
        None,
        "Stretch red, green and blue alike. By default a sky's channels are stretched apart, so "
        "that it looks grey.",
    )

    def __post_init__(self) -> None:
        _convert_declared(self)
        object.__setattr__(self, "crop", rectangle(self.crop, "The crop"))
        if isinstance(self.hdu, bool) or not isinstance(self.hdu, int | str | None):
            raise InputError("hdu must be the number or the name of an extension.")
        for name in COMPANIONS:
            value = getattr(self, name)
            if value is not None and not _is_file_name(value):
                raise InputError(f"{name} must be the name of a file.")
            object.__setattr__(self, name, os.fspath(value) if value else None)

    @property
    def companions(self) -> dict[str, str]:
        return {role: name for role in COMPANIONS if (name := getattr(self, role))}

    def alone(self) -> "Recipe":
        """Without its companions."""
        return dataclasses.replace(self, mask=None, weights=None, prior=None)

    def with_entries_of(self, other: "Recipe", names: tuple[str, ...] = FINISHING) -> "Recipe":
        return dataclasses.replace(self, **{name: getattr(other, name) for name in names})

    def without(self, names: tuple[str, ...] = FINISHING) -> "Recipe":
        """With these entries at their defaults."""
        return self.with_entries_of(Recipe(), names)

    @property
    def makes_a_picture(self) -> bool:
        return (self.stretch, self.midtones, self.colour_saturation) != ("linear", 0.5, 1)

    def settled(self, frame: Frame, is_blind: bool) -> "Recipe":
        """With the question of linear light answered, if the answer is yes.

        A sky's curve is measured from its stars, and other formats may hold an instrument's values.
        """
        if self.linear_light is None and is_blind and frame.format == "JPEG":
            return dataclasses.replace(self, linear_light=True)
        return self

    def together(self, frame: Frame) -> int:
        """How many planes are restored at once."""
        return 3 if frame.colour and self.plane is None and self.colour == "channels" else 1

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that this recipe reads."""
        names = (self.psf.source if self.psf.is_file else None, *self.companions.values())
        return tuple(split_extension(name)[0] for name in names if name)

    def with_paths(self, change: Callable[[str], str]) -> "Recipe":
        source = change(self.psf.source) if self.psf.is_file else self.psf.source
        return dataclasses.replace(
            self,
            psf=dataclasses.replace(self.psf, source=source),
            **{role: change(name) for role, name in self.companions.items()},  # type: ignore[arg-type]
        )

    def absolute(self) -> "Recipe":
        """The same recipe, whatever the working folder."""
        return self.with_paths(lambda name: str(Path(name).absolute()))

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **dataclasses.asdict(self)}

    @classmethod
    def from_dict(cls, stored: Any) -> "Recipe":
        """Read what `to_dict` gave. Whatever is left out or null takes its default."""
        version = _version_of(stored) if isinstance(stored, Mapping) else VERSION
        values = _section(stored, cls, "The recipe", also=("format", "version"))
        settings = _section(values.pop("settings", {}), Settings, "The recipe's 'settings'")
        if not isinstance(method := settings.get("method", "auto"), str):
            raise InputError("The recipe's 'method' must be the name of a method.")
        settings["method"] = method.strip().lower()
        if not isinstance(settings.get("parameters", {}), Mapping):
            raise InputError("The recipe's 'parameters' must be a JSON object.")
        psf = values.pop("psf", {})
        psf = {"source": psf} if isinstance(psf, str) else psf
        psf = _section(psf, PsfRecipe, "The recipe's 'psf'")
        if version < 3:  # their releases took one PSF for the whole frame, unless told otherwise
            psf.setdefault("star_grid", 1)
            values.setdefault("linear_light", False)  # and a JPEG as it was stored
        psf = PsfRecipe(**psf)
        settings.setdefault("target_fwhm", psf.default_target)
        if version == 1:  # its release took every frame as it was
            settings.setdefault("undo_stretch", False)
        return cls(Settings(**settings), psf, **values)


def load_recipe(path: str | Path) -> Recipe:
    """File names in the recipe are taken from the recipe's own folder."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read the recipe {path}: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a recipe.")
    try:
        # Given bytes, json tells UTF-8, -16 and -32 apart, with or without a byte-order mark.
        stored = json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path} is not valid JSON at {place} ({error.msg}).") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a recipe, which is JSON text saved as UTF-8.") from None
    try:
        recipe = Recipe.from_dict(stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return recipe.with_paths(lambda name: str(path.absolute().parent / name))


def save_recipe(path: str | Path, recipe: Recipe) -> None:
    """Files in or below the recipe's folder are named relative to it, so the folder can move."""
    folder = Path(path).absolute().parent

    def portable(name: str) -> str:
        file = Path(name).absolute()
        # The leading dot keeps a file called "stars" from being read as the keyword.
        inside = file.is_relative_to(folder)
        return f"./{file.relative_to(folder).as_posix()}" if inside else str(file)

    text = json.dumps(recipe.with_paths(portable).to_dict(), indent=2)
    with atomic_path(Path(path)) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"The recipe gives {name!r} twice.")
    return dict(pairs)


def _is_file_name(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in os.fspath(value)


def _version_of(stored: Mapping[str, Any]) -> int:
    if stored.get("format", FORMAT) != FORMAT:
        raise InputError(f"This is not a recipe: its 'format' is not {FORMAT!r}.")
    version = Parameter("version", int, VERSION, "", low=1).convert(stored.get("version", VERSION))
    if version > VERSION:
        raise InputError(
            f"The recipe has version {version}, and this program reads up to {VERSION}: "
            "update deblur-gui."
        )
    return int(version)


def _convert_declared(instance: Any) -> None:
    for each in describe(instance.__class__):
        object.__setattr__(instance, each.name, each.convert(getattr(instance, each.name)))


def _position(value: Any, what: str) -> tuple[int, int] | None:
    if value is None:
        return None
    if isinstance(value, list | tuple) and len(value) == 2:
        row, column = value
        if all(
            isinstance(each, numbers.Real) and not (each < 0) and each < 2**31 for each in value
        ):
            return round(row), round(column)
    raise InputError(f"{what} must be a row and a column, counted from 0.")


def _section(stored: Any, kind: type, what: str, also: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(stored, Mapping):
        raise InputError(f"{what} must be a JSON object.")
    known = [each.name for each in dataclasses.fields(kind)]
    for name in stored:
        if name not in known and name not in also:
            raise InputError(f"{what} has no entry {name!r}; {alternatives(name, known)}.")
    return {name: value for name, value in stored.items() if name in known and value is not None}

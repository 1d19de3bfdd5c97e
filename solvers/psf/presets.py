"""The PSF models by name, and their text form, such as `moffat:fwhm=3,beta=2.5`."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.parameters import alternatives, build, describe
from solvers.psf import declarations, models


@dataclass(frozen=True)
class Preset:
    title: str
    parameters: type
    make: Callable[..., Array]  # takes the parameters as keywords
    description: str


PRESETS = {
    "airy": Preset(
        "Airy", declarations.Airy, models.airy, "Diffraction, by the radius of the first dark ring."
    ),
    "telescope": Preset(
        "Airy, from the optics",
        declarations.Telescope,
        models.airy,
        "Diffraction, by aperture, wavelength and pixel scale.",
    ),
    "gaussian": Preset(
        "Gaussian", declarations.Gaussian, models.gaussian, "A soft blur, round or elliptical."
    ),
    "moffat": Preset(
        "Moffat", declarations.Moffat, models.moffat, "Seeing: a core with broad wings."
    ),
    "motion": Preset(
        "Motion", declarations.Motion, models.motion, "A straight trail, from drift or shake."
    ),
    "disk": Preset("Defocus disk", declarations.Disk, models.disk, "A lens that is out of focus."),
}

# The two Airy presets are one model in text, told apart by the parameters that are given.
_MODELS = tuple(name for name in PRESETS if name != "telescope")
_OPTICS = {"aperture", "wavelength", "pixel_scale"}
_FINER, _LARGEST_FINE_SIDE = 9, 1000  # the factor is odd, so that the model has a middle pixel
_TITLES = {"fwhm": "FWHM", "fwhm_minor": "minor FWHM", "beta": "β", "halo_fwhm": "halo FWHM"}


def is_model(text: str) -> bool:
    """Whether text is meant as a model, rather than as a file's name. It may still be wrong."""
    name = text.partition(":")[0].strip().lower()
    return name in _MODELS or re.fullmatch(r"\s*[A-Za-z]{2,}:\s*\w+\s*=[^/\\]*", text) is not None


def parse_model(text: str) -> Array:
    """The PSF that text describes."""
    name, values = read_model(text)
    return PRESETS[name].make(**values)


def phases_of_model(text: str, side: int) -> Array | None:
    """As a `Psf` holds them, in arrays of this side. None where interpolation is as good."""
    from solvers.psf.prepare import rebinned

    name, values = read_model(text)
    if name == "motion" or _FINER * side > _LARGEST_FINE_SIDE:
        return None
    for each in describe(PRESETS[name].parameters):
        if values[each.name] is not None and each.unit in ("px", "″/px"):
            values[each.name] *= _FINER if each.unit == "px" else 1 / _FINER
    values["size"] = _FINER * side
    return rebinned(PRESETS[name].make(**values), [values["size"] // 2] * 2, _FINER).phases


def read_model(text: str) -> tuple[str, dict[str, Any]]:
    """The preset that text describes, and a checked value for every one of its parameters."""
    name, _, rest = text.partition(":")
    name = name.strip().lower()
    if name not in _MODELS:
        raise InputError(f"There is no PSF model {name!r}; {alternatives(name, _MODELS)}.")
    given: dict[str, str] = {}
    for pair in filter(str.strip, rest.split(",")):
        key, equals, value = pair.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not equals:
            example = f"{name}:{describe(PRESETS[name].parameters)[0].name}=4"
            raise InputError(f"Write a PSF's parameters as in {example}, not {pair.strip()!r}.")
        if key in given:
            raise InputError(f"The {name} PSF is given {key!r} twice.")
        given[key] = value
    owner = f"The {name} PSF"
    if name == "airy" and _OPTICS & given.keys():
        if "radius" in given or _OPTICS - given.keys():
            raise InputError(models.AIRY_NEEDS)
        name = "telescope"
    return name, dataclasses.asdict(build(PRESETS[name].parameters, given, owner))


def format_model(name: str, values: Mapping[str, Any]) -> str:
    """The text that `read_model` turns back into this preset and these values."""
    declared = PRESETS[name].parameters
    checked: object = build(declared, values, f"The {name} PSF")
    pairs = []
    for each in describe(declared):
        value = getattr(checked, each.name)
        # What defaults to nothing or to zero can go unsaid.
        if value != each.default or each.default:
            pairs.append(f"{each.name}={str(value).removesuffix('.0')}")
    return f"{name if name in _MODELS else 'airy'}:{','.join(pairs)}"


def model_in_words(text: str) -> str:
    """Such as "Moffat, FWHM 3 px, β 2.5"."""
    name, values = read_model(text)
    return ", ".join([PRESETS[name].title, *parameters_in_words(name, values).values()])


def parameters_in_words(name: str, values: Mapping[str, Any]) -> dict[str, str]:
    """Those that have a value."""
    words = {}
    for each in describe(PRESETS[name].parameters):
        if value := values.get(each.name):
            unit = {"": "", "°": "°", "degrees": "°"}.get(each.unit, f" {each.unit}")
            title = _TITLES.get(each.name, each.name.replace("_", " "))
            words[each.name] = f"{title} {value:.3g}{unit}"
    return words

"""How names and numbers are spelt on screen."""

import math
import re
from typing import Any

from deblur_gui.workspace.recipe import Recipe
from solvers.parameters import Parameter, describe
from solvers.settings import Settings

_SPELLINGS = {
    "antireflective": "anti-reflective",
    "fsip": "FSIP",
    "fwhm": "FWHM",
    "gaussian": "Gaussian",
    "gcv": "GCV",
    "hnp": "HNP",
    "hybr": "HyBR",
    "lad": "LAD",
    "lmn": "LMN",
    "lowpass": "low-pass",
    "nonnegative": "non-negative",
    "pcg": "PCG",
    "psf": "PSF",
    "snr": "SNR",
    "tv": "TV",
    "tyz": "TYZ",
}


def title_of(name: str) -> str:
    """A label for an identifier: halo_fwhm becomes Halo FWHM."""
    title = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return title[:1].upper() + title[1:]


def label_of(parameter: Parameter) -> str:
    return parameter.title or title_of(parameter.name)


def in_its_unit(parameter: Parameter, value: float) -> str:
    return f"{100 * value:.3g}%" if parameter.is_fraction else rounded_text(value)


def exact_text(number: float) -> str:
    """The shortest text that reads back as the same number."""
    text = f"{number:g}"
    return _short_exponent(text if float(text) == number else repr(number))


def rounded_text(value: Any, digits: int = 4) -> str:
    """A figure for reading. Whatever could not be measured is a dash."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value:.0f}"
    return _short_exponent(f"{value:.{digits}g}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def without_flags(text: str) -> str:
    """A note names the command's option; the window has a setting of that name."""
    return re.sub(r"(?<!\S)--(no-)?([a-z][a-z-]+)(?=( ?))", _setting, text)


def _setting(flag: re.Match[str]) -> str:
    name, declared = flag[2].replace("-", "_"), (*describe(Settings), *describe(Recipe))
    title = next((label_of(each) for each in declared if each.name == name), title_of(name))
    return f"switching off “{title}”" if flag[1] else f"“{title}”" + ":" * bool(flag[3])

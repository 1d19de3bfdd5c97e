import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.errors import InputError
from solvers.psf import airy, moffat, motion
from solvers.psf.presets import PRESETS, format_model, is_model, parse_model, read_model


def test_text_gives_the_model():
    np.testing.assert_array_equal(parse_model("motion:length=15,angle=30"), motion(15, 30))
    np.testing.assert_array_equal(
        parse_model(" Moffat: fwhm = 2, fwhm-minor=1 "), moffat(2, 2.5, 1)
    )
    optics = airy(aperture=0.2, wavelength=500, pixel_scale=0.2)
    text = "airy:aperture=0.2,wavelength=500,pixel_scale=0.2"
    np.testing.assert_array_equal(parse_model(text), optics)


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_survives_its_text_form(name):
    found, values = read_model(format_model(name, {"size": 11}))
    assert found == name
    assert PRESETS[name].make(**values).shape == (11, 11)


@given(st.floats(0.1, 500), st.floats(-360, 360))
def test_text_keeps_every_digit(width, angle):
    values = {"fwhm": width, "fwhm_minor": None, "angle": angle, "size": None}
    assert read_model(format_model("gaussian", values)) == ("gaussian", values)


def test_models_are_told_from_files():
    assert all(map(is_model, ["disk", "airy:radius=4", "gaussian:3", "gausian:fwhm=3"]))
    assert not any(
        map(is_model, ["stars", "gaussian.fits", "C:\\psf=1.fits", "runs/airy:radius=4"])
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gausian:fwhm=3", "nearest is gaussian"),
        ("gaussian:3", "as in gaussian:fwhm="),
        ("gaussian:sigma=3", "no parameter 'sigma'"),
        ("gaussian:fwhm=3,fwhm=4", "twice"),
        ("disk:radius=wide", "must be a number"),
        ("airy:aperture=2", "either a radius"),
    ],
)
def test_bad_text_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(text)

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.spoilt_frames.contents import PIXELS
from benchmarks.spoilt_frames.faults import find_faults
from benchmarks.spoilt_frames.frames import make_frame
from benchmarks.spoilt_frames.optics import MIDDLE
from benchmarks.spoilt_frames.stretches import draw_stretch
from benchmarks.spoilt_frames.traits import STRETCHES, TRAITS
from benchmarks.star_fields import add_star, gaussian_star, moffat_star


@pytest.fixture(scope="module")
def frame():
    return make_frame(0, TRAITS.index("colour"))


def test_the_reference_has_no_faults(frame):
    assert find_faults(frame, frame.reference) == []


def test_the_unchanged_input_is_soft(frame):
    assert "soft" in find_faults(frame, frame.observed)


def test_a_missing_star_is_lost(frame):
    fluxes = frame.sky.fluxes.copy()
    fluxes[:, np.argmax(abs(frame.sky.places - MIDDLE) < 80)] = 0
    result = replace(frame.sky, fluxes=fluxes).seen(lambda *_: gaussian_star(frame.target))
    assert "lost" in find_faults(frame, result)


def test_added_points_are_invented(frame):
    candidates = PIXELS[30:-30:40, 30:-30:40].ravel()
    empty = [at for at in candidates if abs(frame.sky.places - at).min() > 15]
    result, flux = frame.reference.copy(), 60 * frame.noise * frame.optics.fwhm**2
    for plane in result:
        for at in empty[:3]:
            add_star(plane, gaussian_star(frame.target), at.imag, at.real, flux, 8)
    assert "invented" in find_faults(frame, result)


def test_long_stars_are_oval(frame):
    result = frame.sky.seen(lambda *_: moffat_star(frame.target, 20, stretch=1.8))
    assert "oval" in find_faults(frame, result)


def test_a_removed_nebula_is_eaten(frame):
    result = frame.reference - ndimage.gaussian_filter(frame.sky.diffuse, 1)
    assert {"eaten", "worse"} <= set(find_faults(frame, result))


def test_reddened_stars_have_the_wrong_colour(frame):
    reddened = replace(frame.sky, fluxes=frame.sky.fluxes * [[1.2], [1], [0.8]])
    result = reddened.seen(lambda *_: gaussian_star(frame.target))
    assert find_faults(frame, result) == ["colour"]


def test_a_blank_result_is_worse(frame):
    assert "worse" in find_faults(frame, np.full_like(frame.reference, np.nan))


def test_a_double_image_may_be_restored_to_its_peak_or_its_centroid():
    frame = make_frame(0, TRAITS.index("jump"))
    shift = frame.optics.centroid(MIDDLE)
    moved = ndimage.shift(frame.reference, (0, shift.imag, shift.real), mode="nearest")
    assert abs(shift) > 0.5
    assert find_faults(frame, frame.reference) == find_faults(frame, moved) == []


@pytest.mark.parametrize("kind", STRETCHES)
def test_a_stretch_is_undone_exactly(kind, rng):
    stretch, linear = draw_stretch((kind,), 50, 7000, rng), np.linspace(50, 7000, 30)
    np.testing.assert_allclose(stretch.undo(stretch.apply(linear)), linear)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solvers
from deblur_gui.workspace.budget import parse_size
from solvers.blur.psf import as_psf
from solvers.pipeline.layout import FADE, lay_out, least_side, overlap_for


@given(
    st.tuples(st.integers(1, 500), st.integers(1, 500)),
    st.integers(FADE, 60),
    st.integers(0, 200),
    st.booleans(),
)
def test_weights_add_up_to_one_and_no_tile_is_too_large(shape, overlap, spare, wraps):
    side = least_side(overlap) + spare
    total = np.zeros(shape)
    for rows, columns in lay_out(shape, (side, side), (overlap, overlap), wraps):
        total[rows.kept, columns.kept] += np.outer(rows.weights(), columns.weights())
        assert all(span.read.stop - span.read.start <= side for span in (rows, columns))
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_a_trail_needs_overlap_along_it_and_more_as_the_run_goes_on():
    trail = as_psf(solvers.psf.motion(15))
    (across, early), (_, late) = overlap_for(trail, 10), overlap_for(trail, 1000)
    assert across < 15 < early < late / 2


@pytest.mark.parametrize(
    ("text", "size"), [("4GB", 4e9), ("1.5g", 1.5e9), (" 512 MiB", 2**29), ("2000000", 2e6)]
)
def test_sizes(text, size):
    assert parse_size(text) == size

import threading

import numpy as np
import pytest

from solvers.compute.threads import spread, use_threads
from solvers.kernels.vectors import dot


def test_sums_keep_their_digits_and_ignore_the_thread_count(rng):
    values = rng.random(1_000_003).astype(np.float32)
    with use_threads(4):
        together = dot(values, 1.0)
    assert together == dot(values, 1.0) == pytest.approx(values.sum(dtype=float), rel=1e-12)


def test_a_failing_piece_raises_and_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), use_threads(3):
        spread(lambda piece, member: 1 / (piece - 5), 20)
    assert threading.active_count() == before

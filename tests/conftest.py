import gc
import os
from pathlib import Path

# The tests run in a process per core, where BLAS threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

from solvers.compute import cache_health
from solvers.compute.memory import reuse_freed_memory

reuse_freed_memory()  # as the command does
cache_health.has_announced = True  # or the output of whichever test compiles first would differ
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    # The libraries and the collected tests live for ever, and walking them slows every collection.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party test data are not in ../shared/data")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(2026)

import time
from importlib.metadata import version
from types import SimpleNamespace

import pytest
from distributed import LocalCluster

from deblur_gui.workspace import executors
from solvers.errors import InputError
from solvers.run.control import Control


@pytest.mark.filterwarnings("ignore")
def test_a_worker_s_memory_limit_is_known_and_the_last_one_s_death_is_noticed(monkeypatch):
    monkeypatch.setattr(executors, "_WORKER_SECONDS", 1)
    monkeypatch.setattr(executors, "_WATCH_SECONDS", 0.1)
    options = {
        "processes": False,
        "dashboard_address": None,
        "host": "127.0.0.1",
        "protocol": "tcp://",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, memory_limit="10GB", **options) as local,
        executors.cluster(local.scheduler_address, Control()) as workers,
    ):
        assert workers.memory == 4e9
        local.scale(0)
        while local.scheduler.workers:
            time.sleep(0.01)
        with pytest.raises(InputError, match="no workers"):
            workers.finished([workers.executor.submit(abs, -1)])


def test_a_worker_of_another_release_is_named_with_both_versions():
    client = SimpleNamespace(run=lambda *_, **__: {"a worker": "0.1.0"})
    with pytest.raises(InputError, match=rf"0\.1\.0.*{version('deblur-gui')}"):
        executors._check_versions(client)

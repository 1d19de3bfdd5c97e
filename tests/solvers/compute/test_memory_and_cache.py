import errno
import importlib
from pathlib import Path

import pytest
from numba.core import caching

from solvers.compute import cache_health
from solvers.compute.jit import kernel
from solvers.compute.memory import room_in_control_groups


@pytest.fixture(autouse=True)
def _own_health(monkeypatch):
    monkeypatch.setattr(cache_health, "is_unusable", False)
    monkeypatch.setattr(cache_health, "_is_told", False)


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_job_s_memory_limit_is_seen(tmp_path, line, folder, names):
    files = {"proc/self/cgroup": line, f"sys/fs/cgroup/{folder}/memory.stat": f"{names[2]} 50"}
    files |= {
        f"sys/fs/cgroup/{folder}/{name}": value
        for name, value in zip(names, ("1000", "300"), strict=False)
    }
    assert room_in_control_groups(tmp_path) == []
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert room_in_control_groups(tmp_path) == [750]


def test_a_damaged_or_full_cache_only_costs_a_compilation(tmp_path, monkeypatch):
    source = "from solvers.compute.jit import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "cached_kernel.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("cached_kernel")
    assert module.twice(2) == 4
    (index,) = Path(module.twice.stats.cache_path).glob("cached_kernel*.nbi")
    index.write_bytes(b"")
    assert importlib.reload(module).twice(3) == 6 and index.stat().st_size > 0

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert module.twice(1.5) == 3


def kernel_file(folder, factor):
    source = f"from solvers.compute.jit import kernel\n@kernel\ndef times(x): return {factor} * x"
    (folder / "edited_kernel.py").write_text(source)


def test_an_edit_is_not_undone_by_a_disk_that_was_full(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    kernel_file(tmp_path, 2)
    module = importlib.import_module("edited_kernel")
    assert (module.times(1), cache_health.advice()) == (2, None)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    kernel_file(tmp_path, 300)
    with monkeypatch.context() as while_full:
        while_full.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert importlib.reload(module).times(1) == 300
    assert importlib.reload(module).times(1) == 300
    assert "NUMBA_CACHE_DIR" in cache_health.advice()
    assert cache_health.advice() is None


def test_with_no_folder_to_write_to_the_cure_is_named(tmp_path, monkeypatch):
    def read_only(_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    assert kernel(lambda x: x + 1)(1) == 2
    assert "NUMBA_CACHE_DIR" in cache_health.advice()

import errno
import importlib
from pathlib import Path

import pytest
from numba.core import caching

from solvers.compute.memory import room_in_control_groups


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

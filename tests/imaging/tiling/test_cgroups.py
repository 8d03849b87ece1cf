"""Trees of control groups, laid out in a folder as the kernel shows them."""

import os

import pytest

from deblur.cli import app
from deblur.errors import InputError
from deblur.imaging.tiling import cgroups
from deblur.imaging.tiling.memory import Budget

SLURM = {
    "cgroup": "0::/slurm/job/step",
    "mountinfo": "30 24 0:26 / {here}/v2 rw shared:4 - cgroup2 cgroup2 rw",
    "v2/slurm/memory.max": "9000000000",
    "v2/slurm/job/memory.max": "600000000",
    "v2/slurm/job/cpu.max": "250000 100000",
    "v2/slurm/job/step/memory.max": "max",
    "v2/slurm/job/step/cpu.max": "max 100000",
    "v2/slurm/other/memory.max": "1",
}
OLD_DOCKER = {
    "cgroup": "4:memory:/docker/a b/inner\n3:cpu,cpuacct:/docker/a b/inner\n0::/",
    "mountinfo": "31 24 0:27 /docker/a\\040b {here}/memory ro - cgroup cgroup rw,memory\n"
    "32 24 0:28 /docker/a\\040b {here}/cpu ro - cgroup cgroup rw,cpu,cpuacct",
    "memory/memory.limit_in_bytes": "9223372036854771712",
    "memory/inner/memory.limit_in_bytes": "600000000",
    "cpu/cpu.cfs_quota_us": "300000",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/inner/cpu.cfs_quota_us": "-1",
    "cpu/inner/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("tree", [SLURM, OLD_DOCKER])
def test_the_least_limit_on_the_path_binds(tmp_path, monkeypatch, tree):
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    assert (cgroups.memory_limit(), cgroups.core_limit()) == (None, None)
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(here=tmp_path) + "\n")
    with pytest.raises(InputError, match="only 600MB is free"):
        Budget().room(500_000_000, "a.tif")
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "1"})
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    app._keep_to_cpu_quota()
    assert os.environ == {"NUMBA_NUM_THREADS": "3", "OMP_NUM_THREADS": "1"}

"""Limits on memory and cores. The control groups are folders laid out as the kernel's documentation describes."""

import os
import subprocess
import sys

import psutil
import pytest

from dmri_studio.core import allowance
from dmri_studio.core.limits import free_memory

MIB = 2**20
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has these limits.")


@pytest.fixture
def confine(tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))

    def laid_out(membership, root, kind, files):
        (tmp_path / "cgroup").write_text(f"{membership}\n")
        (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {tmp_path}/top rw shared:9 - {kind}\n")
        for name, text in files.items():
            (path := tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return laid_out


def test_a_limit_above_the_own_group_holds_and_cached_files_count_as_free(confine):
    files = {"job/step/memory.max": "max", "job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}
    files |= {"job/memory.max": 300 * MIB, "job/memory.current": 250 * MIB}
    confine("0::/job/step", "/", "cgroup2 cgroup2 rw", files | {"job/memory.stat": f"inactive_file {50 * MIB}"})
    assert (free_memory(), allowance.cores()) == (100 * MIB, 3)


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/a/"), ("/docker/a", "")])
def test_groups_of_version_1(confine, root, folder):
    files = {"memory.limit_in_bytes": 200 * MIB, "memory.usage_in_bytes": 80 * MIB}
    files |= {"cpu.cfs_quota_us": 400000, "cpu.cfs_period_us": 100000}
    files = {folder + name: text for name, text in files.items()}
    confine("4:cpu,memory:/docker/a", root, "cgroup cgroup rw,cpu,memory", files)
    assert (free_memory(), allowance.cores()) == (120 * MIB, 4)


def test_what_slurm_grants_holds_where_nothing_enforces_it(confine, monkeypatch):
    confine("1:cpu:/", "/", "cgroup cgroup rw,cpu", {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000})
    assert allowance.cores() == 64
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", str(psutil.Process().memory_info().rss // MIB // 2 + 50))
    assert (free_memory(), allowance.cores()) == (pytest.approx(100 * MIB, abs=20 * MIB), 2)


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_under_ulimit_what_is_called_free_can_be_taken_and_no_more(limit):
    code = f"""
import resource
from dmri_studio.core.limits import free_memory, require_room
resource.setrlimit(resource.{limit}, (300 * 2**20,) * 2)
free = free_memory()
bytes(free - 2**23)
for attempt in (bytes, lambda size: require_room(size, "It")):
    try:
        attempt(free + 2**24)
    except Exception as error:
        print(type(error).__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["MemoryError", "InputError"]

"""What a container, a cluster's job or `ulimit` allows this process, which can be less than the machine has."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
_MIB = 2**20


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups (v1 and v2), and those above them, whose limits hold too."""
    try:
        memberships, mounts = (os.fsdecode((_PROCESS / name).read_bytes()) for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    places = {
        name: place for names, place in re.findall(r"^\d+:(.*?):(.*)$", memberships, re.M) for name in names.split(",")
    }
    for root, top, kind, options in re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", mounts, re.M):
        name = "" if kind == "cgroup2" else controller
        if name in places and name in ("", *options.split(",")):
            # A container may be shown its own group as the top, under the name that it has outside.
            inner = Path(places[name]).relative_to(root) if Path(places[name]).is_relative_to(root) else Path()
            yield from (Path(top, each) for each in (inner, *inner.parents))


def _numbers(*paths: Path) -> list[int]:
    """Nothing where a file is missing, or says that there is no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for path in paths for word in path.read_text().split()]
        return numbers if min(numbers) >= 0 else []
    return []


def _granted(variable: str) -> int:
    return int(text) if (text := os.environ.get(variable, "")).isdecimal() else 0


def cores() -> int:
    found = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2 and all(quota):
            found.append(math.ceil(quota[0] / quota[1]))
    return min(filter(None, (*found, _job_cores())))


def _job_cores() -> int:
    """As Slurm, PBS, Grid Engine and LSF say it. Not every site enforces what it grants."""
    names = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
    return next(filter(None, map(_granted, names)), 0)


def _cached(group: Path) -> int:
    """Files that were read count as used, though the kernel drops them when memory is needed."""
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(int(counts.get(f"total_{name}", counts.get(name, 0))) for name in ("active_file", "inactive_file"))
    return 0


def shared_memory() -> int:
    """The bytes that this process and its children can still take between them."""
    import psutil

    found, own = [int(psutil.virtual_memory().available)], int(psutil.Process().memory_info().rss)
    for group in _groups("memory"):
        used = _numbers(group / "memory.current") or _numbers(group / "memory.usage_in_bytes")
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            found += [limit - (used[0] - _cached(group) if used else own) for limit in _numbers(group / name)]
    job_cores = _granted("SLURM_CPUS_ON_NODE") or _job_cores() or 1
    if granted := _granted("SLURM_MEM_PER_NODE") or _granted("SLURM_MEM_PER_CPU") * job_cores:
        found.append(granted * _MIB - own)
    return max(min(found), 0)


def own_memory() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` leave this process. Only Linux enforces them."""
    if sys.platform != "linux":
        return math.inf
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = ((process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data))
    return min((max(limit - taken, 0) for limit, taken in limits if limit != psutil.RLIM_INFINITY), default=math.inf)

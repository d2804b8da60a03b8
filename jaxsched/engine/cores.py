"""How many cores this process may really use."""

import contextlib
import math
import os
import platform
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")


def _quotas() -> Iterator[float]:
    """Of the process's control groups and all above them, in cores. That is how containers are limited."""
    paths = ["/"]
    with contextlib.suppress(OSError):
        memberships = (line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines())
        paths += [path for _, kinds, path in memberships if not kinds or "cpu" in kinds.split(",")]
    for group in {each for path in paths for each in (Path(path), *Path(path).parents)}:
        inner = group.relative_to("/")
        old = _CGROUPS / "cpu" / inner
        for files in ([_CGROUPS / inner / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no such file, or no limit
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield quota / period


def core_allowance() -> float:
    """The least of the affinity, a container's quota and Slurm's grant. A quota can be a fraction."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, *_quotas()]
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal() and int(granted):
        limits.append(int(granted))
    return min(limits)


def usable_cores() -> int:
    return max(1, math.floor(core_allowance()))


def processor_name() -> str:
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    return platform.processor() or platform.machine()

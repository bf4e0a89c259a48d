"""The cores and memory that this process may use."""

import ctypes
import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of all above it, in either version."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        lines = []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = CGROUPS / controllers
            own = PurePosixPath(path.lstrip("/"))
            yield from (root / part for part in (own, *own.parents))


def _numbers(*paths: Path) -> list[int]:
    """Read the numbers in the files, or return none if a file is absent or sets no limit."""
    try:
        numbers = [int(word) for path in paths for word in path.read_text().split()]
    except (OSError, ValueError):  # "max"
        return []
    return numbers if min(numbers, default=0) > 0 else []


def available_cores() -> int:
    """Count the cores that the process may run on, or a container's quota where that is lower."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    for group in _groups("cpu"):
        older = (group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(share := _numbers(group / "cpu.max") or _numbers(*older)) == 2:
            cores = min(cores, math.ceil(share[0] / share[1]))
    return cores


def memory_limit() -> int:
    """Return the bytes of physical memory, or a container's limit where that is lower."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    limit = memory_limit()
    if n_bytes > limit:
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and this machine has "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector while millions of lasting objects are made, which each collection
    would go through again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()

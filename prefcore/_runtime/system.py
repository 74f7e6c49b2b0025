"""What the operating system allows this process. It imports nothing else of the package."""

import os
import resource
from contextlib import suppress
from pathlib import Path

MAX_THREADS = 1024
_CGROUP_MEMORY = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CGROUP_MEMORY:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def available_threads() -> int:
    with suppress(ValueError):
        return min(max(int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]), 1), MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

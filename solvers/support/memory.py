"""How much memory a computation may still take."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path


def address_limit() -> float:
    """In bytes, as `ulimit -v` sets it."""
    if sys.platform == "win32":
        return math.inf
    import resource

    most = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if most == resource.RLIM_INFINITY else most


def memory_left() -> float:
    """In bytes: the machine's, within the limits on this process and its container. Infinite if none is known."""
    if sys.platform == "win32":
        return math.inf
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [float(page * os.sysconf("SC_PHYS_PAGES"))]
    with suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(OSError):
        limits.append(address_limit() - page * float(Path("/proc/self/statm").read_text().split()[0]))
    return min(limits)

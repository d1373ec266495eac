"""Whether a semidefinite relaxation can be solved in the time and the memory that there are.

It is judged beforehand, for Clarabel can be stopped only between iterations, and ends the process
if it is refused memory. A clique of n nodes puts a dense block of order n(2n + 1) into its factors.
"""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from optimizer_client.solvers.proof.chordal import Clique

_LONGEST_S = 600.0  # without a time limit; a limit that is given may allow more
_SECONDS_PER_ENTRY = 6e-6  # of the blocks, over a whole solve on one core of a recent server
_SECONDS_PER_CUBE = 5e-9  # of their orders, likewise
_BYTES_PER_ENTRY = 150
_MEMORY_SHARE = 0.5  # of what is free, for the estimate is rough
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def shortage(cliques: Sequence[Clique], seconds: float) -> str | None:
    """What there is too little of, "memory" or "time"; None if the relaxation should fit."""
    nodes = np.array([len(clique.nodes) for clique in cliques], float)
    orders = nodes * (2 * nodes + 1)
    entries, cubes = (orders**2).sum(), (orders**3).sum()
    if _BYTES_PER_ENTRY * entries > _MEMORY_SHARE * min(_memory_limits(), default=math.inf):
        return "memory"
    needed = _SECONDS_PER_ENTRY * entries + _SECONDS_PER_CUBE * cubes
    return "time" if needed > (seconds if math.isfinite(seconds) else _LONGEST_S) else None


def _memory_limits() -> Iterator[int]:
    """In bytes, each that this system tells of."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(OSError, IndexError, ValueError):
        yield 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    with contextlib.suppress(OSError, IndexError, ValueError):  # as `ulimit -v` sets it
        yield int(Path("/proc/self/limits").read_text().split("Max address space")[1].split()[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            yield int(Path(path).read_text())

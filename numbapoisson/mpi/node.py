"""A rank's share of the cores and the memory of its node."""

from __future__ import annotations

import os
from collections import Counter
from fractions import Fraction

import numba
from mpi4py import MPI

from ..compiled.threads import current_threads

# Launchers count the ranks on a node even if they are outside our communicator.
_LOCAL_RANKS = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE")


def _cores_of(process: int) -> set[int]:
    try:
        return set(os.sched_getaffinity(process))
    except (AttributeError, OSError):
        return set(range(os.cpu_count() or 1))


def node_share(comm: MPI.Intracomm, cells: int) -> tuple[int, float]:
    """Cores, split among the ranks that may run on them, and a fraction of memory by `cells`."""
    mine = _cores_of(0)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = node.allgather((mine, cells))
    node.Free()
    users = Counter(core for cores, _ in neighbours for core in cores)
    cores = int(sum(Fraction(1, users[core]) for core in mine))
    counts = [os.environ.get(name, "") for name in _LOCAL_RANKS]
    ranks = next((int(count) for count in counts if count.isdigit()), 0)
    if ranks > len(neighbours):
        # The others run somewhere among the cores of the launcher, which may be a small cpuset.
        cores = min(cores, len(mine | _cores_of(os.getppid())) // ranks)
    return max(cores, 1), cells / sum(n for _, n in neighbours) if cells else 1.0


def default_threads(cores: int) -> int:
    """Numba's thread count if the user has set it, and else the rank's share."""
    current = current_threads()
    chosen = "NUMBA_NUM_THREADS" in os.environ or current != numba.config.NUMBA_NUM_THREADS
    return current if chosen else min(current, cores)

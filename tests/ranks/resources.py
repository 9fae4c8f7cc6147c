"""Communicators, threads, memory and pickling."""

import os
import tracemalloc
from unittest import mock

import numba
import numpy as np
from mpi4py import MPI

from numbapoisson import Box, Solver
from numbapoisson.mpi.node import node_share

from .agreement import compare


def many_solvers(comm):
    """More than MPICH has communicators for. They are kept, so only `close` can free them."""
    box, closed = Box((4, 4, 4), (1, 1, 1)), []

    def next_request():
        """MPI hands out the handle that was freed last, so a leak shows as one never seen."""
        request = comm.Irecv(bytearray(1), comm.rank, tag=9)
        handle = request.handle
        comm.Send(b"x", comm.rank, tag=9)
        request.Wait()
        return handle

    handles = set()
    for _ in range(3000):
        with Solver(box, comm=comm) as solver:
            solver.potential(np.ones(box.shape)[solver.block])
            closed.append(solver)
        handles.add(next_request())
    assert len(handles) < 100
    compare(comm, box, None)


def thread_share(comm):
    box, cores = Box((8, 8, 8), (1, 1, 1)), len(os.sched_getaffinity(0))
    for group in (comm, MPI.COMM_SELF):
        with Solver(box, comm=group) as solver:
            assert 1 <= solver.threads <= max(1, os.cpu_count() // comm.size)
    assert numba.get_num_threads() == cores


def share_of_a_small_cpuset(comm):
    """Four ranks, each alone in its communicator, on eight cores of a larger machine."""
    for own, launchers, expected in ((8, 8, 2), (8, 32, 8)):
        with (
            mock.patch("os.cpu_count", lambda: 64),
            mock.patch(
                "os.sched_getaffinity", lambda pid, a=own, b=launchers: range(b if pid else a)
            ),
            mock.patch.dict(os.environ, OMPI_COMM_WORLD_LOCAL_SIZE="4"),
        ):
            assert node_share(MPI.COMM_SELF, 1)[0] == expected


def two_threads_a_rank(comm):
    box = Box((20, 18, 16), (1, 2, 3), omega=1.0)
    with Solver(box, comm=comm) as solver:
        assert solver.threads == 2  # the test sets NUMBA_NUM_THREADS
    for method in ("vgf", "sweep"):
        compare(
            comm,
            box,
            (slice(None), slice(9 * comm.rank, 9 * comm.rank + 9), slice(None)),
            method=method,
        )


def no_pickling_or_allocation(comm):
    def refuse(*_):
        raise AssertionError("a solve pickled")

    box = Box((64, 64, 64), (1, 1, 1), omega=1.0)
    for method in ("vgf", "sweep"):
        with Solver(box, comm=comm, method=method) as solver:
            rho = np.ones(box.shape)[solver.block]
            out = solver.potential(rho, 0.1)
            MPI.pickle.__init__(refuse, refuse)
            tracemalloc.start()
            solver.potential(rho, 0.2, out=out)
            assert tracemalloc.get_traced_memory()[1] < rho.nbytes / 10
            tracemalloc.stop()
            MPI.pickle.__init__()

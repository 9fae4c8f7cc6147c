"""Gravity's share of a step of tools/shearbox. Under MPI: `perf.share NX NY NZ METHOD STEPS`."""

from __future__ import annotations

import json
import math
import sys
import time
from typing import Any

import numba

from tools.shearbox.problems import unstable_disc


def measure(shape: Any, method: str, steps: int, comm: Any = None) -> dict[str, float]:
    """On 1 thread a rank: the share, and the cell updates a second of the whole step."""
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    run = unstable_disc(shape, method=method, comm=comm)
    run.run_to(1e9, most_steps=2)
    gravity, start = sum(run.solver.timings.values()), time.perf_counter()
    run.run_to(1e9, most_steps=steps)
    seconds, gravity = time.perf_counter() - start, sum(run.solver.timings.values()) - gravity
    run.close()
    numba.set_num_threads(threads)
    return {"share": gravity / seconds, "updates": math.prod(shape) * steps / seconds}


if __name__ == "__main__":
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    result = measure(tuple(map(int, sys.argv[1:4])), sys.argv[4], int(sys.argv[5]), world)
    if world.rank == 0:
        print(json.dumps({**result, "ranks": world.size}))

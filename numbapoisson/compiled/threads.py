"""Run one compiled function on several of Numba's threads, where that is safe."""

from __future__ import annotations

import os
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numpy.typing import NDArray

from .decorators import inner, parallel
from .pointers import address_of, call, swap_if

_SHARED, _FREE, _TAKEN = range(3)
_pool = np.array([_SHARED], np.int64)

# Numba's own wrappers embed an address, which would make their callers uncacheable.
_get_threads = types.ExternalFunction("get_num_threads", types.intc())
_set_threads = types.ExternalFunction("set_num_threads", types.void(types.intc))
_python_thread = types.ExternalFunction("PyGILState_GetThisThreadState", types.int64())


def pool_state() -> NDArray[np.int64]:
    """Start Numba's threads, and return the word that says whether a solve may use them."""
    numba.get_num_threads()
    if _pool[0] == _SHARED and numba.threading_layer() == "workqueue":
        _pool[0] = _FREE  # this layer aborts if two callers use it at once
    return _pool


def _leave_pool_after_fork() -> None:
    try:
        if numba.threading_layer() == "omp":  # GNU OpenMP aborts in a forked child
            _pool[0] = _TAKEN
    except ValueError:  # no threads were started
        pass


os.register_at_fork(after_in_child=_leave_pool_after_fork)


@parallel
def _call_each(function: int, workers: Any, argument: int) -> None:
    for index in prange(len(workers)):
        call(function, (workers[index], argument))


@inner
def run_workers(function: int, workers: Any, argument: int, pool: Any) -> None:
    """Call `function(worker, argument)` at once for all `workers`, or else for the first alone.

    The function must draw its tasks from a shared counter, so that one call can do them all.
    A thread unknown to Python is one of Numba's own, inside the caller's `prange`.
    """
    if len(workers) > 1 and _python_thread() != 0:
        state = swap_if(address_of(pool, 0), _FREE, _TAKEN)
        if state != _TAKEN:
            callers_threads = _get_threads()
            _set_threads(len(workers))
            _call_each(function, workers, argument)
            _set_threads(callers_threads)
            swap_if(address_of(pool, 0), _TAKEN, state)
            return
    call(function, (workers[0], argument))

"""Plans for one complex line. They depend on its length alone, so all solvers share them."""

from __future__ import annotations

import functools
import warnings
from typing import Any, NamedTuple

import numpy as np
import pyfftw

from ..compiled.buffers import aligned_zeros
from .execute import Executor, executor

PLANNERS = {"measure": "FFTW_MEASURE", "estimate": "FFTW_ESTIMATE"}
_PLANNING_SECONDS = 2.0

# Never freed: FFTW cannot destroy a plan while another thread is making one.
_executors: list[Executor] = []


class LinePlans(NamedTuple):
    """The first argument of `transform` for each direction."""

    forward: tuple[int, int]
    inverse: tuple[int, int]
    direct: bool


@functools.cache
def line_plans(length: int, dtype: np.dtype[Any], planner: str) -> LinePlans:
    """Out-of-place transforms of `length` complex numbers, which preserve their input."""
    forward, inverse = pair = [
        executor(
            pyfftw.FFTW(
                aligned_zeros((length,), dtype),
                aligned_zeros((length,), dtype),
                direction=direction,
                flags=(PLANNERS[planner],),
                threads=1,
                planning_timelimit=_PLANNING_SECONDS,
            )
        )
        for direction in ("FFTW_FORWARD", "FFTW_BACKWARD")
    ]
    _executors.extend(pair)
    direct = forward.direct and inverse.direct
    if not direct:
        warnings.warn(
            f"pyFFTW {pyfftw.__version__} does not have the Cython interface of 0.15, so "
            "transforms go through its execute(): the same results, many times slower",
            RuntimeWarning,
            stacklevel=2,
        )
    return LinePlans(forward.pointers, inverse.pointers, direct)


def fast_length(length: int) -> int:
    """The least length from `length` up that FFTW transforms quickly."""
    return int(pyfftw.next_fast_len(length))

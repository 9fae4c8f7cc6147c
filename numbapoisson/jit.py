"""Whole solves from inside `@njit` code, with no object mode, on one process or under MPI.

Pass `solver.handle` to your function as an argument. The arrays are those of the `Solver`
methods of the same names; `out` is required. With `blocks`, each field is one array whose first
axis counts the blocks, or a tuple or typed list of arrays of one type. Under MPI a bad argument
on one rank raises on all. A handle whose solver is closed raises.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from .compiled.decorators import serial, shared
from .schedule import caller
from .schedule import handle as h
from .schedule import request as r

__all__ = ["acceleration", "potential", "potential_and_acceleration", "stress"]

Array = NDArray[Any]


def _ask_solver(handle: Array, ask: int, rho: Any, t: float, outputs: Any) -> Any:
    """Solve for the pair `outputs`, (Φ, g), of which either may be (). Only in compiled code."""


@overload(_ask_solver)
def _ask_solver_for_types(handle, ask, rho, t, outputs):  # type: ignore[no-untyped-def]
    is_pair = isinstance(outputs, types.BaseTuple) and len(outputs) == 2
    phi, g = outputs if is_pair else (types.none, types.none)
    fault = caller.input_fault(rho, r.RHO) or caller.number_fault(t)
    fault = fault or caller.output_fault(phi, r.PHI) or caller.output_fault(g, r.G)
    if fault:
        return lambda handle, ask, rho, t, outputs: caller.send_fault(handle, fault)

    def solve(handle, ask, rho, t, outputs):  # type: ignore[no-untyped-def]
        if handle[h.ITEMSIZE] == 4:
            return _send_solve(handle, ask, caller.converted(rho, np.float32), t, outputs)
        return _send_solve(handle, ask, caller.converted(rho, np.float64), t, outputs)

    return solve


@shared
def _send_solve(handle: Array, ask: int, rho: Any, t: float, outputs: Any) -> float:
    phi, g = outputs
    words = caller.new_request(ask, caller.count(rho) + caller.count(phi) + caller.count(g))
    caller.add_rows(words, r.RHO, rho)
    caller.add_rows(words, r.PHI, phi)
    caller.add_rows(words, r.G, g)
    return float(caller.send(handle, words, np.float64(t), rho))


@serial
def potential(handle: Array, rho: Any, t: float, out: Any) -> Any:
    """Write Φ, with ∇²Φ = 4πGρ and the solver's ghost layers, to `out`, and return it."""
    _ask_solver(caller.check_handle(handle), r.POTENTIAL, rho, t, (out, ()))
    return out


@serial
def acceleration(handle: Array, rho: Any, t: float, out: Any) -> Any:
    """Write −∇Φ to `out`, of shape (3, nx, ny, nz) or (2, nx, ny), and return it.

    Unless the method is the lattice, it rings around clumps: see `Solver.acceleration`.
    """
    _ask_solver(caller.check_handle(handle), r.ACCELERATION, rho, t, ((), out))
    return out


@serial
def potential_and_acceleration(handle: Array, rho: Any, t: float, out: Any) -> Any:
    """Write Φ and −∇Φ to the pair `out` from one forward transform, and return it."""
    _ask_solver(caller.check_handle(handle), r.BOTH, rho, t, caller.pair(out))
    return out


@serial
def stress(handle: Array, rho: Any, t: float) -> float:
    """The gravitational stress g_x g_y / 4πG, averaged over the whole box, on every rank."""
    return float(_ask_solver(caller.check_handle(handle), r.STRESS, rho, t, ((), ())))

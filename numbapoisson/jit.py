"""Whole solves from inside `@njit` code, with no object mode.

Pass `solver.handle` to your function as an argument. The arrays are those of the `Solver`
methods of the same names; `out` is required. A handle whose solver is closed raises.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from .checks import ShapeError
from .compiled.decorators import serial, shared
from .compiled.pointers import call_for_status
from .kernels.arguments import starts_inside
from .layout.pieces import PIECE_WORDS, piece_of
from .pipeline.plane_pass import FORCE_X, POTENTIAL
from .schedule import handle as h

__all__ = ["acceleration", "potential", "potential_and_acceleration"]

Array = NDArray[Any]


def _type_fault(handle: Any, rho: Any, phi: Any, g: Any) -> str | None:
    """Why these Numba types cannot be solved for, if they cannot."""
    if not (isinstance(handle, types.Array) and (handle.ndim, handle.dtype) == (1, types.int64)):
        return "handle must be solver.handle"
    real = (types.Float, types.Integer, types.Boolean)
    if not (isinstance(rho, types.Array) and isinstance(rho.dtype, real) and rho.ndim in (2, 3)):
        return f"rho must be a 2D or 3D array of real numbers, got {rho}"
    outs = [(out, ndim) for out, ndim in ((phi, rho.ndim), (g, rho.ndim + 1)) if out != types.none]
    for out, ndim in outs:
        fits = isinstance(out, types.Array) and out.mutable and out.ndim == ndim
        if not (fits and isinstance(out.dtype, types.Float) and out.dtype == outs[0][0].dtype):
            return f"out must be a writeable {ndim}D array of the solver's dtype, got {out}"
    return None if outs else "out must be given"


def _solve(handle: Any, rho: Any, t: float, phi: Any, g: Any) -> None:
    """Solve for whichever of `phi` and `g` is not None. It exists only in compiled code."""


@overload(_solve)
def _solve_for_types(handle, rho, t, phi, g):  # type: ignore[no-untyped-def]
    fault = _type_fault(handle, rho, phi, g)
    if fault is None and not isinstance(t, (types.Float, types.Integer)):
        fault = f"t must be a real number, got {t}"
    if fault is not None:

        def refuse(handle, rho, t, phi, g):  # type: ignore[no-untyped-def]
            raise TypeError(fault)

        return refuse
    dtype = np.dtype(str((g if phi == types.none else phi).dtype))
    return lambda handle, rho, t, phi, g: _request(handle, np.asarray(rho, dtype), t, phi, g)


@shared
def _check_output(out: Array, shape: Any, rho: Array) -> None:
    if out.shape != shape:
        raise ShapeError("out", out.shape, shape)
    if starts_inside(rho, out):
        raise ValueError("out must not share memory with rho")


@shared
def _request(handle: Array, rho: Array, t: float, phi: Any, g: Any) -> None:
    if len(handle) != h.HANDLE_WORDS or handle[h.OWN_ADDRESS] != handle.ctypes.data:
        raise ValueError("handle must be solver.handle, passed as an argument and not copied")
    if rho.ndim != handle[h.NDIM]:
        raise ValueError("rho must have as many dimensions as the box")
    if rho.itemsize != handle[h.ITEMSIZE]:
        raise TypeError("out must have the solver's dtype")
    nx, ny, nz = handle[h.SHAPE], handle[h.SHAPE + 1], handle[h.SHAPE + 2]
    gx, gy, gz = handle[h.GHOSTS], handle[h.GHOSTS + 1], handle[h.GHOSTS + 2]
    shape = _first(rho, (nx, ny, nz))
    padded = _first(rho, (nx + 2 * gx, ny + 2 * gy, nz + 2 * gz))
    if rho.shape != shape and rho.shape != padded:
        raise ShapeError("rho", rho.shape, shape, padded)
    table = np.zeros((h.REQUEST_ROWS, PIECE_WORDS), np.int64)
    _describe(table[h.DENSITY], rho, (0, 0, 0) if rho.shape == shape else (-gx, -gy, -gz))
    if phi is not None:
        _check_output(phi, padded, rho)
        _describe(table[h.FIRST_FIELD + POTENTIAL], phi, (-gx, -gy, -gz))
    if g is not None:
        _check_output(g, (rho.ndim, *shape), rho)
        if phi is not None and (starts_inside(phi, g) or starts_inside(g, phi)):
            raise ValueError("the arrays in out must not share memory")
        for axis in range(rho.ndim):
            _describe(table[h.FIRST_FIELD + FORCE_X + axis], g[axis], (0, 0, 0))
    h.raise_unless_solved(_drive(handle, table, np.float64(t), rho))


@shared
def _first(rho: Array, three: tuple[int, int, int]) -> tuple[int, ...]:
    if rho.ndim == 2:
        return three[:2]
    return three


@shared
def _describe(row: Array, array: Array, lo: tuple[int, int, int]) -> None:
    for word, value in enumerate(piece_of(array, lo)):
        row[word] = value


@shared
def _drive(handle: Array, table: Array, t: float, rho: Array) -> int:
    """As arguments, `table` and a converted `rho` stay allocated until the solve returns."""
    arguments = (handle[h.OWN_ADDRESS], handle[h.PIPELINE], table.ctypes.data, t)
    return int(call_for_status(handle[h.DRIVER], arguments))


@serial
def potential(handle: Array, rho: Array, t: float, out: Array) -> Array:
    """Write Φ, with ∇²Φ = 4πGρ and the solver's ghost layers, to `out`, and return it."""
    _solve(handle, rho, t, out, None)
    return out


@serial
def acceleration(handle: Array, rho: Array, t: float, out: Array) -> Array:
    """Write −∇Φ to `out`, of shape (3, nx, ny, nz) or (2, nx, ny), and return it."""
    _solve(handle, rho, t, None, out)
    return out


@serial
def potential_and_acceleration(
    handle: Array, rho: Array, t: float, out: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Write Φ and −∇Φ to the pair `out` from one forward transform, and return it."""
    _solve(handle, rho, t, out[0], out[1])
    return out

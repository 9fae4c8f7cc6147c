"""The handle: a few integers through which any code, compiled or not, reaches a solve.

Users' cached functions embed this layout and that of a request, so entries may only be added.
A request is a table of pieces: the density, then Φ, g_x, g_y, g_z, then a float64 for the
stress. An output that is not wanted has the address 0.
"""

from __future__ import annotations

from ..compiled.decorators import shared

# OWN_ADDRESS tells a handle from a copy, whose STATE would never learn of `close`.
OWN_ADDRESS, STATE, DRIVER, PIPELINE, NDIM, ITEMSIZE, SHAPE, GHOSTS = 0, 1, 2, 3, 4, 5, 6, 9
HANDLE_WORDS = 12

DENSITY, FIRST_FIELD, STRESS, REQUEST_ROWS = 0, 1, 5, 6

# The first three are states of a handle, and all are outcomes of a solve.
READY, BUSY, CLOSED, NOT_FINITE, BAD_TIME, NO_WORKSPACE = range(6)

CLOSED_MESSAGE = "the solver is closed; keep it open, and referenced, for as long as it is used"
NOT_FINITE_MESSAGE = "rho must be finite, but holds a NaN, an infinity or values that overflow"


@shared
def raise_unless_solved(status: int) -> None:
    """Turn the outcome of a solve into an exception."""
    if status == BUSY:
        raise RuntimeError("the solver is in use by another thread; give each thread its own")
    if status == CLOSED:
        raise ValueError(CLOSED_MESSAGE)
    if status == NOT_FINITE:
        raise ValueError(NOT_FINITE_MESSAGE)
    if status == BAD_TIME:
        raise ValueError("t must be finite, and so must q * omega * Lx * t")
    if status == NO_WORKSPACE:
        raise MemoryError("there was no memory for the workspace of the acceleration")

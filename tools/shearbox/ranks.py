"""The same step across MPI ranks, each with a slab in x. Python drives the compiled parts."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbapoisson import Solver, kernels

from .scheme import Array, Model, advance, to_primitive
from .step import State, face_shift, fill_ghosts


def slab(nx: int, comm: Any) -> tuple[slice, slice, slice]:
    """This rank's block. It has whole rows in y, so every shift along y is local."""
    if nx < 2 * comm.size:
        raise ValueError(f"{comm.size} ranks need at least {2 * comm.size} cells in x, got {nx}")
    cut = slice(nx * comm.rank // comm.size, nx * (comm.rank + 1) // comm.size)
    return cut, slice(None), slice(None)


def exchange_x_ghosts(w: Array, t: float, model: Model, comm: Any) -> None:
    """Fetch the neighbours' planes, and shift those that came through a face of the box."""
    gx, gy, _ = model.ghosts
    for way, sent, ghosts in (
        (1, np.s_[gx : 2 * gx], np.s_[-gx:]),
        (-1, np.s_[-2 * gx : -gx], np.s_[:gx]),
    ):
        planes, source = w[:, sent].copy(), comm.rank + way
        comm.Sendrecv_replace(planes, (comm.rank - way) % comm.size, source=source % comm.size)
        if not 0 <= source < comm.size:
            for rows in planes[:, :, gy : planes.shape[2] - gy]:
                kernels.shift_rows(rows, np.full(gx, way * face_shift(t, model)), rows, "limited")
        w[:, ghosts] = planes


def step(state: State, t: float, dt: float, model: Model, solver: Solver, comm: Any) -> None:
    """As `step.step`."""
    for source, out, duration in ((state.u, state.half, dt / 2), (state.half, state.u, dt)):
        to_primitive(source, model, state.w)
        exchange_x_ghosts(state.w, t, model, comm)
        fill_ghosts(state.w, 0, t, model)
        solver.potential(state.w[0], t, out=state.phi)
        advance(state.u, state.w, state.phi, duration, out is state.u, model, out)

"""One whole time step in compiled code, gravity included.

The gas is first carried by the background flow to the middle of the step. There the shear is
frozen for van Leer's predictor and corrector. The next step's shift makes up the other half,
so this is Strang splitting, and second order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from numbapoisson import jit, kernels

from .scheme import Array, Model, advance, to_primitive

SOLVES_PER_STEP = 2


class State(NamedTuple):
    """The gas, and the scratch of a step."""

    u: Array  # conserved
    half: Array  # conserved, after the predictor
    w: Array  # primitive
    phi: Array


@njit(cache=True)
def orbital_advection(u: Array, duration: float, model: Model) -> None:
    """Let the background flow carry the gas for `duration`."""
    gx, gy, _ = model.ghosts
    if model.omega != 0 and gy:
        shifts = model.q * model.omega * duration / model.spacing[1] * model.x
        for v in range(4):
            rows = u[v, gx:-gx, gy:-gy]
            kernels.shift_rows(rows, shifts, rows, "limited")


@njit(cache=True)
def face_shift(t: float, model: Model) -> float:
    """The offset between the x faces, in cells."""
    return model.q * model.omega * model.length_x * t / model.spacing[1]


@njit(cache=True)
def fill_ghosts(w: Array, x_ghosts: int, t: float, model: Model) -> None:
    """Fill the y and z ghosts of the primitive `w`, and `x_ghosts` layers in x."""
    gz = model.ghosts[2]
    for v in range(4):
        kernels.fill_shear_ghosts(
            w[v], (x_ghosts, model.ghosts[1]), face_shift(t, model), "limited"
        )
        if not model.lids:
            kernels.fill_vertical_ghosts(w[v], gz, "periodic")
        elif v in (1, 2):
            kernels.fill_vertical_ghosts(w[v], gz, "copy")
    if model.lids:
        # The density goes on falling as in an atmosphere, and the lid reflects.
        for last, out in ((gz, -1), (w.shape[3] - 1 - gz, 1)):
            for i in range(w.shape[1]):
                for j in range(w.shape[2]):
                    ratio = min(w[0, i, j, last] / w[0, i, j, last - out], 1.0)
                    for layer in range(1, gz + 1):
                        w[0, i, j, last + out * layer] = (
                            w[0, i, j, last + out * (layer - 1)] * ratio
                        )
                        w[3, i, j, last + out * layer] = -w[3, i, j, last - out * (layer - 1)]


@njit(cache=True)
def step(state: State, t: float, dt: float, model: Model, gravity: NDArray[np.int64]) -> None:
    """Advance by `dt`, with the shear as at `t`. `gravity` is a solver's handle."""
    for corrector in (False, True):
        to_primitive(state.half if corrector else state.u, model, state.w)
        fill_ghosts(state.w, model.ghosts[0], t, model)
        jit.potential(gravity, state.w[0], t, state.phi)
        out = state.u if corrector else state.half
        advance(state.u, state.w, state.phi, dt if corrector else dt / 2, corrector, model, out)

"""One whole time step in compiled code, on one process or on any tiling of MPI ranks.

The gas is first carried by the background flow to the middle of the step. There the shear is
frozen for van Leer's predictor and corrector. The next step's advection makes up the other half,
so this is Strang splitting, and second order.
"""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from numbapoisson import jit, kernels

from .model import ENERGY, RHO, UX, UZ, Array, Model, State
from .riemann import set_fluxes
from .scheme import close_lids, fill_lid_ghosts, to_primitive, update

Handle = NDArray[np.int64]
SOLVES_PER_STEP = 2  # for an isothermal gas; the energy equation needs a third


@njit(cache=True)
def _solve(gravity: Handle, rho: Array, t: float, model: Model, phi: Array) -> None:
    if model.is_sheet:
        jit.potential(gravity, rho[:, :, 0], t, phi[:, :, 0])
    else:
        jit.potential(gravity, rho, t, phi)


@njit(cache=True)
def step(
    state: State, t: float, lead: float, dt: float, model: Model, mesh: Handle, gravity: Handle
) -> None:
    """Advect for the time `lead`, to the step's middle `t`, and then advance by `dt`."""
    u, half, w, flux, phi = state
    grid, has_energy = (model.ghosts, model.spacing), len(u) > ENERGY
    jit.advect(mesh, u, lead, "limited")
    _solve(gravity, u[RHO], t, model, phi[0])
    for is_corrector in (False, True):
        out, duration = (u, dt) if is_corrector else (half, dt / 2)
        to_primitive(half if is_corrector else u, model, w)
        jit.fill_ghosts(mesh, w, t, "limited", "copy")
        if model.has_lids:
            fill_lid_ghosts(w, model)
        for axis in range(3):
            if model.ghosts[axis]:
                set_fluxes(w, axis, is_corrector, model, flux[axis])
        if model.has_lids:
            close_lids(flux[2], model)
        # A cell's upper face is the lower face of a ghost. So the box's upper x face gets the
        # sheared image of its lower one, and what leaves by one enters by the other.
        jit.fill_ghosts(mesh, flux[0], t, "limited", None)
        update(u, w, flux, duration, model, out)
        kernels.add_momentum_source(
            out[UX : UZ + 1], w[RHO], phi[int(is_corrector)], *grid, duration
        )
        if has_energy or not is_corrector:
            _solve(gravity, out[RHO], t, model, phi[1])
        if has_energy:
            kernels.add_energy_source(out[ENERGY], flux[:, RHO], phi[0], phi[1], *grid, duration)

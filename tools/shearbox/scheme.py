"""The finite-volume update of a gas in a shearing box, less self-gravity and the background flow.

    ∂ρ/∂t + ∇·(ρu) = 0
    ∂(ρu)/∂t + ∇·(ρuu) + ∇p = ρ (2Ω u_y, (q − 2) Ω u_x, −Ω²z)
    ∂E/∂t + ∇·((E + p) u) = qΩ ρ u_x u_y − Ω²z ρ u_z − (Ω/β) p / (γ − 1)

The Coriolis and tidal forces combine into the terms in Ω.
"""

from __future__ import annotations

import math

from numba import njit, prange

from .model import COMPILED, ENERGY, PRESSURE, RHO, UX, UY, UZ, Array, Model

_GREATEST_MACH = 20.0  # or a few nearly empty cells beside a fragment would set the time step


@njit(parallel=True, **COMPILED)
def to_primitive(u: Array, model: Model, w: Array) -> None:
    """Set `w` from `u`. If there is a floor, hold both to it and to the greatest speed."""
    (gx, gy, gz), (_, ni, nj, nk), floor = model.ghosts, u.shape, model.floor
    fastest = _GREATEST_MACH * model.sound_speed if floor else math.inf
    gamma, least_pressure = model.gamma, floor * model.sound_speed**2
    for i in prange(gx, ni - gx):
        for j in range(gy, nj - gy):
            for k in range(gz, nk - gz):
                rho = w[RHO, i, j, k] = u[RHO, i, j, k] = max(u[RHO, i, j, k], floor)
                kinetic, per_mass = 0.0, 1 / rho
                for v in range(UX, UZ + 1):
                    u[v, i, j, k] = min(max(u[v, i, j, k], -fastest * rho), fastest * rho)
                    w[v, i, j, k] = u[v, i, j, k] * per_mass
                    kinetic += u[v, i, j, k] * w[v, i, j, k] / 2
                if len(u) > ENERGY:
                    if floor:
                        least = kinetic + least_pressure / (gamma - 1)
                        u[ENERGY, i, j, k] = max(u[ENERGY, i, j, k], least)
                    w[PRESSURE, i, j, k] = (gamma - 1) * (u[ENERGY, i, j, k] - kinetic)


@njit(**COMPILED)
def fill_lid_ghosts(w: Array, model: Model) -> None:
    """Beyond a lid the gas goes on thinning as in an atmosphere, and u_z is reflected."""
    for last, outward in ((model.lids[0], -1), (model.lids[1], 1)):
        layers = last if outward < 0 else w.shape[3] - 1 - last
        for i in range(w.shape[1] if layers > 0 else 0):
            for j in range(w.shape[2]):
                ratio = min(w[RHO, i, j, last] / w[RHO, i, j, last - outward], 1.0)
                for layer in range(1, layers + 1):
                    k = last + outward * layer
                    w[UZ, i, j, k] = -w[UZ, i, j, last - outward * (layer - 1)]
                    for v in range(RHO, len(w), PRESSURE):
                        w[v, i, j, k] = w[v, i, j, k - outward] * ratio


@njit(**COMPILED)
def close_lids(flux: Array, model: Model) -> None:
    """Only pressure acts on a lid."""
    for k in (model.lids[0], model.lids[1] + 1):
        for v in range(len(flux) if 0 <= k < flux.shape[3] else 0):
            if v != UZ:
                flux[v, :, :, k] = 0.0


@njit(parallel=True, **COMPILED)
def update(u: Array, w: Array, flux: Array, dt: float, model: Model, out: Array) -> None:
    """Set `out` to `u` after `dt`, with these fluxes and the sources of the primitive `w`."""
    (gx, gy, gz), (dx, dy, dz), (count, ni, nj, nk) = model.ghosts, model.spacing, u.shape
    omega, q, z, per_x, per_y, per_z = model.omega, model.q, model.z, 1 / dx, 1 / dy, 1 / dz
    cooling = model.cooling_rate / (model.gamma - 1) if count > ENERGY else 0.0
    for i in prange(gx, ni - gx):
        for j in range(gy, nj - gy):
            for k in range(gz, nk - gz):
                for v in range(count):
                    rate = (flux[0, v, i, j, k] - flux[0, v, i + 1, j, k]) * per_x
                    if gy:
                        rate += (flux[1, v, i, j, k] - flux[1, v, i, j + 1, k]) * per_y
                    if gz:
                        rate += (flux[2, v, i, j, k] - flux[2, v, i, j, k + 1]) * per_z
                    out[v, i, j, k] = u[v, i, j, k] + dt * rate
                mass, ux, uy = dt * w[RHO, i, j, k], w[UX, i, j, k], w[UY, i, j, k]
                out[UX, i, j, k] += mass * 2 * omega * uy
                out[UY, i, j, k] += mass * (q - 2) * omega * ux
                out[UZ, i, j, k] -= mass * omega**2 * z[k]
                if count > ENERGY:
                    work = mass * omega * (q * ux * uy - omega * z[k] * w[UZ, i, j, k])
                    out[ENERGY, i, j, k] += work - dt * cooling * w[PRESSURE, i, j, k]


@njit(parallel=True, **COMPILED)
def fastest_crossing(w: Array, model: Model) -> float:
    """The greatest rate, summed over the axes, at which a signal crosses a cell; inf if unsound."""
    (gx, gy, gz), (dx, dy, dz), (count, ni, nj, nk) = model.ghosts, model.spacing, w.shape
    per_x, per_y, per_z = 1 / dx, 1 / dy if gy else 0.0, 1 / dz if gz else 0.0
    gamma, sound_speed, fastest = model.gamma, model.sound_speed, 0.0
    for i in prange(gx, ni - gx):
        for j in range(gy, nj - gy):
            for k in range(gz, nk - gz):
                c = (
                    math.sqrt(gamma * w[PRESSURE, i, j, k] / w[RHO, i, j, k])
                    if count > ENERGY
                    else sound_speed
                )
                rate = (abs(w[UX, i, j, k]) + c) * per_x + (abs(w[UY, i, j, k]) + c) * per_y
                rate += (abs(w[UZ, i, j, k]) + c) * per_z
                fastest = max(fastest, rate if rate == rate else math.inf)
    return fastest

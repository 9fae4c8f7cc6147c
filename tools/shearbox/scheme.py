"""The finite-volume update of an isothermal gas in a shearing box.

With u the velocity less the background flow −qΩx along y, and c the sound speed:

    ∂ρ/∂t + ∇·(ρu) = 0
    ∂(ρu)/∂t + ∇·(ρuu) + c²∇ρ = ρ (2Ω u_y, (q − 2) Ω u_x, −Ω²z) − ρ∇Φ

The Coriolis and tidal forces combine into the terms in Ω. The background flow's own advection is
a separate shift along y. States are [variable, x, y, z], with two ghost layers on each axis that
has more than one cell: conserved (ρ, ρu) or primitive (ρ, u). Loops run over a whole flattened
x plane, ghosts included, which makes them long enough to vectorise on any grid.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

Array = NDArray[np.float64]
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
_GREATEST_MACH = 20.0  # or a few nearly empty cells beside a fragment would set the time step


class Model(NamedTuple):
    """What compiled code needs to know of a run."""

    spacing: Array
    ghosts: NDArray[np.int64]
    x: Array  # cell centres of this rank
    vertical_pull: Array  # −Ω²z, over a flattened x plane
    sound_speed: float
    omega: float
    q: float
    length_x: float
    lids: bool  # closed z faces; otherwise z is periodic
    floor: float  # the least density
    threads: int


@njit(inline="always", **_OPTIONS)
def _half_slope(below: float, centre: float, above: float) -> float:
    """Half of van Leer's limited slope."""
    product = (centre - below) * (above - centre)
    return product / (above - below) if product > 0 else 0.0


@njit(**_OPTIONS)
def _fluxes(
    w: Array, start: int, step: int, axis: int, linear: bool, c: float, flux: Array
) -> None:
    """HLL fluxes through the faces between cells n − `step` and n, from n = `start` on."""
    block = 256  # keeps the face states in L1
    left, right = np.empty((4, block)), np.empty((4, block))
    for first in range(0, flux.shape[1], block):
        count = min(block, flux.shape[1] - first)
        for v in range(4):
            n = start + first
            far, lower, upper, beyond = (
                w[v, n - 2 * step :],
                w[v, n - step :],
                w[v, n:],
                w[v, n + step :],
            )
            for m in range(count):
                left[v, m], right[v, m] = lower[m], upper[m]
                if linear:
                    left[v, m] += _half_slope(far[m], lower[m], upper[m])
                    right[v, m] -= _half_slope(lower[m], upper[m], beyond[m])
        mass, push, ul, ur = (
            flux[0, first:],
            flux[1 + axis, first:],
            left[1 + axis],
            right[1 + axis],
        )
        for m in range(count):
            slow, fast = min(min(ul[m], ur[m]) - c, 0.0), max(max(ul[m], ur[m]) + c, 0.0)
            width = 1 / (fast - slow)
            a, b = fast * width * left[0, m], slow * width * right[0, m]
            mass[m] = a * (ul[m] - slow) - b * (ur[m] - fast)
            push[m] = a * (ul[m] * (ul[m] - slow) + c * c) - b * (ur[m] * (ur[m] - fast) + c * c)
        for v in range(1, 4):
            if v != 1 + axis:
                carried, from_left, from_right = flux[v, first:], left[v], right[v]
                for m in range(count):
                    carried[m] = (
                        max(mass[m], 0.0) * from_left[m] + min(mass[m], 0.0) * from_right[m]
                    )


@njit(**_OPTIONS)
def _add_difference(change: Array, lower: Array, upper: Array, factor: float) -> None:
    for m in range(len(change)):
        change[m] += factor * (lower[m] - upper[m])


@njit(**_OPTIONS)
def _set_forces(w: Array, phi: Array, n: int, steps: Any, model: Model, change: Array) -> None:
    """The rate of change of momentum from gravity and rotation, from the flat cell `n` on."""
    rho, omega = w[0, n:], model.omega
    change[0] = 0.0
    for axis in range(3):
        step = steps[axis] if model.ghosts[axis] else 0
        below, above, scale = phi[n - step :], phi[n + step :], 0.5 / model.spacing[axis]
        source = (w[2, n:], w[1, n:], model.vertical_pull)[axis]
        rate, out = (2 * omega, (model.q - 2) * omega, 1.0)[axis], change[1 + axis]
        for m in range(len(out)):
            out[m] = rho[m] * (rate * source[m] + scale * (below[m] - above[m]))


@njit(**_OPTIONS)
def _advance_planes(
    fields: Any, planes: tuple[int, int], dt: float, linear: bool, model: Model
) -> None:
    u, w, phi, out = fields
    (_, gy, gz), c, (_, _, size_y, size_z) = model.ghosts, model.sound_speed, u.shape
    u, w, phi, out = u.reshape(4, -1), w.reshape(4, -1), phi.reshape(-1), out.reshape(4, -1)
    steps, count = (size_y * size_z, size_z, 1), (size_y - 2 * gy) * size_z
    change, flux = np.empty((4, count)), np.empty((4, count + size_z))
    lower, upper = np.empty((4, count)), np.empty((4, count))
    _fluxes(w, planes[0] * steps[0] + gy * size_z, steps[0], 0, linear, c, lower)
    for i in range(*planes):
        n = i * steps[0] + gy * size_z
        _set_forces(w, phi, n, steps, model, change)
        _fluxes(w, n + steps[0], steps[0], 0, linear, c, upper)
        for v in range(4):
            _add_difference(change[v], lower[v], upper[v], 1 / model.spacing[0])
        lower, upper = upper, lower
        for axis in range(1, 3):
            if model.ghosts[axis]:
                _fluxes(w, n, steps[axis], axis, linear, c, flux)
                if axis == 2 and model.lids:  # only pressure acts on a lid
                    flux[:3, gz::size_z] = 0.0
                    flux[:3, size_z - gz :: size_z] = 0.0
                for v in range(4):
                    shifted = flux[v, steps[axis] :]
                    _add_difference(change[v], flux[v], shifted, 1 / model.spacing[axis])
        for v in range(4):
            old, new, rate = u[v, n:], out[v, n:], change[v]
            for m in range(count):
                new[m] = old[m] + dt * rate[m]


@njit(parallel=True, **_OPTIONS)
def advance(
    u: Array, w: Array, phi: Array, dt: float, linear: bool, model: Model, out: Array
) -> None:
    """Set `out` = `u` + dt × the rates of the primitive `w`, whose ghosts must be filled.

    States are constant in a cell, or `linear`.
    """
    gx = model.ghosts[0]
    nx, chunks = u.shape[1] - 2 * gx, model.threads
    for chunk in prange(chunks):
        planes = (gx + nx * np.int64(chunk) // chunks, gx + nx * np.int64(chunk + 1) // chunks)
        _advance_planes((u, w, phi, out), planes, dt, linear, model)


@njit(parallel=True, **_OPTIONS)
def to_primitive(u: Array, model: Model, w: Array) -> None:
    """Set `w` from `u`, and hold both to the least density and the greatest speed."""
    floor, most = model.floor, _GREATEST_MACH * model.sound_speed
    for i in prange(u.shape[1]):
        mass, rho = u[0, i].reshape(-1), w[0, i].reshape(-1)
        for m in range(len(rho)):
            rho[m] = mass[m] = max(mass[m], floor)
        for v in range(1, 4):
            momentum, velocity = u[v, i].reshape(-1), w[v, i].reshape(-1)
            for m in range(len(rho)):
                momentum[m] = min(max(momentum[m], -most * rho[m]), most * rho[m])
                velocity[m] = momentum[m] / rho[m]


@njit(parallel=True, **_OPTIONS)
def fastest_crossing(u: Array, model: Model) -> float:
    """The greatest rate, summed over the axes, at which a signal crosses a cell."""
    (gx, gy, gz), (dx, dy, dz), c = model.ghosts, model.spacing, model.sound_speed
    rates = (1 / dx, 1 / dy if gy else 0.0, 1 / dz if gz else 0.0)
    fastest = 0.0
    for i in prange(gx, u.shape[1] - gx):
        for j in range(gy, u.shape[2] - gy):
            for k in range(gz, u.shape[3] - gz):
                flow = abs(u[1, i, j, k]) * rates[0] + abs(u[2, i, j, k]) * rates[1]
                flow += abs(u[3, i, j, k]) * rates[2]
                fastest = max(fastest, flow / max(u[0, i, j, k], model.floor))
    return min(fastest, _GREATEST_MACH * c * sum(rates)) + c * sum(rates)

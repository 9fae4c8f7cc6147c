"""Fluxes through the faces of the cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit, prange

from .model import COMPILED, ENERGY, PRESSURE, RHO, UX, Array, Model

#: (ρ, the velocity along the face's normal, the two across it, p), or the fluxes of the same.
Gas = tuple[float, float, float, float, float]


@njit(**COMPILED)
def _isothermal_flux(left: Gas, right: Gas, c: float) -> Gas:
    """HLL, with the velocities across the normal taken from upwind."""
    slow, fast = min(min(left[1], right[1]) - c, 0.0), max(max(left[1], right[1]) + c, 0.0)
    a, b = fast * left[0] / (fast - slow), slow * right[0] / (fast - slow)
    mass = a * (left[1] - slow) - b * (right[1] - fast)
    push = a * (left[1] * (left[1] - slow) + c * c) - b * (right[1] * (right[1] - fast) + c * c)
    upwind = left if mass > 0 else right
    return mass, push, mass * upwind[2], mass * upwind[3], 0.0


@njit(**COMPILED)
def _adiabatic_flux(left: Gas, right: Gas, gamma: float) -> Gas:
    """HLLC: the flux of the state on the upwind side of the contact."""
    c = math.sqrt(gamma * max(left[4] / left[0], right[4] / right[0]))
    slow, fast = min(left[1], right[1]) - c, max(left[1], right[1]) + c
    a, b = left[0] * (slow - left[1]), right[0] * (fast - right[1])
    contact = (right[4] - left[4] + a * left[1] - b * right[1]) / (a - b)
    rho, u, v, w, p = left if contact > 0 else right
    wave = slow if contact > 0 else fast
    energy = p / (gamma - 1) + rho * (u * u + v * v + w * w) / 2
    if slow < 0 < fast:  # that state has been through the outer wave
        squeezed, per_gap = p + rho * (wave - u) * (contact - u), 1 / (wave - contact)
        energy = (energy * (wave - u) + squeezed * contact - p * u) * per_gap
        rho, u, p = rho * (wave - u) * per_gap, contact, squeezed
    return rho * u, rho * u * u + p, rho * u * v, rho * u * w, (energy + p) * u


@njit(**COMPILED)
def _half_slope(below: float, centre: float, above: float) -> float:
    """Half of van Leer's limited slope."""
    product = (centre - below) * (above - centre)
    return product / (above - below) if product > 0 else 0.0


@njit(forceinline=True, **COMPILED)
def _sides(w: Array, v: int, cell: Any, step: Any, linear: bool) -> tuple[float, float]:
    """The variable `v` just below and just above the lower face of `cell`."""
    (i, j, k), (di, dj, dk) = cell, step
    below, above = w[v, i - di, j - dj, k - dk], w[v, i, j, k]
    if not linear:
        return below, above
    far_below, far_above = w[v, i - 2 * di, j - 2 * dj, k - 2 * dk], w[v, i + di, j + dj, k + dk]
    return below + _half_slope(far_below, below, above), above - _half_slope(
        below, above, far_above
    )


@njit(parallel=True, **COMPILED)
def set_fluxes(w: Array, axis: int, linear: bool, model: Model, flux: Array) -> None:
    """Set `flux` through every face along `axis`, from states that are constant or `linear`."""
    (gx, gy, gz), (_, ni, nj, nk) = model.ghosts, w.shape
    di, dj, dk = int(axis == 0), int(axis == 1), int(axis == 2)
    normal, first, second = UX + axis, UX + (axis + 1) % 3, UX + (axis + 2) % 3
    gamma, sound_speed, has_energy = model.gamma, model.sound_speed, len(w) > ENERGY
    for i in prange(gx, ni - gx + di):
        for j in range(gy, nj - gy + dj):
            for k in range(gz, nk - gz + dk):
                cell, step = (np.int64(i), j, k), (di, dj, dk)
                rho, u = _sides(w, RHO, cell, step, linear), _sides(w, normal, cell, step, linear)
                a, b = _sides(w, first, cell, step, linear), _sides(w, second, cell, step, linear)
                p = _sides(w, PRESSURE, cell, step, linear) if has_energy else rho
                left, right = (rho[0], u[0], a[0], b[0], p[0]), (rho[1], u[1], a[1], b[1], p[1])
                if has_energy:
                    through = _adiabatic_flux(left, right, gamma)
                    flux[ENERGY, i, j, k] = through[4]
                else:
                    through = _isothermal_flux(left, right, sound_speed)
                flux[RHO, i, j, k], flux[normal, i, j, k] = through[0], through[1]
                flux[first, i, j, k], flux[second, i, j, k] = through[2], through[3]

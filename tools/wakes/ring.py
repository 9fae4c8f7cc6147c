"""A patch of a cold ring: collisionless particles in Hill's frame, with their own gravity.

    ẍ = 2Ω ẏ + 2qΩ²x + g_x          ÿ = −2Ω ẋ + g_y          z̈ = −Ω²z + g_z

Units are Ω = Σ = 1, with lengths in Toomre's critical wavelength, 4π²GΣ/κ². Between two kicks
from self-gravity, each particle follows its epicycle exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray
from tqdm import tqdm

from numbapoisson import Box, Mesh, Solver, jit

Array = NDArray[np.float64]
Handle = NDArray[np.int64]
G, SHEAR, STEPS_PER_ORBIT = 1 / (4 * math.pi**2), 1.5, 100


@njit(cache=True, parallel=True)
def drift(positions: Array, velocities: Array, dt: float) -> None:
    """Follow Hill's equations, without self-gravity, for the time `dt`."""
    cosine, sine = math.cos(dt), math.sin(dt)
    for n in prange(len(positions)):
        (x, y, z), (u, v, w) = positions[n], velocities[n]
        centre = 4 * x + 2 * v  # of the epicycle, which stays at this x
        a, b = (x - centre) * cosine + u * sine, u * cosine - (x - centre) * sine
        positions[n] = centre + a, y + 2 * (b - u) - SHEAR * centre * dt, z * cosine + w * sine
        velocities[n] = b, -2 * a - SHEAR * centre, w * cosine - z * sine


@njit(cache=True)
def step(
    mesh: Handle,
    gravity: Handle,
    particles: tuple[Array, Array, Array],
    mass: float,
    grids: tuple[Array, Array],
    t: float,
    dt: float,
) -> None:
    """Drift, kick, drift. A particle that rises out of the box feels the force at its face."""
    (positions, velocities, pull), (rho, g), middle = particles, grids, t + dt / 2
    drift(positions, velocities, dt / 2)
    jit.deposit(mesh, positions, mass, middle, "tsc", rho, "nearest")
    jit.acceleration(gravity, rho, middle, g)
    jit.interpolate(mesh, g, positions, middle, "tsc", pull, "nearest")
    velocities += dt * pull
    drift(positions, velocities, dt / 2)
    jit.wrap(mesh, positions, t + dt, velocities, "nearest")


def evolve(box: Box, count: int, orbits: list[float], toomre_q: float = 0.7) -> Iterator[Array]:
    """Yield the surface density after each of `orbits`, from a uniform start."""
    rng, speed = np.random.default_rng(0), 3.36 * G * toomre_q
    positions = (rng.random((count, 3)) - 0.5) * box.size
    positions[:, 2] = rng.normal(0, speed / 3, count)
    velocities = rng.normal(0, speed, (count, 3)) * [1, 0.5, 0.5]
    velocities[:, 1] -= SHEAR * positions[:, 0]
    particles, mass = (
        (positions, velocities, np.empty((count, 3))),
        box.size[0] * box.size[1] / count,
    )
    grids, dt = (np.empty(box.shape), np.empty((3, *box.shape))), 2 * math.pi / STEPS_PER_ORBIT
    stops = [round(orbit * STEPS_PER_ORBIT) for orbit in orbits]
    with Solver(box, G=G, method="lattice") as solver, Mesh(box) as mesh:
        for n in tqdm(range(max(stops)), unit="step", disable=None, leave=False):
            step(mesh.handle, solver.handle, particles, mass, grids, n * dt, dt)
            if n + 1 in stops:
                yield grids[0].sum(axis=2) * box.spacing[2]

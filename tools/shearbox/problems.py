"""The test problems, each with what theory says of it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from numbapoisson import Box, Solver

from .model import Array
from .simulation import Simulation

JEANS_AMPLITUDE, JEANS_WAVELENGTH = 0.01, 2.0
TOOMRE_Q = 0.4
SWING_SOUND_SPEED = math.sqrt(2) / (5 * math.pi)
SWING_G = 2.5 * SWING_SOUND_SPEED**2
SWING_START, SWING_AMPLITUDE = (1.0, -3.0, 1.0), 1e-6


def jeans_theory(ratio: float) -> float:
    """The period, or the e-folding time of collapse, at λ/λ_J = `ratio`, for G = ρ₀ = 1."""
    scale = math.sqrt(math.pi) if ratio < 1 else 1 / math.sqrt(4 * math.pi)
    return scale * ratio / math.sqrt(abs(1 - ratio**2))


def jeans_time(ratio: float) -> float:
    """The same, measured: on 128 cells, from a wave at rest.

    The period is twice the time between two zeros of the wave. The collapse time is that in
    which the peak's excess grows by cosh 1.
    """
    box = Box((128, 1, 1), (JEANS_WAVELENGTH, 1, 1), vertical="periodic")
    run = Simulation(box, sound_speed=JEANS_WAVELENGTH / ratio / math.sqrt(math.pi), G=1.0)
    wave = np.cos(2 * np.pi * box.x / JEANS_WAVELENGTH)
    run.start_from(1 + JEANS_AMPLITUDE * wave[:, None, None])
    times, signal = np.linspace(0, 1.1 * jeans_theory(ratio), 100), []
    for t in times:
        run.run_to(t)
        excess = run.gas()[0].ravel() - 1
        target = math.cosh(1) * JEANS_AMPLITUDE * wave.max()
        signal.append(excess @ wave if ratio < 1 else excess.max() - target)
    before = np.flatnonzero(np.diff(np.sign(signal)))
    zeros = times[before] - np.take(signal, before) * times[1] / np.diff(signal)[before]
    return float(2 * (zeros[1] - zeros[0]) if ratio < 1 else zeros[0])


def _swing_wavenumbers(t: float) -> tuple[float, float]:
    return 2 * math.pi * (t - 3), 2 * math.pi  # q = Ω = 1


def swing_theory(times: Array) -> Array:
    """[time, (d, u, v)] of δρ = d cos θ and δv = (u, v) sin θ, over the first amplitude."""

    def rates(t: float, wave: Array) -> list[float]:
        (d, u, v), (kx, ky) = wave, _swing_wavenumbers(t)
        stiffness = SWING_SOUND_SPEED**2 - 4 * math.pi * SWING_G / (kx**2 + ky**2)
        return [-(kx * u + ky * v), 2 * v + kx * stiffness * d, -u + ky * stiffness * d]

    solution = solve_ivp(rates, (0, times[-1]), SWING_START, t_eval=times, rtol=1e-11, atol=1e-11)
    return np.asarray(solution.y.T)


def swing(cells: int, times: Array) -> Array:
    """The same, measured on `cells` × `cells`, in the set-up of Athena++'s test."""
    box = Box((cells, cells, 1), (1, 1, 1), omega=1.0, q=1.0, vertical="periodic")
    run = Simulation(box, sound_speed=SWING_SOUND_SPEED, G=SWING_G)

    def shapes(t: float) -> Array:
        kx, ky = _swing_wavenumbers(t)
        angle = np.add.outer(kx * box.x, ky * box.y)[:, :, None]
        return np.array([np.cos(angle), np.sin(angle), np.sin(angle)])

    d, u, v = (SWING_AMPLITUDE * a * shape for a, shape in zip(SWING_START, shapes(0), strict=True))
    run.start_from(1 + d, (u, v, 0.0))
    amplitudes = []
    for t in times:
        run.run_to(t)
        amplitudes.append(2 * (run.gas()[:3] * shapes(t)).mean(axis=(1, 2, 3)) / SWING_AMPLITUDE)
    return np.array(amplitudes)


def slab(cells: int, method: Any = "vgf") -> tuple[Array, Array, Array]:
    """z, and Spitzer's ρ = sech² z before and after ten sound crossings of its scale height."""
    box = Box((2, 1, cells), (8, 8, 8))
    run = Simulation(box, sound_speed=1.0, G=1 / (2 * math.pi), method=method)
    density = np.cosh(box.z) ** -2
    run.start_from(density)
    run.run_to(10.0)
    return box.z, density, run.gas()[0, 0, 0]


def unstable_disc(
    shape: tuple[int, int, int], *, method: Any = "vgf", comm: Any = None, block: Any = None
) -> Simulation:
    """A stratified Keplerian disc with Σ = c = Ω = 1, in vertical balance but for some noise."""
    box, gravity = Box(shape, (24, 24, 4), omega=1.0), 1 / (math.pi * TOOMRE_Q)
    column = np.ones((1, 1, shape[2]))
    with Solver(Box(column.shape, box.size), G=gravity, method="sweep") as solver:
        for _ in range(50):
            column = np.exp(-solver.potential(column) - box.z**2 / 2)
            column /= column.sum() * box.spacing[2]
    rng, ripples = np.random.default_rng(1), np.zeros(shape[:2])
    for m, n in np.ndindex(13, 5):  # the same waves on any grid
        angle = 2 * np.pi * np.add.outer((m - 6) * box.x, (n + 1) * box.y) / 24
        ripples += rng.normal() * np.cos(angle + rng.uniform(0, 2 * np.pi))
    run = Simulation(box, sound_speed=1.0, G=gravity, method=method, comm=comm, block=block)
    run.start_from(column * (1 + 0.02 * ripples[:, :, None] / ripples.std()), floor=1e-5)
    return run

"""The wavenumbers and the shear phases of the plane of one ky."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.decorators import inline, inner
from ..kernels.shear import FOURIER, shift_factor
from ..layout.pieces import X, Y

_RECURRENCE_STEPS = 16  # between exact phases: few enough to stay within rounding


def half_angles(nx: int) -> NDArray[np.float64]:
    """The sine and the cosine of kx dx/2 for two turns of the unsheared modes."""
    cycles = np.tile((np.arange(nx) + nx // 2) % max(nx, 1) - nx // 2, 2)
    return np.array([wave(np.pi * cycles / max(nx, 1)) for wave in (np.sin, np.cos)])


@inline
def derivative_ky(plan: Any, m: int) -> float:
    """The ky that differentiates mode `m`: none for the Nyquist mode, whose sign is ambiguous."""
    if 2 * m == plan.shape[Y]:
        return 0.0
    angle = 2 * math.pi / plan.shape[Y]
    return plan.ky_step * (math.sin(m * angle) / angle if plan.differences else m)


@inner
def set_wavenumbers(work: Any, m: int) -> None:
    """Set k and the derivative's kx for this process's columns of the mode `m` in y."""
    if work.plan.differences:
        _set_lattice_wavenumbers(work, m)
    else:
        _set_spectral_wavenumbers(work, m)


@inline
def _set_lattice_wavenumbers(work: Any, m: int) -> None:
    """The shear adds whole modes and at most half of one, so one rotation of a table serves."""
    plan, k, derivative = work.plan, work.columns.k, work.derivative_kx
    nx, ny, tilt = plan.shape[X], plan.shape[Y], m * plan.shift / plan.shape[Y]
    whole = math.floor(tilt + 0.5)
    first, angle = (plan.lo[X] + whole) % nx, math.pi * (tilt - whole) / nx
    sines, cosines = plan.half_angles[0, first:], plan.half_angles[1, first:]
    turn_sine, turn_cosine, two_over_dx = (
        math.sin(angle),
        math.cos(angle),
        plan.kx_step * nx / math.pi,
    )
    ky = math.sin(math.pi * m / ny) * plan.ky_step * ny / math.pi
    for i in range(work.columns.modes):
        kx = two_over_dx * (sines[i] * turn_cosine + cosines[i] * turn_sine)
        k[i] = math.sqrt(kx**2 + ky**2)
        derivative[i] = kx * (cosines[i] * turn_cosine - sines[i] * turn_sine)


@inline
def _set_spectral_wavenumbers(work: Any, m: int) -> None:
    plan, k, derivative = work.plan, work.columns.k, work.derivative_kx
    nx, step, ky = plan.shape[X], plan.kx_step, m * plan.ky_step
    first = plan.lo[X] + m * plan.shift / plan.shape[Y]
    for i in range(work.columns.modes):
        # Wrapped to the alias nearest zero, or a resolved wave in a long box gets the wrong k.
        cycles = first + i - nx * math.floor((first + i) / nx + 0.5)
        k[i] = math.sqrt((cycles * step) ** 2 + ky**2)
        derivative[i] = cycles * step if nx / 2 - abs(cycles) > 1e-9 else 0.0


@inner
def set_phases(work: Any, m: int) -> None:
    """Set the factors that take each x to the periodic frame and back, and on to the ghosts.

    A shift along y is diagonal in ky for either remap, so it costs no transform of its own.
    """
    plan, phases = work.plan, work.phases
    nx, angle, remap = plan.shape[X], 2 * math.pi * m / plan.shape[Y], plan.remap
    step, factor = shift_factor(angle, plan.shift / nx, FOURIER), 1 + 0j
    for i in range(nx):
        if remap == FOURIER and i % _RECURRENCE_STEPS:
            factor *= step
        else:
            factor = shift_factor(angle, plan.shift * ((i + 0.5) / nx - 0.5), remap)
        phases[0, i] = factor.conjugate() * plan.scale_in
        phases[1, i] = factor * plan.scale_out
    # The stencil holds for each sign of the Nyquist ky only with that sign's own ghost.
    is_cosine = 2 * m == plan.shape[Y] and not plan.differences
    for layer in range(plan.ghosts[X]):
        if layer % nx == 0:
            factor = shift_factor(angle, plan.shift * (1 + layer // nx), remap)
        work.ghost_phases[layer] = factor.real if is_cosine else factor

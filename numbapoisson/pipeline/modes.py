"""The wavenumbers and the shear phases of the plane of one ky."""

from __future__ import annotations

import math
from typing import Any

from ..compiled.decorators import inline, inner
from ..kernels.shear import FOURIER, shift_factor
from .pieces import X, Y

_RECURRENCE_STEPS = 16  # between exact phases: few enough to stay within rounding


@inline
def derivative_ky(plan: Any, m: int) -> float:
    """The ky that differentiates mode `m`: none for the Nyquist mode, whose sign is ambiguous."""
    return 0.0 if 2 * m == plan.shape[Y] else m * plan.ky_step


@inner
def set_wavenumbers(work: Any, m: int) -> None:
    """Set k and the derivative's kx for this process's columns of the mode `m` in y."""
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
    for layer in range(plan.ghosts[X]):
        if layer % nx == 0:
            factor = shift_factor(angle, plan.shift * (1 + layer // nx), remap)
        work.ghost_phases[layer] = factor.real if 2 * m == plan.shape[Y] else factor

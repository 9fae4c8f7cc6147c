"""What the compiled step knows of a run.

A state is [variable, i, j, k], with two ghost layers on each axis that has more than one cell. It
is conserved, (ρ, ρu, E), or primitive, (ρ, u, p). An isothermal gas has no fifth variable. The
velocity u is less the background flow −qΩx along y, and E is the internal energy plus ρu²/2.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
RHO, UX, UY, UZ, ENERGY = range(5)
PRESSURE = ENERGY
COMPILED: dict[str, Any] = {"cache": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


class Model(NamedTuple):
    """The grid of this rank, and the physics."""

    spacing: tuple[float, float, float]
    ghosts: tuple[int, int, int]
    z: Array  # of each k, ghosts included; zero unless the box is stratified
    lids: tuple[int, int]  # the k of the box's bottom and top cells, which may be another rank's
    has_lids: bool  # closed z faces; otherwise z is periodic, or has one cell
    is_sheet: bool
    omega: float
    q: float
    gamma: float  # 1 for an isothermal gas
    sound_speed: float  # of an isothermal gas
    cooling_rate: float  # Ω/β
    floor: float  # the least density, and the least pressure over sound_speed²


class State(NamedTuple):
    """The gas, and the scratch of a step."""

    u: Array  # conserved
    half: Array  # conserved, after the predictor
    w: Array  # primitive
    flux: Array  # [axis, variable, i, j, k], through the lower face of each cell
    phi: Array  # [before the step or after a stage, i, j, k]

"""SASHA: a periodic solve on a doubled column, plus the parabola of the mean density."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..compiled.decorators import Function
from ..compiled.struct import Struct
from .convolution import convolve, fill_vacuum, keep_faces, new_convolution
from .method import ColumnGrid, Method


@dataclass(frozen=True)
class SASHA(Method):
    """Rendon Restrepo & Gressel's superposition of an analytical and a spectral solution.

    Φ = Φ_P + 4πG (∫ (z − z′)² ⟨ρ⟩(z′) dz′ / 2P + ΣP/12), where Φ_P is the periodic potential
    of the box padded to P = 2 Lz, and ⟨ρ⟩ the mean of a z plane. Modes with k > 0 still feel
    images 2 Lz away, so the error stops falling at about exp(−k Lz).
    """

    def prepare(self, grid: ColumnGrid) -> tuple[Function, Struct]:
        return _solve, new_convolution(grid, grid.nz, 2, math.inf)


def _solve(columns: Any, own: Any) -> None:
    plane, origin, nz = columns.plane, columns.origin, columns.nz
    mean_rows = nz if columns.k[0] == 0.0 else 0
    period, middle = 2 * nz, (nz - 1) / 2
    mass, first_moment, second_moment = keep_faces(columns, own), 0.0, 0.0
    for row in range(mean_rows):
        z = row - middle
        first_moment += z * plane[origin + row, 0].real
        second_moment += z * z * plane[origin + row, 0].real
    convolve(columns, own)
    for row in range(mean_rows):
        z = row - middle
        parabola = (mass * z * z - 2 * first_moment * z + second_moment) / (2 * period)
        plane[origin + row, 0] += parabola + mass * period / 12
        if columns.with_force:
            columns.force[origin + row, 0] -= (mass * z - first_moment) / period
    fill_vacuum(columns, own, mass)

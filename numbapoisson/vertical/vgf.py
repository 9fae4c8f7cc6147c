"""VGF-HybridBC: convolution with the vacuum Green's function, cut off beyond the box."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..checks import finite_number
from ..compiled.decorators import Function
from ..compiled.struct import Struct
from ..fft.plans import fast_length
from .convolution import convolve, fill_vacuum, keep_faces, new_convolution
from .method import ColumnGrid, Method


@dataclass(frozen=True, kw_only=True)
class VGF(Method):
    """Rendon Restrepo & Gressel's form of the method of Vico, Greengard and Ferrando.

    Each column is padded to a period P and convolved with −exp(−k|z|)/2k, or |z|/2 for
    k = 0, cut off at |z| = L. That is exact if L ≥ Lz and P ≥ Lz + L. The error is spectral
    where ρ vanishes at the z faces, and second order where it does not.

    Parameters
    ----------
    alpha : L / Lz, at least 1. By default L = P/2.
    padding : P / Lz, which is rounded up to a fast length. By default the least whole
        number that works: 2 without `alpha`. The paper has `VGF(alpha=1.1, padding=4)`.
    """

    alpha: float | None = None
    padding: float | None = None

    def __post_init__(self) -> None:
        alpha = None if self.alpha is None else finite_number("alpha", self.alpha, least=1)
        least = 1 + (alpha or 1)
        given = math.ceil(least) if self.padding is None else self.padding
        padding = finite_number("padding", given)
        if padding < least - 1e-12:
            raise ValueError(f"padding must be at least 1 + alpha = {least:g}, got {given}")
        vars(self).update(alpha=alpha, padding=padding)

    def prepare(self, grid: ColumnGrid) -> tuple[Function, Struct]:
        padding = self.padding or 2
        parts = max(2, math.floor(padding))
        length = fast_length(math.ceil(padding * grid.nz / parts))
        enclosure = parts * length / 2 if self.alpha is None else self.alpha * grid.nz
        return _solve, new_convolution(grid, length, parts, enclosure)


def _solve(columns: Any, own: Any) -> None:
    mass = keep_faces(columns, own)
    convolve(columns, own)
    fill_vacuum(columns, own, mass)

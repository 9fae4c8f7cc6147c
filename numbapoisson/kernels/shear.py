"""Shear interpolation: shifts of periodic rows along y, and what they do to a Fourier mode."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from ..box import reduce_offset
from ..checks import ShapeError
from ..compiled.decorators import inline, parallel, serial, shared
from .arguments import as_3d, holds_floats

FOURIER, LINEAR, LIMITED = range(3)

inline(reduce_offset)


@shared
def remap_code(remap: str) -> int:
    """The number that the inner loops know `remap` by."""
    if remap == "fourier":
        return FOURIER
    if remap == "linear":
        return LINEAR
    if remap == "limited":
        return LIMITED
    raise ValueError("remap must be one of 'fourier', 'linear', 'limited'")


@inline
def _whole_and_fraction(shift: float, period: int) -> tuple[int, float]:
    rest = np.fmod(shift, period)
    whole = math.floor(rest)
    return whole % period, rest - whole


@inline
def shift_factor(angle: float, shift: float, remap: int) -> complex:
    """What sampling at j + `shift` multiplies the mode exp(i `angle` j) by."""
    if remap == FOURIER:
        return complex(math.cos(angle * shift), math.sin(angle * shift))
    whole = np.floor(shift)
    fraction = shift - whole
    below, above = angle * whole, angle * (whole + 1)
    return complex(
        (1 - fraction) * math.cos(below) + fraction * math.cos(above),
        (1 - fraction) * math.sin(below) + fraction * math.sin(above),
    )


@shared
def _fourier_weights(n: int, fraction: float) -> NDArray[np.float64]:
    """The periodic sinc: sample j + fraction is the sum of `weights[m]` times sample j + m."""
    weights = np.zeros(n)
    sine = math.sin(math.pi * min(fraction, 1.0 - fraction))
    for m in range(n):
        nearest = m if 2 * m <= n else m - n  # a small angle keeps its digits
        angle = math.pi * (fraction - nearest) / n
        if abs(angle) < 1e-100:
            weights[:] = 0.0
            weights[m] = 1.0
            break
        divisor = math.sin(angle) if n % 2 else math.tan(angle)
        weights[m] = (-sine if nearest % 2 else sine) / (n * divisor)
    return weights


@inline
def _limited_slope(below: float, centre: float, above: float) -> float:
    """The monotonised central difference."""
    left, right = centre - below, above - centre
    size = min(2 * min(abs(left), abs(right)), abs(left + right) / 2)
    return math.copysign(size, left) if left * right > 0 else 0.0


@inline
def _interpolate(rows: Any, fraction: float, remap: int, weights: Any, result: Any) -> None:
    """Set `result[j]` to flattened `rows` at j + `lanes` (1 + fraction), `lanes` being a row."""
    lanes = rows.shape[1]
    flat, count = rows.reshape(rows.size), len(result)
    here, above = flat[lanes:], flat[2 * lanes :]
    if remap == FOURIER:
        result[:] = 0.0
        for m in range(len(weights)):
            weight, samples = weights[m], flat[(m + 1) * lanes :]
            for j in range(count):
                result[j] += weight * samples[j]
        return
    for j in range(count):
        result[j] = (1 - fraction) * here[j] + fraction * above[j]
    if remap == LIMITED:
        beyond, share = flat[3 * lanes :], fraction * (1 - fraction) / 2
        for j in range(count):
            lower = _limited_slope(flat[j], here[j], above[j])
            upper = _limited_slope(here[j], above[j], beyond[j])
            result[j] += share * (lower - upper)


@shared
def shift_plane(source: Any, shift: float, remap: int, target: Any) -> None:
    """Set `target[j, k]` to `source[j + shift, k]`, periodic in j. They may be one array."""
    ny, nz = source.shape
    whole, fraction = _whole_and_fraction(shift, ny)
    weights = _fourier_weights(ny if remap == FOURIER else 0, fraction)
    # A few columns at a time, unrolled past the period, stay in cache and need no modulo.
    lanes = min(nz, 8)
    rows, result = np.zeros((ny + max(3, len(weights)), lanes)), np.empty(ny * lanes)
    for first in range(0, nz, 8):
        width = min(lanes, nz - first)
        row = (whole - 1) % ny
        for j in range(len(rows)):
            for k in range(width):
                rows[j, k] = source[row, first + k]
            row = row + 1 if row + 1 < ny else 0
        _interpolate(rows, fraction, remap, weights, result)
        for j in range(ny):
            for k in range(width):
                target[j, first + k] = result[j * lanes + k]


@shared
def _all_finite(values: Any) -> bool:
    """Apart from its caller, where Numba would start threads for it."""
    return bool(np.isfinite(values).all())


def _shift_rows(
    field: NDArray[Any], shifts: NDArray[Any], out: NDArray[Any], remap: str = "fourier"
) -> None:
    """Shift each x row along the periodic y axis: out[i, j] = field[i, j + shifts[i]].

    `field` and `out` are [x, y] or [x, y, z] without y ghosts, and may be the same array.
    `shifts` is in cells. The background flow carries a field for a time dt with
    shifts = q Ω x dt / dy. Every `remap` keeps the sum of a row:

    - "fourier" is exact for resolved waves, and costs ny operations a cell;
    - "linear" is second order in one shift, and diffusive over many;
    - "limited" adds monotonised slopes: second order over many shifts, with no new extrema.
    """
    source, target, code = as_3d(field), as_3d(out), remap_code(remap)
    if target.shape != source.shape:
        raise ShapeError("out", out.shape, field.shape)
    if not holds_floats(out):
        raise TypeError("out must be an array of float32 or float64")
    if shifts.shape != (len(source),):
        raise ShapeError("shifts", shifts.shape, (len(source),))
    if not _all_finite(shifts):
        raise ValueError("shifts must be finite")
    if source.size == 0:
        return
    for i in prange(len(source)):
        shift_plane(source[i], np.float64(shifts[i]), code, target[i])


shift_rows, shift_rows_serial = parallel(_shift_rows), serial(_shift_rows)

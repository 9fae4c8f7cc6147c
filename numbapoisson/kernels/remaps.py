"""The arithmetic of the three remaps, on lines that are already in scratch."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..compiled.decorators import inline, inner
from ..compiled.simd import lanes, load, maximum, minimum, store, zeros
from .row_job import LIMITED

_RECURRENCE_STEPS = 32  # between exact phases


@inline
def whole_and_fraction(shift: float, period: int) -> tuple[int, float]:
    """`shift` as whole cells, from 0 up to `period`, and the fraction of one more."""
    rest = shift if abs(shift) < period else np.fmod(shift, period)
    whole = math.floor(rest)
    return whole + period if whole < 0 else whole, rest - whole


@inline
def _limited_slope(left: Any, right: Any, zero: Any) -> Any:
    """Half the monotonised central difference: the mean's half, held between 0 and both sides."""
    least, most = minimum(maximum(left, right), zero), maximum(minimum(left, right), zero)
    return minimum(maximum((left + right) * 0.25, least), most)


@inner
def interpolate_along(line: Any, ny: int, shift: float, remap: int, span: Any, result: Any) -> None:
    """Set the `span` of `result`, which may wrap, to `line` further on. Both start a vector in."""
    side, zero, (whole, fraction) = lanes(line), zeros(line), whole_and_fraction(shift, ny)
    line[side - 1], line[side + ny] = line[side + ny - 1], line[side]
    line[side + ny + 1] = line[side + 1]
    share, (start, count) = fraction * (1 - fraction), span
    while count > 0:
        source = start + whole - ny if start + whole >= ny else start + whole
        run = min(count, ny - start, ny - source)
        for n in range(side, side + run, side):
            here, above = load(line, source + n), load(line, source + n + 1)
            value = here * (1 - fraction) + above * fraction
            if remap == LIMITED:
                rise = above - here
                lower = _limited_slope(here - load(line, source + n - 1), rise, zero)
                upper = _limited_slope(rise, load(line, source + n + 2) - above, zero)
                value = value + (lower - upper) * share
            store(result, start + n, value)
        start, count = 0 if start + run == ny else start + run, count - run


@inner
def interpolate_across(
    rows: Any, i: int, whole: int, fraction: Any, remap: int, span: Any, result: Any
) -> None:
    """The same for the vector of columns from `i`, in arrays that have a row for each y."""
    ny, zero, (y, count) = len(rows), zeros(rows), span
    rest, source = 1.0 - fraction, (y + whole + 1) % ny
    here, above, share = load(rows, ((y + whole) % ny, i)), load(rows, (source, i)), fraction * rest
    rise = above - here
    lower = _limited_slope(here - load(rows, ((y + whole - 1) % ny, i)), rise, zero)
    for _ in range(count):
        source = source + 1 if source + 1 < ny else 0
        value, beyond = here * rest + above * fraction, load(rows, (source, i))
        if remap == LIMITED:
            upper = _limited_slope(rise, beyond - above, zero)
            value, lower, rise = value + (lower - upper) * share, upper, beyond - above
        store(result, (y, i), value)
        here, above, y = above, beyond, y + 1 if y + 1 < ny else 0


@inner
def set_phases(ny: int, shifts: tuple[float, float], mean: Any, half_difference: Any) -> None:
    """From the factors that shift each mode of two lines, scaled to undo the transforms."""
    turn = 2 * math.pi / ny
    (whole_a, rest_a), (whole_b, rest_b) = (
        whole_and_fraction(shifts[0], ny),
        whole_and_fraction(shifts[1], ny),
    )
    step_a = complex(math.cos(turn * (whole_a + rest_a)), math.sin(turn * (whole_a + rest_a)))
    step_b = complex(math.cos(turn * (whole_b + rest_b)), math.sin(turn * (whole_b + rest_b)))
    a = b = complex(0.5 / ny)
    for m in range(ny // 2 + 1):
        if m % _RECURRENCE_STEPS == 0 and m:
            angle_a, angle_b = (
                turn * (m * whole_a % ny + m * rest_a),
                turn * (m * whole_b % ny + m * rest_b),
            )
            a = complex(math.cos(angle_a), math.sin(angle_a)) * (0.5 / ny)
            b = complex(math.cos(angle_b), math.sin(angle_b)) * (0.5 / ny)
        if 2 * m == ny:  # the mean over both signs of the Nyquist mode
            a, b = complex(a.real), complex(b.real)
        mean[ny - m], half_difference[ny - m] = (a + b).conjugate(), (a - b).conjugate()
        mean[m], half_difference[m] = a + b, a - b
        a, b = a * step_a, b * step_b

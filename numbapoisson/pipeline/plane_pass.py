"""The middle pass: for each ky, transform along x, solve the columns and transform back.

Under MPI a plane may be spread over ranks. The pass then runs in parts, with transposes between
them: `plan.from_x`, `plan.solve` and `plan.to_x` say which of the three steps to take.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiled.clock import COLUMNS, GHOSTS, IDLE, PACKING, TRANSFORMS, lap
from ..compiled.decorators import inline, inner
from ..compiled.pointers import address_of, call, take_ticket
from ..compiled.simd import lanes, load, product, store
from ..fft.execute import transform
from ..layout.pieces import GATHER, SCATTER, X, Y, Z, move_lines, upcoming
from .modes import derivative_ky, set_phases, set_wavenumbers
from .y_passes import even_width

POTENTIAL, FORCE_X, FORCE_Y, FORCE_Z = range(4)
_AXES = (Y, Z, X)


@inline
def _multiply(source: Any, factors: Any, count: int, target: Any, first: int) -> None:
    for i in range(0, count, lanes(source)):
        store(target, first + i, product(load(source, i), load(factors, i)))


@inline
def _rows_at_once(work: Any, rows: tuple[int, int]) -> int:
    """Where z runs along memory, wide windows stream best; elsewhere, ones that stay in L1."""
    most = len(work.x_stage) if work.plan.fast_axis == Z else work.short_window
    return even_width(rows[1] - rows[0], most, lanes(work.x_stage))


@inner
def claim_plane(work: Any) -> int:
    """Point `work.columns` at the next plane, and return its mode; −1 when none is left."""
    plan, columns = work.plan, work.columns
    m = plan.lo[Y] + take_ticket(plan.tickets)
    if m >= plan.hi[Y]:
        return -1
    columns.lo, columns.hi = plan.lo[Z], plan.hi[Z]
    columns.origin = plan.margins[Z] - plan.lo[Z]
    columns.modes = plan.hi[X] - plan.lo[X]
    set_wavenumbers(work, m)
    lap(columns.clock, COLUMNS)
    if plan.from_x or plan.to_x:
        set_phases(work, m)
    return m


@inner
def load_rows(work: Any, m: int, rows: tuple[int, int]) -> None:
    """Bring the heights in the range `rows` into the plane, as functions of kx."""
    plan, columns, lines = work.plan, work.columns, work.x_lines
    clock, along = columns.clock, (plan.lo[X], plan.hi[X])
    width, phases = _rows_at_once(work, rows), work.phases[0]
    for first in range(rows[0], rows[1], width):
        last, landing = min(first + width, rows[1]), columns.plane[columns.origin + first :]
        move_lines(plan.source, (_AXES, m, (first, last), along), landing, 0, GATHER)
        lap(clock, PACKING)
        for row in range(0, last - first if plan.from_x else 0, len(lines)):
            for n in range(len(lines)):
                _multiply(landing[row + n], phases, along[1], lines[n], 0)
            transform(work.x_forward, address_of(lines, (0, 0)), address_of(landing, (row, 0)))
        lap(clock, TRANSFORMS)


@inline
def _extend_rows(work: Any, stage: Any, count: int) -> None:
    """Give the first `count` rows of `stage` their shear-periodic ghosts."""
    nx, margin = work.plan.shape[X], work.plan.margins[X]
    for layer in range(work.plan.ghosts[X]):
        phase, inside = work.ghost_phases[layer], layer % nx
        for row in range(count):
            stage[row, margin + nx + layer] = stage[row, margin + inside] * phase
            stage[row, margin - 1 - layer] = (
                stage[row, margin + nx - 1 - inside] * phase.conjugate()
            )


@inner
def _store_field(work: Any, m: int, slot: int) -> None:
    plan, columns, lines = work.plan, work.columns, work.x_lines
    field, modes, clock = plan.fields[slot], columns.modes, columns.clock
    margin = plan.margins[X] if plan.to_x else 0
    plane = columns.force if field == FORCE_Z else columns.plane
    rows = plan.target_z if field == POTENTIAL else (plan.lo[Z], plan.hi[Z])
    ghosts = plan.ghosts[X] if field == POTENTIAL and plan.to_x else 0
    factors, derivative, phases = work.factors, work.derivative, work.phases[1]
    if field != POTENTIAL:
        ky = derivative_ky(plan, m)
        for i in range(modes):
            k = work.derivative_kx[i] if field == FORCE_X else ky
            factors[i] = (1.0 if field == FORCE_Z else -1j * k) / plan.unit
    width, along = _rows_at_once(work, rows), (plan.lo[X] - ghosts, plan.hi[X] + ghosts)
    for first in range(rows[0], rows[1], width):
        last = min(first + width, rows[1])
        # The last field may overwrite its plane, which halves what the cache must hold.
        stage = plane[columns.origin + first :] if slot == plan.slots - 1 else work.x_stage
        for z in range(first, last, len(lines)):
            spectra, row = plane, columns.origin + z
            if field != POTENTIAL:
                for n in range(len(lines)):
                    _multiply(plane[row + n], factors, modes, derivative[n], 0)
                spectra, row = derivative, 0
            if plan.to_x:
                transform(work.x_inverse, address_of(spectra, (row, 0)), address_of(lines, (0, 0)))
            for n in range(len(lines)):
                if plan.to_x:
                    _multiply(lines[n], phases, modes, stage[z - first + n], margin)
                else:
                    for i in range(0, modes, lanes(stage)):
                        store(stage, (z - first + n, margin + i), load(spectra, (row + n, i)))
        lap(clock, TRANSFORMS)
        if ghosts:
            _extend_rows(work, stage, last - first)
            lap(clock, GHOSTS)
        window = (_AXES, m, (first, last), along)
        move_lines(plan.targets[slot], window, stage, margin - ghosts, SCATTER)
        lap(clock, PACKING)


@inner
def _stress(work: Any, m: int) -> float:
    """The sum of kx ky |Φ|² over the plane. A sheet's field integrates over z to 1/k."""
    plan, columns, total = work.plan, work.columns, 0.0
    for z in range(columns.lo, columns.hi):
        row = columns.plane[columns.origin + z]
        for i in range(columns.modes if m else 0):
            weight = work.derivative_kx[i] / (columns.k[i] if plan.is_sheet else 1.0)
            total += weight * (np.float64(row[i].real) ** 2 + np.float64(row[i].imag) ** 2)
    return total * derivative_ky(plan, m)


def plane_pass(work: Any) -> None:
    """Turn `plan.source` into the first `plan.slots` of `plan.fields`, in `plan.targets`."""
    plan, columns, flow = work.plan, work.columns, work.flow
    columns.with_force = plan.slots > 0 and plan.fields[plan.slots - 1] == FORCE_Z
    lap(columns.clock, IDLE)
    while True:
        m = claim_plane(work)
        if m < 0:
            return
        load_rows(work, m, plan.source_z)
        if plan.solve:
            for direction in range(2):
                for i in range(columns.modes):
                    columns.flow[direction, i] = (
                        flow[direction, m - plan.lo[Y], i] if len(flow) else 0
                    )
                if len(flow):
                    columns.spare[direction] = flow[direction, m - plan.lo[Y], columns.modes].real
            columns.next_plane = upcoming(plan.source, Y, m, plan.lookahead)
            call(plan.column_kernel, (columns, work.method_address))
            if plan.with_stress:
                plan.stress_by_mode[m] = _stress(work, m)
            lap(columns.clock, COLUMNS)
        for slot in range(plan.slots):
            _store_field(work, m, slot)

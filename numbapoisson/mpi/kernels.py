"""The compiled passes that only a distributed solve needs. No MPI calls."""

from __future__ import annotations

from typing import Any

import numba

from ..compiled.clock import COLUMNS, IDLE, PACKING, lap
from ..compiled.decorators import entry
from ..compiled.pointers import call, take_ticket
from ..layout.pieces import HI, LO, SCATTER, STRIDES, X, Y, Z, cell_address, common_range, copy_2d
from ..pipeline.passes import Passes, launch
from ..pipeline.plane_pass import claim_plane, load_rows
from ..pipeline.settings import Settings
from ..vertical.method import ScannedMethod


def outflow_pass(work: Any) -> None:
    """Set `work.flow` to U at this part's top and D at its bottom, where a neighbour needs them.

    Planes out of reach of both ends are not even read.
    """
    plan, columns, flow = work.plan, work.columns, work.flow
    lo, hi, (first, last), halo = plan.lo[Z], plan.hi[Z], plan.source_z, plan.margins[Z]
    lap(columns.clock, IDLE)
    while True:
        m = claim_plane(work)
        if m < 0:
            return
        reach = min(hi - lo, plan.reach[m])
        top_rows = reach if hi < plan.shape[Z] or plan.periodic else 0
        bottom_rows = reach if lo > 0 or plan.periodic else 0
        gap_start = min(lo + bottom_rows + halo, last) if bottom_rows else first
        load_rows(work, m, (first, gap_start))
        load_rows(work, m, (max(hi - top_rows - halo, gap_start) if top_rows else last, last))
        call(plan.column_outflow_kernel, (columns, work.method_address, top_rows, bottom_rows))
        for i in range(plan.shape[X]):
            plan.decay[m - plan.lo[Y], i] = columns.decay[i]
            for direction in range(2):
                flow[direction, m - plan.lo[Y], i] = columns.flow[direction, i]
        for direction in range(2):
            flow[direction, m - plan.lo[Y], plan.shape[X]] = columns.spare[direction]
        lap(columns.clock, COLUMNS)


def copy_pass(work: Any) -> None:
    """Copy what the real pieces of `plan.source` and `plan.target` share, slab by slab."""
    plan = work.plan
    axes = (Z - plan.fast_axis, Y, plan.fast_axis)
    lap(work.columns.clock, IDLE)
    while True:
        slab = plan.lo[axes[0]] + take_ticket(plan.tickets)
        if slab >= plan.hi[axes[0]]:
            break
        for source in plan.source:
            for target in plan.target:
                a0, a1 = common_range(target, axes[0], (source[LO + axes[0]], source[HI + axes[0]]))
                j0, j1 = common_range(target, Y, (source[LO + Y], source[HI + Y]))
                b0, b1 = common_range(target, axes[2], (source[LO + axes[2]], source[HI + axes[2]]))
                if a0 <= slab < a1 and j0 < j1 and b0 < b1:
                    there = cell_address(target, axes, (slab, j0, b0))
                    here = cell_address(source, axes, (slab, j0, b0))
                    far = (there, target[STRIDES + Y], target[STRIDES + axes[2]])
                    near = (here, source[STRIDES + Y], source[STRIDES + axes[2]])
                    copy_2d(far, near, (j1 - j0, b1 - b0), SCATTER, work.real)
    lap(work.columns.clock, PACKING)


def add_mpi_kernels(passes: Passes, settings: Settings) -> None:
    """Compile or load these passes, and put their addresses in the plan."""
    plan, count = passes.plan, numba.int64
    entry(launch, plan.type, count)
    plan.copy_kernel = passes.compile(copy_pass)
    if isinstance(settings.method, ScannedMethod):
        plan.reach, plan.periodic = settings.reach(), settings.method.split(1).periodic
        columns, own = passes.workers[0].columns.type, passes.methods[0].type
        plan.column_outflow_kernel = entry(
            settings.method.outflow(), columns, own, count, count
        ).address
        plan.outflow_kernel = passes.compile(outflow_pass)

"""The compiled passes of one solver, with the plan that they read and each thread's scratch."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiled.buffers import aligned_zeros, padded_length, padded_rows, round_up
from ..compiled.clock import STAGES
from ..compiled.decorators import Function, entry, inner
from ..compiled.simd import lanes_of
from ..compiled.struct import Struct
from ..compiled.threads import pool_state, run_workers
from ..fft.plans import batch_size, line_plan
from ..kernels.shear import remap_code
from ..vertical.method import ColumnGrid, new_columns, plane_margin
from .pieces import PIECE_WORDS, X, Y, Z
from .plane_pass import POTENTIAL, plane_pass
from .settings import Settings
from .y_passes import forward_pass, gradient_pass, inverse_pass

# A window should stay in L2, and yet be wide enough for memory to stream.
_WINDOW_BYTES = 640 * 1024
_LEAST_WINDOW_ROWS = 64
_SHORT_WINDOW_BYTES = 16 * 1024


@inner
def launch(plan: Any, kernel: int) -> None:
    """Run one pass, as `plan` describes it, on the solver's threads."""
    plan.tickets[0] = 0
    run_workers(kernel, plan.workers, plan.pool)


class Extent(NamedTuple):
    """The most that a process works on at once."""

    planes: int  # heights in the plane of one ky
    modes: int  # columns in that plane
    lines: int  # lines along y in a slab


def scratch_bytes(settings: Settings, threads: int, extent: Extent) -> int:
    """About how much memory `Passes` will use, without allocating it."""
    (_, ny, nz), rows = settings.shape, extent.planes + 16
    windows = (
        min(extent.lines, _LEAST_WINDOW_ROWS) * ny + min(rows, _LEAST_WINDOW_ROWS) * extent.modes
    )
    planes, columns = 2 * rows * extent.modes, 16 * (extent.planes if settings.halo else nz)
    return threads * (planes + windows + columns) * settings.complex_dtype.itemsize


def spectrum_strides(
    shape: Any, fast_axis: int, dtype: np.dtype[Any], *, padded: bool
) -> tuple[tuple[int, ...], int]:
    """Byte strides along [x, ky, z], and the size, of a spectrum stored as planes of one ky."""
    row = shape[fast_axis]
    if padded and row >= 16 * lanes_of(dtype):  # short rows would grow too much
        row = padded_length(row, dtype)
    plane = row * shape[Z - fast_axis]
    if padded:
        plane = padded_length(plane, dtype)
    steps = (1, plane, row) if fast_axis == X else (row, plane, 1)
    return tuple(step * dtype.itemsize for step in steps), plane * shape[Y] * dtype.itemsize


class Passes:
    """The passes of one process, with scratch for an `extent`.

    With `flow`, of [direction, ky, kx], a method with a halo takes in what the other parts of
    its columns contribute.
    """

    def __init__(
        self, settings: Settings, threads: int, extent: Extent, flow: NDArray[Any] | None = None
    ) -> None:
        planes, modes, pencil = extent
        box, dtype = settings.box, settings.complex_dtype
        grid = ColumnGrid(
            settings.shape[Z],
            planes,
            modes,
            settings.ghosts[Z],
            settings.unit,
            dtype,
            settings.planner,
        )
        self.plan = _new_plan(settings, grid, threads)
        flow = np.zeros((0, 0, 0), dtype) if flow is None else flow
        prepared = [settings.method.prepare(grid) for _ in range(threads)]
        self.methods = [own for _, own in prepared]
        self.workers = [
            _new_worker(settings, grid, self.plan, own, pencil, flow) for own in self.methods
        ]
        self.plan.workers[:] = [worker.address for worker in self.workers]
        columns, (solve, own) = self.workers[0].columns, prepared[0]
        self.plan.column_kernel = entry(solve, columns.type, own.type).address
        self.plan.forward_kernel = self.compile(forward_pass)
        self.plan.plane_kernel = self.compile(plane_pass)
        self.plan.inverse_kernel = self.compile(inverse_pass)
        if settings.ghost_rule == "gradient" and box.vertical == "vacuum":
            self.plan.gradient_kernel = self.compile(gradient_pass)

    def compile(self, kernel: Function) -> int:
        """The address of `kernel(work)`, for `launch`."""
        return entry(kernel, self.workers[0].type).address

    def run(self, kernel: int, region: Any, **members: Any) -> None:
        """From Python, set the `members` of the plan and run a pass over `region`."""
        self.plan.lo, self.plan.hi = region
        for name, value in members.items():
            setattr(self.plan, name, value)
        entry(launch, self.plan.type, numba.int64).call(self.plan.address, kernel)

    def seconds(self) -> NDArray[np.float64]:
        """Time so far in each of the `STAGES`, as the mean over threads."""
        clocks = [worker.columns.clock[: len(STAGES)] for worker in self.workers]
        return np.asarray(np.mean(clocks, axis=0) / 1e9)


def _window_rows(row_bytes: int, lanes: int, needed: int) -> int:
    return round_up(min(max(_WINDOW_BYTES // row_bytes, _LEAST_WINDOW_ROWS), max(needed, 1)), lanes)


def _new_plan(settings: Settings, grid: ColumnGrid, threads: int) -> Struct:
    box, (nx, ny, nz), lanes = settings.box, settings.shape, lanes_of(grid.dtype)
    is_sheet = len(box.shape) == 2
    # Columns are solved in units of `grid.unit`. Half of the scale goes on the way in and half
    # on the way out, so that float32 neither overflows nor underflows in cgs units.
    scale = math.sqrt(4 * math.pi * settings.G * grid.unit ** (1 if is_sheet else 2))
    no_pieces = np.zeros((0, PIECE_WORDS), np.int64)
    return Struct(
        shape=settings.shape,
        ghosts=settings.ghosts,
        # Room before the first cell of a staged x line, a staged y line and a column.
        margins=(
            *(round_up(width, lanes) for width in settings.ghosts[:Z]),
            plane_margin(grid, settings.halo),
        ),
        short_window=round_up(_SHORT_WINDOW_BYTES // (grid.modes * grid.dtype.itemsize) + 1, lanes),
        is_sheet=is_sheet,
        remap=remap_code(settings.remap),
        unit=grid.unit,
        kx_step=settings.k_step(X),
        ky_step=settings.k_step(Y),
        scale_in=scale / (2 * nx * ny),
        scale_out=scale,
        stress_scale=2.0 / nz,  # each ky > 0 stands for −ky too
        forward_kernel=0,
        plane_kernel=0,
        column_kernel=0,
        inverse_kernel=0,
        gradient_kernel=0,  # stays 0 unless that rule applies
        workers=np.zeros(threads, np.int64),
        pool=pool_state(),
        tickets=aligned_zeros((8,), np.int64),
        # Set for each solve:
        shift=0.0,  # the shear offset in cells
        fast_axis=X,
        not_finite=0,
        with_stress=0,
        stress_by_mode=np.zeros(ny // 2 + 1),
        # Set for each pass:
        lo=(0, 0, 0),  # the region to work on
        hi=(0, 0, 0),
        source=no_pieces,
        target=no_pieces,
        # For the middle pass only:
        source_z=(0, nz),
        target_z=(-grid.ghosts, nz + grid.ghosts),  # of the potential
        fields=np.full(4, POTENTIAL),
        targets=no_pieces[None],  # a table for each field
        slots=1,
        from_x=1,
        solve=1,
        to_x=1,
        # Under MPI only:
        copy_kernel=0,
        outflow_kernel=0,
        column_outflow_kernel=0,
        wavenumbers=np.zeros((0, 0)),
    )


def _new_worker(
    settings: Settings, grid: ColumnGrid, plan: Struct, own: Struct, pencil: int, flow: NDArray[Any]
) -> Struct:
    dtype, lanes, ny, modes = grid.dtype, lanes_of(grid.dtype), settings.shape[Y], grid.modes
    half = padded_length(ny // 2 + 1 + plan.margins[Y], dtype)
    pairs = _window_rows(2 * half * dtype.itemsize, lanes, (pencil + 1) // 2)
    y_stage = aligned_zeros((pairs, 2 * half), dtype)
    y_lines = padded_rows(batch_size(ny, dtype, (pencil + 1) // 2), ny + 2 * lanes, dtype)
    x_length = modes + 2 * plan.margins[X]
    x_rows = _window_rows(x_length * dtype.itemsize, lanes, grid.planes + 2 * grid.ghosts)
    x_lines = padded_rows(batch_size(modes, dtype, grid.planes), x_length, dtype)
    plan.short_window = min(plan.short_window, x_rows)
    return Struct(
        plan=plan,
        columns=new_columns(grid, settings.halo, x_length),
        method_address=own.address,  # untyped, so that all methods share the compiled passes
        flow=flow,
        real=np.zeros(0, grid.real),
        y_stage=y_stage,
        halves=y_stage.reshape(2 * pairs, half),
        y_lines=y_lines,
        y_forward=line_plan(ny, len(y_lines), (y_stage, y_lines), -1, grid.planner),
        y_inverse=line_plan(ny, len(y_lines), (y_lines, y_stage), 1, grid.planner),
        x_stage=padded_rows(x_rows, x_length, dtype),
        x_lines=x_lines,  # with the pitch of a plane's rows, as has `derivative`
        x_forward=line_plan(modes, len(x_lines), (x_lines, x_lines), -1, grid.planner),
        x_inverse=line_plan(modes, len(x_lines), (x_lines, x_lines), 1, grid.planner),
        phases=padded_rows(2, modes, dtype),
        ghost_phases=np.zeros(settings.ghosts[X], dtype),
        derivative_kx=np.zeros(modes),
        factors=padded_rows(1, modes, dtype)[0],
        derivative=aligned_zeros(x_lines.shape, dtype),
    )

"""The plan: what all the threads of a solver read."""

from __future__ import annotations

import math

import numpy as np

from ..compiled.buffers import aligned_zeros, round_up
from ..compiled.simd import lanes_of
from ..compiled.struct import Struct
from ..compiled.threads import pool_state
from ..kernels.shear import remap_code
from ..layout.pieces import PIECE_WORDS, X, Y, Z
from ..vertical.method import ColumnGrid, plane_margin
from .modes import half_angles
from .plane_pass import POTENTIAL
from .settings import Settings

_PREFETCH_BYTES = 2**21


def new_plan(settings: Settings, grid: ColumnGrid, threads: int) -> Struct:
    """The constants of a solver, with room for what each solve and each pass sets."""
    box, (nx, ny, nz), lanes = settings.box, settings.shape, lanes_of(grid.dtype)
    is_sheet = len(box.shape) == 2
    # Columns are solved in units of `grid.unit`. Half of the scale goes on the way in and half
    # on the way out, so that float32 neither overflows nor underflows in cgs units.
    scale = math.sqrt(4 * math.pi * settings.G * grid.unit ** (1 if is_sheet else 2))
    plane_bytes = grid.planes * grid.modes * grid.dtype.itemsize
    no_pieces = np.zeros((0, PIECE_WORDS), np.int64)
    return Struct(
        shape=settings.shape,
        ghosts=settings.ghosts,
        # Room before the first cell of a staged x line, a staged y line and a column.
        margins=(
            *(round_up(width, lanes) for width in settings.ghosts[:Z]),
            plane_margin(grid, settings.halo),
        ),
        is_sheet=is_sheet,
        differences=settings.method.differences,
        half_angles=half_angles(nx if settings.method.differences else 0),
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
        # How many slabs ahead to prefetch. A large one would only push this one out of cache.
        lookahead=threads if plane_bytes <= _PREFETCH_BYTES else 0,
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
        decay=np.zeros((0, 0)),
        reach=np.zeros(0, np.int64),
        periodic=0,
    )

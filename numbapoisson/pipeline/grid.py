"""The constants that every pass of a solver reads."""

from __future__ import annotations

import math

from ..compiled.buffers import round_up
from ..compiled.simd import lanes_of
from ..compiled.struct import Struct
from ..kernels.shear import remap_code
from ..layout.names import X, Y, Z
from ..vertical.method import ColumnGrid, plane_margin
from .modes import half_angles
from .settings import Settings

_PREFETCH_BYTES, _CACHE_BYTES = 2**21, 2**25


def new_grid(settings: Settings, columns: ColumnGrid, threads: int, is_banded: bool) -> Struct:
    """For threads that work on planes of `columns`. Nothing in it ever changes."""
    (nx, ny, _), lanes = settings.shape, lanes_of(columns.dtype)
    is_sheet = len(settings.box.shape) == 2
    # Columns are solved in units of `unit`. Half of the scale goes on the way in and half on the
    # way out, so that float32 neither overflows nor underflows in cgs units.
    scale = math.sqrt(4 * math.pi * settings.G * columns.unit ** (1 if is_sheet else 2))
    plane_bytes = columns.planes * columns.modes * columns.dtype.itemsize
    is_small = plane_bytes <= _PREFETCH_BYTES
    return Struct(
        shape=settings.shape,
        ghosts=settings.ghosts,
        # Room before the first cell of a staged x line, a staged y line and a column.
        margins=(
            *(round_up(width, lanes) for width in settings.ghosts[:Z]),
            plane_margin(columns, settings.halo),
        ),
        is_sheet=is_sheet,
        is_banded=is_banded,  # a plane is then a band of kx, as in `flat.py`
        differences=settings.method.differences,
        half_angles=half_angles(nx if settings.method.differences else 0),
        remap=remap_code(settings.remap),
        unit=columns.unit,
        kx_step=settings.k_step(X),
        ky_step=settings.k_step(Y),
        scale_in=scale / (2 * nx * ny),
        scale_out=scale,
        # How many slabs ahead to prefetch. A large one would only push this one out of cache.
        lookahead=threads if is_small else 0,
        # No gain if the spectrum is in cache anyway, or if other threads keep memory busy.
        prefetches_spectrum=threads == 1 and is_small and plane_bytes * ny // 2 > _CACHE_BYTES,
    )

"""Green's functions, shear interpolation and ghost fills on plain arrays.

Each is callable from Python and from `@njit` code, and runs on Numba's threads. Its `_serial`
twin stays on the calling thread, and is safe inside your own `prange`.
"""

from .ghosts import (
    fill_shear_ghosts,
    fill_shear_ghosts_serial,
    fill_vertical_ghosts,
    fill_vertical_ghosts_serial,
)
from .green import (
    periodic_green,
    periodic_green_serial,
    sheet_green,
    sheet_green_serial,
    vgf_green,
    vgf_green_serial,
)
from .shear import shift_rows, shift_rows_serial

__all__ = [
    "fill_shear_ghosts",
    "fill_shear_ghosts_serial",
    "fill_vertical_ghosts",
    "fill_vertical_ghosts_serial",
    "periodic_green",
    "periodic_green_serial",
    "sheet_green",
    "sheet_green_serial",
    "shift_rows",
    "shift_rows_serial",
    "vgf_green",
    "vgf_green_serial",
]

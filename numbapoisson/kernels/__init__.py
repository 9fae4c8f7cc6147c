"""Green's functions, shear interpolation, ghost fills and source terms on plain arrays.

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
    lattice_green,
    lattice_green_serial,
    periodic_green,
    periodic_green_serial,
    sheet_green,
    sheet_green_serial,
    vgf_green,
    vgf_green_serial,
)
from .shear import shift_rows, shift_rows_serial
from .sources import (
    add_energy_source,
    add_energy_source_serial,
    add_momentum_source,
    add_momentum_source_serial,
)

__all__ = [
    "add_energy_source",
    "add_energy_source_serial",
    "add_momentum_source",
    "add_momentum_source_serial",
    "fill_shear_ghosts",
    "fill_shear_ghosts_serial",
    "fill_vertical_ghosts",
    "fill_vertical_ghosts_serial",
    "lattice_green",
    "lattice_green_serial",
    "periodic_green",
    "periodic_green_serial",
    "sheet_green",
    "sheet_green_serial",
    "shift_rows",
    "shift_rows_serial",
    "vgf_green",
    "vgf_green_serial",
]

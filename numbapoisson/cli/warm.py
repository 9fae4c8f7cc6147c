"""`numbapoisson warm`: compile into the cache, so that a large job starts at once."""

from __future__ import annotations

import argparse
import time

from ..box import Box
from ..mpi.kernels import add_mpi_kernels
from ..pipeline.local import LocalPipeline
from ..pipeline.settings import METHODS, checked_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "--dtype", nargs="+", choices=("float64", "float32"), default=["float64", "float32"]
    )


def run(options: argparse.Namespace) -> None:
    """Compile every method, and the kernels of the MPI layer. MPI itself is not started."""
    cube = Box((4, 4, 4), (1, 1, 1))
    cases = {name: (cube, name) for name in METHODS}
    cases["periodic"] = Box(cube.shape, cube.size, vertical="periodic"), "vgf"
    cases["periodic lattice"] = cases["periodic"][0], "lattice"
    cases["sheet"] = Box((4, 4), (1, 1)), "vgf"
    for dtype in options.dtype:
        for name, (box, method) in cases.items():
            start = time.perf_counter()
            settings = checked_settings(box, method=method, dtype=dtype, ghost_rule="gradient")
            add_mpi_kernels(LocalPipeline(settings, threads=1).passes, settings)
            print(f"{dtype} {name}: {time.perf_counter() - start:.1f} s", flush=True)

"""`numbapoisson warm`: compile into the cache, so that a large job starts at once."""

from __future__ import annotations

import argparse
import time

import numpy as np

from ..box import Box
from ..layout.regions import split, whole
from ..layout.stages import plan_layout
from ..layout.tilings import Tiling
from ..mpi.calls import new_link
from ..mpi.team import Share
from ..pipeline.engine import Engine
from ..pipeline.settings import METHODS, Settings, checked_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "--dtype", nargs="+", choices=("float64", "float32"), default=["float64", "float32"]
    )


def _plan_everything(settings: Settings) -> None:
    """Plan for one rank of a job that needs every kind of step. Nothing is run."""
    parts = split(whole(settings.shape), (1, 2, min(settings.shape[2], 4)))
    tiling = Tiling.of([np.array([part, 0 * part]) for part in parts])
    layout, link = plan_layout(tiling, settings.shape, settings.split), new_link(size=len(parts))
    engine = Engine(settings, layout, tiling.owned(0), True, Share(1, 1.0), link)
    for ask in engine.fields:
        engine.prepare(ask)


def run(options: argparse.Namespace) -> None:
    """Compile every method, and the steps of the MPI layer. MPI itself is not started."""
    cube = Box((8, 8, 8), (1, 1, 1))
    cases = {name: (cube, name) for name in METHODS}
    cases["periodic"] = Box(cube.shape, cube.size, vertical="periodic"), "vgf"
    cases["periodic lattice"] = cases["periodic"][0], "lattice"
    cases["sheet"] = Box((8, 8), (1, 1)), "vgf"
    for dtype in options.dtype:
        for name, (box, method) in cases.items():
            start = time.perf_counter()
            _plan_everything(
                checked_settings(box, method=method, dtype=dtype, ghosts=1, ghost_rule="gradient")
            )
            print(f"{dtype} {name}: {time.perf_counter() - start:.1f} s", flush=True)

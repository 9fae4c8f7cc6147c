"""Run a Toomre-unstable disc and draw it. Under mpiexec, add --mpi."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .pictures import draw_disc
from .problems import unstable_disc


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.shearbox", description=__doc__)
    parser.add_argument("--shape", nargs=3, type=int, default=(128, 128, 24), metavar="N")
    parser.add_argument("--end", type=float, default=6.0, help="the last time, in 1/Omega")
    parser.add_argument("--method", choices=("lattice", "vgf", "sasha", "sweep"), default="vgf")
    parser.add_argument("--mpi", action="store_true", help="share the box among the ranks")
    parser.add_argument("--plot", type=Path, default=Path("disc.png"))
    options = parser.parse_args()
    if not options.plot.parent.is_dir():
        parser.error(f"the folder {options.plot.parent} does not exist")
    if min(options.shape) < 2 or not 0 < options.end < np.inf:
        parser.error("--shape needs at least 2 cells on each axis, and --end a positive time")
    comm = None
    if options.mpi:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    is_first = comm is None or comm.rank == 0
    run, densities = unstable_disc(options.shape, method=options.method, comm=comm), {}
    for t in options.end * np.array([2, 3, 4.5, 6]) / 6:
        run.run_to(t)
        densities[t] = rho = run.gas()[0]
        stress = run.solver.stress(rho[run.solver.block], t)
        if is_first:
            print(f"t = {t:.3g}: peak density {rho.max():.3g}, alpha {stress / rho.mean():.3g}")
    run.close()
    if is_first:
        draw_disc(options.plot, run.box, densities)


if __name__ == "__main__":
    main()

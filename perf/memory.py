"""Peak memory, as the workspace over the density's size. Linux only."""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
import tracemalloc
from pathlib import Path

from numbapoisson import Solver
from numbapoisson.files.formats import read_snapshot

from .launch import last_line, run_on_ranks
from .snapshots import write_snapshots
from .timing import sheared_box, stepper


def _resident(name: str) -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])


class PeakMemory:
    """The growth of the peak resident size from now on."""

    def __init__(self) -> None:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        self._start = _resident("VmRSS")

    def growth(self) -> int:
        """In bytes."""
        return _resident("VmHWM") - self._start

    def workspace(self, solver: Solver) -> float:
        """That growth, less the density and the result of a `stepper`, over the density."""
        shape = [cut.stop - cut.start for cut in solver.block]
        result = math.prod(n + 2 * g for n, g in zip(shape, solver.ghosts, strict=True))
        cells = self.growth() / solver.dtype.itemsize
        return (cells - result) / math.prod(shape) - 1


def _acceleration(method: str) -> float:
    """The workspace for the acceleration at 256³, over the density."""
    stepper(Solver(sheared_box((16, 16, 16)), method=method), "C", "acceleration")()
    peak, solver = PeakMemory(), Solver(sheared_box((256, 256, 256)), method=method)
    stepper(solver, "C", "acceleration")()
    return peak.growth() / (8 * 256**3) - 4  # less the density and three components


def _one_process(n: int, method: str, ghosts: int) -> list[float]:
    stepper(Solver(sheared_box((16, 16, 16)), method=method))()  # loads the compiled code
    peak, solver = PeakMemory(), Solver(sheared_box((n, n, n)), method=method, ghosts=ghosts)
    work = stepper(solver)
    tracemalloc.start()
    work()
    return [peak.workspace(solver), tracemalloc.get_traced_memory()[1]]


def _growth(solves: int, solvers: int) -> float:
    """MiB of resident memory that many solves, or many solvers, leave behind."""
    box = sheared_box((32, 32, 32))
    work, sizes = stepper(Solver(box)), []
    for share in (100, 1):
        for _ in range(solves // share):
            work()
        for _ in range(solvers // share):
            with Solver(box) as solver:
                stepper(solver)
        sizes.append(_resident("VmRSS"))
    return (sizes[1] - sizes[0]) / 2**20


def _reading(path: Path) -> float:
    """The peak memory of reading a snapshot, over the size of its density."""
    peak = PeakMemory()
    size = read_snapshot(path, None).density.nbytes
    return peak.growth() / size


def _print_reading() -> None:
    print("\n| reading a 512³ float32 snapshot | peak / density |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_snapshots(Path(folder), 512):
            ratio = last_line([sys.executable, "-m", "perf.memory", "--read", path])
            print(f"| {name} | {ratio:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", action="store_true", help="measure the readers instead")
    parser.add_argument("--case", nargs=3, help=argparse.SUPPRESS)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--acceleration", metavar="METHOD", help=argparse.SUPPRESS)
    options = parser.parse_args()
    case = options.case
    if options.read:
        print(_reading(options.read))
        return
    if options.acceleration:
        print(_acceleration(options.acceleration))
        return
    if options.files:
        _print_reading()
        return
    if case:
        print(_one_process(int(case[0]), case[1], int(case[2])))
        return
    print("| case | workspace / density | with 2 ghost layers |\n|---|---|---|")
    allocated = 0
    for method in ("vgf", "sweep", "lattice"):
        for n in (256, 512):
            command = [sys.executable, "-m", "perf.memory", "--case", n, method]
            cases = [last_line([*command, ghosts]) for ghosts in (0, 2)]
            allocated = max(allocated, *(size for _, size in cases))
            print(f"| {method}, {n}³ | {cases[0][0]:.2f} | {cases[1][0]:.2f} |", flush=True)
        forces = last_line([sys.executable, "-m", "perf.memory", "--acceleration", method])
        print(f"| {method}, 256³, acceleration | {forces:.2f} | |", flush=True)
        for n in (128, 256):
            for label, parts in (("automatic", []), ("split in y", ["--parts", 1, 2, 1])):
                job = [n, n, n, "--memory", "--method", method, *parts]
                bare, padded = (
                    run_on_ranks(2, "perf.rank_job", *job, "--ghosts", g)["workspace"]
                    for g in (0, 2)
                )
                print(
                    f"| {method}, {n}³, 2 ranks, {label} | {bare:.2f} | {padded:.2f} |", flush=True
                )
    print(f"\nA call with out= allocates at most {allocated} bytes.")
    print(
        f"10,000 solves add {_growth(10_000, 0):.1f} MiB; 3000 solvers, {_growth(0, 3000):.1f} MiB."
    )


if __name__ == "__main__":
    main()

"""Time the TSC deposit and interpolation of one particle a cell, in float64.

Where abacusutils is installed, its `tsc_parallel` is timed in turns with ours.
"""

from __future__ import annotations

import argparse
import importlib
import itertools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from numbapoisson import Box, Mesh

from .memory import PeakMemory
from .timing import in_turns, spread, trial

_LEAST_SPEED_UP = {"random": 2.0, "sorted": 1.5}


def _peer() -> Any:
    try:
        return importlib.import_module("abacusnbody.analysis.tsc").tsc_parallel
    except ImportError:
        return None


def _positions(side: int, order: str) -> Any:
    positions = side * np.random.default_rng(0).random((side**3, 3))
    if order == "clump":
        return side / 2 + (positions / side - 0.5) * 3
    return (
        positions[np.argsort(np.floor(positions) @ [side**2, side, 1])]
        if order == "sorted"
        else positions
    )


def _row(side: int, order: str, threads: int, rounds: int) -> list[object]:
    box = Box((side,) * 3, (side,) * 3, center=(side / 2,) * 3, omega=1.0)
    positions, masses, rho = _positions(side, order), np.ones(side**3), np.ones(box.shape)
    g, pull, peer = np.ones((3, *box.shape)), np.ones_like(positions), _peer()
    numba.set_num_threads(threads)
    with Mesh(box, threads=threads) as mesh, Mesh(box, threads=1) as alone:
        mesh.deposit(positions[:9], 1.0, 0.3, out=rho)  # loads the compiled code
        peak = PeakMemory()
        mesh.deposit(positions, masses, 0.3, out=rho)
        extra = peak.growth() / len(positions)
        works: list[Callable[[], object]] = [
            lambda: mesh.deposit(positions, masses, 0.3, out=rho),
            lambda: mesh.interpolate(g, positions, 0.3, out=pull),
        ]
        if order == "clump":
            works.append(lambda: alone.deposit(positions, masses, 0.3, out=rho))
        elif peer:
            works.append(lambda: peer(positions, rho, side, weights=masses, nthread=threads))
        ours, back, *other = in_turns([*map(trial, works)], rounds)
    against = f"{spread(other[0] / ours)}, ≥ {_LEAST_SPEED_UP.get(order, 1)}" if other else ""
    rate = f"{len(positions) / np.median(ours) / 1e6:.0f}"
    return [
        f"{side}³, {order}, {threads} thread(s)",
        rate,
        against,
        spread(back / ours),
        f"{extra:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.particles", description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--sides", type=int, nargs="+", default=[128, 256])
    options = parser.parse_args()
    print("| case | million a second | against the peer; a clump against 1 thread ", end="")
    print("| 3 components / deposit, ≤ 2 | bytes a particle, ≤ 16 |\n" + "|---" * 5 + "|")
    for side in options.sides:
        for order, threads in [*itertools.product(_LEAST_SPEED_UP, (1, 2)), ("clump", 2)]:
            print(
                f"| {' | '.join(map(str, _row(side, order, threads, options.rounds)))} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

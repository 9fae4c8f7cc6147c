"""Error against time for each method, and what the methods do to rough densities."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from numbapoisson import Box, Solver, Sweep, analytic

from .timing import in_turns, round_trip, stepper, trial

METHODS: dict[str, Any] = {"lattice": "lattice", "VGF": "vgf", "SASHA": "sasha"}
METHODS |= {f"sweep {order}": Sweep(order) for order in (2, 4, 6, 8)}


def _error(result: NDArray[Any], exact: NDArray[Any]) -> float:
    return float(abs(result - exact).max() / abs(exact).max())


def _draw_error_against_time(path: Path) -> None:
    figure = Figure((10.5, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    heights = {"a thick disc, H = Lz/3": 2.0, "a well contained disc, H = Lz/15": 0.4}
    yardstick = round_trip((64, 64, 64), 1)
    for name, method in METHODS.items():
        boxes = [Box((64, 64, nz), (6, 6, 6), omega=1.0) for nz in (12, 16, 24, 32, 64, 128, 256)]
        solvers = [Solver(box, method=method, threads=1) for box in boxes]
        seconds = in_turns([yardstick, *(trial(stepper(solver)) for solver in solvers)], 7)
        for panel, height in zip(panels, heights.values(), strict=True):
            errors = []
            for box, solver in zip(boxes, solvers, strict=True):
                disc = analytic.shearing_wave(box, 0.4, (0, 1), height=height)
                disc += analytic.gaussian_slab(box, height=height)
                errors.append(_error(solver.potential(disc.density(), 0.4), disc.potential()))
            panel.loglog(
                np.median(seconds[1:] / seconds[0], axis=1), errors, "o-", label=name, ms=4
            )
    for panel, title in zip(panels, heights, strict=True):
        panel.set(title=title, xlabel="time, in round trips of 64³", ylabel="max |error| / max |Φ|")
        panel.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
        panel.minorticks_off()
    panels[0].legend()
    figure.savefig(path, dpi=90)


def _rough_cases(method: Any) -> list[float]:
    """For 64 cells of height 1 and a wave with k = 0.2: see the heading printed by `main`."""
    box, k = Box((1, 32, 64), (1, 2 * np.pi / 0.2, 64)), 0.2
    solver, z, wave = Solver(box, G=1 / (4 * np.pi), method=method), box.z, np.cos(k * box.y)

    def column(profile: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        phi, g = solver.potential_and_acceleration(wave[None, :, None] * profile)
        return phi[0, 16] / wave[16], g[2, 0, 16] / wave[16]

    def layer(lo: float, hi: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The exact field of a uniform layer."""
        ends = z - np.array([[lo], [hi]])
        ramp, fall = -np.sign(ends) * np.expm1(-k * abs(ends)), np.exp(-k * abs(ends))
        return (ramp[1] - ramp[0]) / (2 * k * k), (fall[0] - fall[1]) / (2 * k)

    errors: list[float] = []
    for lo, hi in ((-8, 8), (0, 1), (31, 32)):
        errors += map(_error, column((lo < z) & (z < hi)), layer(lo, hi))
    # White noise: the rms force in the last cell, over that in the middle.
    response = np.array([column(impulse)[1] for impulse in np.eye(64)])
    return [*errors, float(np.linalg.norm(response[:, -1]) / np.linalg.norm(response[:, 32]))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.methods", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for methods.png")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    print(
        "| method | shocks: Φ, g_z | one-cell disc: Φ, g_z | the same at a face | noise at a face |"
    )
    print("|---" * 5 + "|")
    for name, method in METHODS.items():
        *errors, noise = _rough_cases(method)
        pairs = [f"{phi:.2%}, {g:.1%}" for phi, g in zip(errors[::2], errors[1::2], strict=True)]
        print(f"| {name} | {' | '.join(pairs)} | {noise:.2f} |", flush=True)
    _draw_error_against_time(folder / "methods.png")


if __name__ == "__main__":
    main()

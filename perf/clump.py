"""Draw the pull of a one-cell clump by each method, and print it over Newton's."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from numbapoisson import Box, Solver

_SIDE, _IMAGES = 64, 200
_METHODS = {"lattice": "lattice", "VGF": "vgf", "SASHA": "sasha", "sweep": "sweep"}
_TABULATED = (2, 3, 4, 8, 9, 16, 17)


def _newton(distances: NDArray[np.int64]) -> NDArray[np.float64]:
    """g_x along the x axis, from a unit mass and its images in x and y."""
    images = _SIDE * np.arange(-_IMAGES, _IMAGES + 1.0)
    x = distances[:, None, None] - images[:, None]
    return np.asarray(-(x / np.hypot(x, images) ** 3).sum(axis=(1, 2)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.clump", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for clump.png")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    box, middle, distances = Box((_SIDE,) * 3, (_SIDE,) * 3), _SIDE // 2, np.arange(1, 21)
    rho = np.zeros(box.shape)
    rho[middle, middle, middle] = 1
    figure = Figure((11, 3), layout="constrained")
    panels = figure.subplots(1, len(_METHODS), sharey=True)
    print(f"| distance in cells | {' | '.join(map(str, _TABULATED))} |")
    print("|---" * (1 + len(_TABULATED)) + "|")
    for panel, (name, method) in zip(panels, _METHODS.items(), strict=True):
        phi, g = Solver(box, method=method).potential_and_acceleration(rho)
        pulls = {"acceleration": g[0], "central difference of Φ": -np.gradient(phi, axis=0)}
        for (label, pull), style in zip(pulls.items(), ("o-", "."), strict=True):
            ratio = pull[middle + distances, middle, middle] / _newton(distances)
            panel.plot(distances, ratio, style, label=label, markersize=4)
            cells = " | ".join(f"{ratio[d - 1]:.2f}" for d in _TABULATED)
            print(f"| {name}, {label} | {cells} |")
        panel.axhspan(-16, 0, color="red", alpha=0.07)
        panel.set(title=name, xlabel="distance along x, in cells", ylim=(-16, 16))
        panel.set_xticks(range(0, 21, 4))
    panels[0].set(ylabel="pull / Newton's")
    panels[0].text(10, -9, "pushed away", color="darkred", horizontalalignment="center")
    panels[0].legend(loc="upper left")
    figure.savefig(folder / "clump.png", dpi=90)


if __name__ == "__main__":
    main()

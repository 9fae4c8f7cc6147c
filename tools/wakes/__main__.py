"""Let a cold ring of particles form self-gravity wakes, and draw them."""

from __future__ import annotations

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from numbapoisson import Box

from .ring import SHEAR, evolve

_ORBITS = [0.5, 1.0, 2.0]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.wakes", description=__doc__)
    parser.add_argument("--cells", type=int, default=192, help="along x and y (default: 192)")
    parser.add_argument("--particles", type=int, default=500_000)
    parser.add_argument("--plot", type=Path, default=Path("wakes.png"))
    options = parser.parse_args()
    if options.cells < 16 or options.particles < 1:
        parser.error("--cells must be at least 16, and --particles at least 1")
    if not options.plot.parent.is_dir():
        parser.error(f"the folder {options.plot.parent} does not exist")
    box = Box((options.cells, options.cells, options.cells // 8), (8, 8, 1), omega=1.0, q=SHEAR)
    figure = Figure((11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(_ORBITS), sharey=True)
    for panel, orbits, sigma in zip(
        panels, _ORBITS, evolve(box, options.particles, _ORBITS), strict=True
    ):
        print(
            f"after {orbits:g} orbits: the surface density varies by {sigma.std():.2f} of its mean"
        )
        image = panel.imshow(
            sigma.T, origin="lower", extent=(-4, 4, -4, 4), vmin=0, vmax=3, cmap="magma"
        )
        panel.set(xlabel="x / λ_crit", title=f"{orbits:g} orbit{'s' * (orbits != 1)}")
    panels[0].set(ylabel="y / λ_crit")
    figure.colorbar(image, ax=panels, label="Σ / Σ₀")
    figure.savefig(options.plot, dpi=80)


if __name__ == "__main__":
    main()

"""Pictures of the unstable disc."""

from __future__ import annotations

from pathlib import Path

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from numbapoisson import Box

from .scheme import Array


def draw_disc(path: Path, box: Box, densities: dict[float, Array]) -> None:
    """For each time: the surface density, and a vertical cut through the densest cell."""
    figure = Figure((3.3 * len(densities) + 1, 5.2), layout="constrained")
    panels = figure.subplots(2, len(densities), height_ratios=(3, 1), squeeze=False)
    x, y, z = ((-size / 2, size / 2) for size in box.size)
    for (above, side), (t, rho) in zip(panels.T, densities.items(), strict=True):
        sigma, row = rho.sum(axis=2) * box.spacing[2], rho.max(axis=(0, 2)).argmax()
        top = above.imshow(
            sigma.T, origin="lower", extent=(*x, *y), norm=LogNorm(0.1, 10), cmap="magma"
        )
        cut = side.imshow(
            rho[:, row].T, origin="lower", extent=(*x, *z), norm=LogNorm(1e-3, 1e2), aspect="auto"
        )
        above.set(xlabel="x / H", ylabel="y / H", title=f"Ωt = {t:g}")
        side.set(xlabel="x / H", ylabel="z / H", title=f"y = {box.y[row]:.1f} H")
    figure.colorbar(top, ax=panels[0], label="Σ / Σ₀")
    figure.colorbar(cut, ax=panels[1], label="ρ H / Σ₀", aspect=7)
    figure.savefig(path, dpi=90)

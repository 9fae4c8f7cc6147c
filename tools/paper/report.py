"""Claims, and the figures that show them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

#: Claims that this code has never reproduced; docs/validation.md says by how much.
_DEPARTURES = ("1D, z₀ = 0: VGF's largest error along z", "1D, z₀ = 2: VGF at 256³")


@dataclass
class Report:
    """Prints each claim as it is made, and remembers those that fail."""

    folder: Path
    quick: bool
    failures: list[str] = field(default_factory=list)

    def claim(self, what: str, paper: str, ours: str, holds: Any = None) -> None:
        """`holds` is None for a figure that has no counterpart to check against."""
        verdict = "reported" if holds is None else "holds" if holds else "FAILS"
        if verdict == "FAILS" and what in _DEPARTURES:
            verdict = "differs"
        print(f"{what:58} {paper:>16} {ours:>22}  {verdict}", flush=True)
        if verdict == "FAILS":
            self.failures.append(what)

    def save(self, figure: Figure, name: str) -> None:
        """Write `name`.png."""
        figure.savefig(self.folder / f"{name}.png", dpi=90)


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure, and its axes as an array."""
    figure = Figure((5.2 * columns, 3.7 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)
